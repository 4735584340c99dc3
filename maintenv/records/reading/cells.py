"""The text of cells, and the numbers in it. What could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import timedelta

from ..._errors import InputError, brief

# What people and spreadsheets write for "no value". A spreadsheet's errors start with "#".
_BLANKS = frozenset(("", "-", "--", "?", ".", "na", "n/a", "n.a.", "nan", "none", "null", "nil"))
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2014", "-"))
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-")

_EXPONENT = r"([eE][-+]?\d+)?"
_WRITTEN_WITH = {
    "point": re.compile(rf"[-+]?([1-9]\d{{0,2}}(,\d{{3}})+|\d+|(?=\.\d))(\.\d*)?{_EXPONENT}"),
    "comma": re.compile(rf"[-+]?([1-9]\d{{0,2}}(\.\d{{3}})+|\d+|(?=,\d))(,\d*)?{_EXPONENT}"),
}


class CellError(InputError):
    """A cell that cannot be read. The sheet adds the line on which `text` stands."""

    def __init__(self, text: str, cause: str) -> None:
        super().__init__(f"{brief(text)} {cause}")
        self.text, self.cause = text, cause


def cell_text(cell: object) -> str:
    """A typed cell of a workbook or a data frame, as text."""
    if isinstance(cell, float):
        return "" if cell != cell else str(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        return f"{cell_text(cell.total_seconds() / 3600)} h"
    text = str(cell)
    is_missing = not isinstance(cell, str) and text in ("None", "NaT", "<NA>")
    return "" if is_missing else text


def plain(text: str) -> str:
    """`text` with ordinary digits, spaces and dashes."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip()


def is_blank(text: str) -> bool:
    return plain(text).lower() in _BLANKS or _SPREADSHEET_ERROR.fullmatch(text) is not None


def _unspaced(text: str) -> str:
    text = plain(text)
    if negative := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    return re.sub("[ '\u2019]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def possible_marks(text: str) -> list[str]:
    """The decimal marks with which `text` is a number: both for "12" and "1,234", none for "a"."""
    digits = _unspaced(text)
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]


def proven_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in one way only."""
    for text in texts:
        if ("," in text or "." in text) and len(marks := possible_marks(text)) == 1:
            return marks[0]
    return None


def number_of(text: str, mark: str | None) -> float:
    """The number in a cell, or NaN if it is blank. `mark` settles a number such as 1,234."""
    digits, marks = _unspaced(text), possible_marks(text)
    if not marks:
        if is_blank(text):
            return math.nan
        raise CellError(text, "is not a number; if it means no value, list it in --option blank")
    if len(marks) == 1:
        mark = marks[0]
    elif mark is None and ("," in digits or "." in digits):
        raise CellError(
            text,
            "could have a decimal mark or a thousands separator; give --option decimal=comma "
            "or --option decimal=point",
        )
    if mark == "comma":
        value = float(digits.replace(".", "").replace(",", "."))
    else:
        value = float(digits.replace(",", ""))
    if math.isinf(value):
        raise CellError(text, "is too large")
    return value
