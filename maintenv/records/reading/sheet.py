"""A table's columns by role, read as numbers, words or names, with each row's line."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from ..._errors import InputError, brief
from ...core import Bools, Floats, Ints
from . import cells
from .header import word_key
from .notes import counted, listed, places
from .options import ReadOptions

# Of NumPy's StringDType, which its type stubs lose in most operations.
Texts: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[Any]]

BLANK = -1  # the code of a blank word or name
_LARGEST = 1e30  # of a number; squares and sums of such are still finite


@dataclass
class Sheet:
    """The rows of a table that hold records, in the order of the file.

    Attributes:
        texts: For each role that has a column, its cells as text.
        headings: What the table calls each of those columns.
        lines: The line of each row: of the file, of the workbook's sheet, or its position in a
            data frame.
        line_word: "line" or "row", as messages put it.
        separator: That of a text file, or "" for a workbook or data frame.
        options: The user's options.
        is_wide: Whether the table had a column for each time. Each of its cells is now a row.
        named: The roles whose columns the user named.
        unused: The headings of the columns without a role.
        others: The cells of some of those, by heading, if the roles ask for them.
        notes: What was left out or assumed so far, in whole sentences.
        note_lines: For each note on some rows, that `note` and all of its `lines`.
        settled: The options that this table settles, and that a smaller one might leave open.
        fallbacks: Those of an earlier table, which count where this one leaves them open.
    """

    texts: dict[str, Texts]
    headings: dict[str, str]
    lines: Ints
    line_word: str
    separator: str
    options: ReadOptions
    is_wide: bool = False
    named: frozenset[str] = frozenset()
    unused: list[str] = field(default_factory=list)
    others: dict[str, Texts] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    note_lines: list[dict[str, Any]] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)
    fallbacks: Mapping[str, Any] = field(default_factory=dict)

    def __contains__(self, role: str) -> bool:
        return role in self.texts

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Bools | Ints | slice = slice(None)) -> "Sheet":
        """A copy of some rows, or of all. Reading a sheet writes on it."""
        own = ("headings", "unused", "notes", "note_lines", "settled")
        return replace(
            self,
            texts={role: texts[rows].copy() for role, texts in self.texts.items()},
            others={name: texts[rows] for name, texts in self.others.items()},
            lines=self.lines[rows],
            **{name: getattr(self, name).copy() for name in own},
        )

    def groups(self) -> dict[str, Ints]:
        """The rows of each value in the column `group`. An asset is in one group."""
        names, group = self.labels("group")
        self.refuse("group", group == BLANK, "is blank; give each row its group")
        if "asset" in self and ("failed" not in self or self.is_wide):  # a life's name may recur
            asset = self.only().assets()[1]
            _, first_rows, of_row = np.unique(asset, return_index=True, return_inverse=True)
            differs = (group != group[first_rows][of_row]) & (asset != BLANK)
            self.refuse("group", differs, "is not that of the asset's first row")
        return {name: np.flatnonzero(group == code) for code, name in enumerate(names)}

    def note_rows(self, sentence: str, rows: Ints | Bools, noun: str = "row") -> None:
        """Add a note on some rows, if there are any. Their count takes the place of "{}"."""
        lines = self.lines[rows]
        self.note_on_lines(sentence.replace("{}", counted(len(lines), noun), 1), lines)

    def note_on_lines(self, sentence: str, lines: Ints) -> None:
        """Add a note that names the first few of `lines`, if there are any."""
        if distinct := np.unique(lines).tolist():
            self.notes.append(f"{sentence} ({places(distinct, self.line_word)}).")
            self.note_lines.append({"note": self.notes[-1], "lines": distinct})

    def fault(self, row: int, cause: str) -> InputError:
        """The error for a row. It names the line, and the asset if there is one."""
        asset = f"asset {brief(self.texts['asset'][row])}, " if "asset" in self else ""
        return InputError(f"{asset}{self.line_word} {self.lines[row]}: {cause}")

    def refuse(self, role: str, faulty: Bools, cause: str) -> None:
        """Raise for the first row that is `faulty`, quoting its cell, as in "'-3' is negative"."""
        for row in np.flatnonzero(faulty)[:1]:
            raise self.fault(row, f"{role} {brief(self.texts[role][row])} {cause}")

    def distinct(self, role: str) -> tuple[list[str], Ints]:
        """A column's different texts in the order of the file, and each row's index among them."""
        index: dict[str, int] = {}
        texts = self.texts[role]
        codes = (index.setdefault(text, len(index)) for text in texts)
        indices = np.fromiter(codes, np.int64, len(texts))
        return list(index), indices

    def numbers(self, role: str) -> Floats:
        """A number for each row, or NaN where it is blank."""
        mark = self._decimal_mark(role)
        values = _plain_numbers(self.texts[role], mark)
        if values is None:
            texts, indices = self.distinct(role)
            typed = not self.separator  # so that "1.234" was a number, and has a decimal point
            with self.blaming(role):
                read = [
                    cells.number_of(text, "point" if typed and "," not in text else mark)
                    for text in texts
                ]
            values = np.array(read, np.float64)[indices]
        self.refuse(role, np.abs(values) > _LARGEST, "is too large")
        return values

    def holds_numbers(self, role: str) -> bool:
        """Whether most of a column's different cells that are not blank are numbers."""
        filled = [text for text in self.distinct(role)[0][:1000] if not cells.is_blank(text)]
        return 2 * sum(bool(cells.possible_marks(text)) for text in filled) > len(filled)

    def labels(self, role: str) -> tuple[list[str], Ints]:
        """A column's different words as first spelled, and each row's index among them or BLANK."""
        spellings: dict[str, str] = {}
        for text in self.distinct(role)[0]:
            if not cells.is_blank(text):
                spellings.setdefault(label_key(text), text)
        names = [spellings[key] for key in sorted(spellings)]
        return names, self.words(role, {name: code for code, name in enumerate(names)})

    def words(self, role: str, meanings: Mapping[str, int], otherwise: int | None = None) -> Ints:
        """Each row's code in `meanings`, or BLANK. Case, spacing and punctuation do not count.

        Any other word gets the code `otherwise`, and is refused if there is none.
        """
        known = {label_key(word): code for word, code in meanings.items()}
        texts, indices = self.distinct(role)
        codes = []
        with self.blaming(role):
            for text in texts:
                code = known.get(label_key(text), BLANK if cells.is_blank(text) else otherwise)
                code = meanings.get(text, code)  # for meanings that differ only in spelling
                if code is None:
                    raise cells.CellError(text, f"should be one of {listed(meanings)}")
                codes.append(code)
        return np.array(codes, np.int64)[indices]

    def assets(self) -> tuple[list[str], Ints]:
        """The assets' names in natural order, and each row's index among them, or BLANK.

        A table without the column has one asset, whose name is "".
        """
        if "asset" not in self:
            return [""], np.zeros(len(self), np.int64)
        texts, indices = self.distinct("asset")
        keys = [" ".join(unicodedata.normalize("NFKC", text).casefold().split()) for text in texts]
        first_spelling = dict(zip(reversed(keys), reversed(texts), strict=True))
        respelled = [first_spelling[key] != text for key, text in zip(keys, texts, strict=True)]
        self.note_rows(
            "In {}, an asset's name has another case or spacing, and counts as the same asset",
            np.array(respelled, np.bool_)[indices],
        )
        ordered = sorted(filter(None, first_spelling), key=_natural_order)
        code_of = {key: code for code, key in enumerate(ordered)}
        codes = np.array([code_of.get(key, BLANK) for key in keys], np.int64)
        return [first_spelling[key] for key in ordered], codes[indices]

    def _decimal_mark(self, role: str) -> str | None:
        """The mark of numbers such as 1,234 in a column, or None if nothing settles it."""
        if self.options.decimal:
            return self.options.decimal
        columns = [self.texts[role]]
        columns += [texts for other, texts in self.texts.items() if other not in (role, "asset")]
        if not self.separator:  # a typed number's point says nothing about a text cell's comma
            columns = [texts[np.strings.find(texts, ",") >= 0] for texts in columns]
        for texts in columns:
            marked = (np.strings.find(texts, ",") >= 0) | (np.strings.find(texts, ".") >= 0)
            if mark := cells.proven_mark(texts[marked]):
                if mark == "comma":
                    self.settled["decimal"] = mark
                return mark
        has_comma = bool(np.any(np.strings.find(self.texts[role], ",") >= 0))
        # Semicolons come from where 6.700 is six thousand seven hundred.
        return self.fallbacks.get("decimal") if has_comma or self.separator == ";" else "point"

    @contextmanager
    def blaming(self, role: str) -> Iterator[None]:
        """Add its line to the error for a cell of the column."""
        try:
            yield
        except cells.CellError as error:
            row = next(row for row, text in enumerate(self.texts[role]) if text == error.text)
            raise self.fault(row, f"{role} {error}") from None


def label_key(text: str) -> str:
    """What a word or a number among labels is known by: "1.0" is "1", and "Red." is "red"."""
    if cells.possible_marks(text):
        return repr(cells.number_of(text, "point"))
    grade = re.search(r"(?<=\w)[-+]+$", text)  # "B+" is not "B-"
    return word_key(text) + (grade[0] if grade else "") or text


def _plain_numbers(texts: Texts, mark: str | None) -> Floats | None:
    """The quick way, for a column of nothing but ordinary numbers and empty cells."""
    if mark == "comma" and not np.any(np.strings.find(texts, ".") >= 0):
        texts = np.strings.replace(texts, ",", ".")
    elif mark != "point":
        return None
    values = np.full(len(texts), np.nan)
    filled = texts != ""
    try:
        values[filled] = texts[filled].astype(np.float64)
    except ValueError:
        return None
    return values


def _natural_order(name: str) -> tuple[str, str]:
    """So that "pump 2" comes before "pump 10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
