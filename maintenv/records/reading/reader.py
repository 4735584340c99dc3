"""From a file or data frame to a `Sheet`: the rows under the header that hold records."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..._errors import InputError
from ...core import Bools, Ints
from . import cells
from .dates import is_date
from .grids import MAX_ROWS, TOO_MANY_ROWS, Row, Source, grids_of
from .header import FOOTNOTE_MARKS, Header, Roles, find_header, names_by_role, word_key
from .notes import counted, listed
from .options import ReadOptions
from .sheet import Sheet, Texts, label_key
from .workbooks import MAX_CELLS, TOO_MANY_CELLS, MergedRow

_CHUNK_ROWS = 20_000
_MOST_OTHERS = 12  # of the columns without a role, that are kept
_LAST_ROWS = 8  # among which totals are looked for, if the table is not wide
_DITTO_MARKS = ('"', "''", '""', "\u201d", "\u201c", "\u3003", "ditto", "Ditto", "do.")
_SUMMARY = (
    r"(grand|sub)?totals?|sum|summe|summary|gesamt|totaal|avg|ave|average|mean|mittelwert|median"
    r"|min(imum)?|max(imum)?|std?dev|sd"
)
_FILLER = r"all|overall|fleet|grand|sub|of|the|per|yearly|annual|weighted|assets|units|std|dev"
# Such as "Fleet total", "Total north" and "Avg", but not "Mean Creek bridge".
_SUMMARY_LABEL = re.compile(
    rf"(({_FILLER}) )*({_SUMMARY})( ({_FILLER}))*|.* ((sub)?totals?|average|avg|mean)"
    rf"|(sub)?total \D+|(overall|all)( ({_FILLER}))*"
)
_TEXT = np.dtypes.StringDType()


def read_sheet(
    source: Source,
    roles: Roles,
    columns: Mapping[str, str] | None = None,
    options: ReadOptions | None = None,
    usual: Mapping[str, str] | None = None,
    fallbacks: Mapping[str, Any] | None = None,
) -> Sheet:
    """Read a table as people keep it.

    Args:
        source: The path of a CSV, TSV or Excel file; a data frame; or a dict of columns.
        roles: The columns to look for.
        columns: The name of a role's column, where it is not the role's own.
        options: What settles an ambiguous table.
        usual: The names that roles had in an earlier table. They count if this one has them.
        fallbacks: The options of an earlier table. They count if this one leaves them open.

    Returns:
        The columns of the roles. Its `notes` say which rows were left out.

    Raises:
        InputError: If the table cannot be read, lacks a column or passes a limit. The message
            does not name the file, which is left to the caller.
    """
    options = options or ReadOptions.parse({})
    fallbacks = fallbacks or {}
    grids = grids_of(source, options.sheet)
    header = find_header(grids, roles, columns or {}, usual or {}, fallbacks.get("sheet"))
    position_of = {role: positions[0] for role, positions in sorted(header.positions.items())}
    used = [*position_of.values(), *header.time_positions]
    unused = {name: at for at, name in enumerate(header.names) if name and at not in used}
    others = dict(islice(unused.items(), _MOST_OTHERS if roles.keeps_others else 0))
    texts, lines, merged = _read_columns(header, sorted({0, *used, *others.values()}), used)
    kept = np.ones(len(lines), np.bool_)
    left_out = {"a row whose cells are all merged with the row above": merged}
    for what, rows in _rows_without_records(header, texts, used):
        left_out[what] = lines[rows & kept]
        kept &= ~rows
    if not kept.any():
        raise InputError("there are no records under the header")
    sheet = Sheet(
        texts={role: texts[position][kept] for role, position in position_of.items()},
        headings={role: header.names[position] for role, position in position_of.items()},
        lines=lines[kept],
        line_word="line" if header.grid.separator else "row",
        separator=header.grid.separator,
        options=options,
        named=frozenset(names_by_role(roles, columns or {})),
        unused=list(unused),
        others={name: texts[position][kept] for name, position in others.items()},
        fallbacks=fallbacks,
    )
    if options.sheet is not None and header.grid.sheet:
        sheet.settled["sheet"] = header.grid.sheet
    for what, its_lines in left_out.items():
        sheet.note_on_lines(f"Left out {what}", its_lines)
    _fill_from_above(sheet)
    if header.time_positions:
        times = [header.names[position] for position in header.time_positions]
        values = [texts[position][kept] for position in header.time_positions]
        _make_long(sheet, roles.wide, times, values)
    _clear_blank_words(sheet)
    return sheet


def note_absent_roles(sheet: Sheet, roles: Roles) -> None:
    """An optional column under another name would otherwise be passed over in silence."""
    absent = [role for role in roles.optional if role not in sheet]
    if absent and sheet.unused:
        sheet.notes.append(
            f"No column was found for {', '.join(absent)}. If one of {listed(sheet.unused)} "
            f"holds that, give --column {absent[0] if len(absent) == 1 else 'ROLE'}=NAME."
        )


def _read_columns(
    header: Header, positions: list[int], used: list[int]
) -> tuple[dict[int, Texts], Ints, Ints]:
    """The columns at `positions`, each row's line, and the lines that only continue a merge."""
    rows = _filled_rows(header)
    parts: dict[int, list[Texts]] = {position: [np.array([], _TEXT)] for position in positions}
    lines: list[int] = []
    merged: set[int] = set()
    while chunk := list(islice(rows, _CHUNK_ROWS)):  # chunks keep few Python strings alive
        merged.update(line for line, row in chunk if _continues_merge(row, used))
        chunk = [(line, row) for line, row in chunk if line not in merged]
        lines += [line for line, _ in chunk]
        if len(lines) * max(len(header.time_positions), 1) > MAX_ROWS:
            raise InputError(TOO_MANY_ROWS)
        if len(lines) * len(used) > MAX_CELLS:
            raise InputError(TOO_MANY_CELLS)
        for position in positions:
            parts[position].append(np.array([row[position].strip() for _, row in chunk], _TEXT))
    texts = {position: np.concatenate(parts.pop(position)) for position in positions}
    return texts, np.array(lines, np.int64), np.array(list(merged), np.int64)


def _continues_merge(row: Sequence[str], used: list[int]) -> bool:
    return isinstance(row, MergedRow) and all(at in row.continued or not row[at] for at in used)


def _filled_rows(header: Header) -> Iterator[Row]:
    """The rows under the header that are not empty, each at least as wide as the header."""
    width = len(header.names)
    for line, row in header.grid.rows():
        if line <= header.line or not "".join(row).strip():
            continue
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"line {line}: it has {len(row)} cells, but the header has {width}; a cell with "
                f"{header.grid.separator!r} in it needs quotation marks"
            )
        yield line, row


def _rows_without_records(
    header: Header, texts: dict[int, Texts], used: list[int]
) -> Iterator[tuple[str, Bools]]:
    """Each kind of row that people put under a header beside the records, and where it is."""
    first = texts[0]
    count = len(first)
    repeats = [texts[position] == header.names[position] for position in used]
    yield "a repeat of the header", np.all(repeats, axis=0)

    labels = texts[header.positions.get("asset", [0])[0]]
    totals = _summary_rows(header, texts, labels)
    names = [label for label in dict.fromkeys(labels[totals]) if label]
    yield f"a row of totals{', ' if names else ''}{listed(names)}", totals

    filled = np.sum([texts[position] != "" for position in {0, *used}], axis=0)
    remarks = (filled == 1) & (first != "")
    remarks[remarks] = [not _starts_record(text) for text in first[remarks]]
    yield "text with no record beside it", remarks

    units = np.zeros(count, np.bool_)
    if count > 1 and "time" in header.positions:
        time = texts[header.positions["time"][0]][0]
        has_number = any(cells.possible_marks(texts[position][0]) for position in used)
        is_word = not cells.is_blank(time) and not any(map(str.isdigit, time))
        has_date = any(is_date(texts[position][0]) for position in used)
        units[0] = is_word and not has_number and not has_date
    yield "a row of units", units


def _starts_record(text: str) -> bool:
    return bool(re.match(r"[>.-]? ?\d", text)) or is_date(text)


def _summary_rows(header: Header, texts: dict[int, Texts], labels: Texts) -> Bools:
    """The rows of totals and averages. `labels` is the column that would name them."""
    count = len(labels)
    last_rows = range(max(count - _LAST_ROWS, 0), count)
    mentions_total = np.flatnonzero(np.strings.find(np.strings.lower(labels), "total") >= 0)
    suspects = range(count) if header.time_positions else {*last_rows, *mentions_total[:1000]}
    is_role = any(found == [0] for role, found in header.positions.items() if role != "asset")
    is_summary = np.zeros(count, np.bool_)
    for row in suspects:
        words = " ".join(re.findall(r"[^\W_]+", labels[row].lower()))
        if _SUMMARY_LABEL.fullmatch(words) and ("asset" in header.positions or not is_role):
            # An asset of that name would have several rows in a long table.
            is_one = bool(header.time_positions) or np.sum(labels == labels[row]) == 1
            is_summary[row] = is_one or "subtotal" in words.replace(" ", "")
    for row in last_rows:
        for column in texts.values():
            if re.fullmatch("(grand|sub)?totals?|sum|average|mean", word_key(column[row])):
                is_summary[row] |= np.sum(column == column[row]) == 1
    if header.time_positions and count > 3:
        is_summary[-1] |= _sums_up([texts[at][~is_summary] for at in header.time_positions])
    return is_summary


def _sums_up(columns: list[Texts]) -> bool:
    """Whether the last row of a wide table is the sum of the others, whatever its label."""
    try:
        values = np.array([np.where(each == "", "0", each).astype(float) for each in columns])
    except ValueError:
        return False
    is_sum = np.allclose(values[:, :-1].sum(axis=1), values[:, -1], rtol=1e-3)
    return bool(is_sum and np.count_nonzero(values.any(axis=0)) > 3)


def _fill_from_above(sheet: Sheet) -> None:
    """Read ditto marks, and the blanks under an asset that is named only on its first row."""
    for role, texts in sheet.texts.items():
        repeats = np.zeros(len(sheet), np.bool_)
        for mark in _DITTO_MARKS:
            repeats |= texts == mark
        if role == "asset" and "time" in sheet and _blanks_repeat_assets(sheet):
            repeats |= texts == ""
        repeats[0] = False
        if repeats.any():
            above = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(sheet))))
            sheet.texts[role] = texts[above]
            sheet.note_rows(f"Took the {role} of {{}} from the row above", repeats)


def _blanks_repeat_assets(sheet: Sheet) -> bool:
    is_blank = (sheet.texts["asset"] == "") & (sheet.texts["time"] != "")
    named = sheet.texts["asset"][~is_blank]
    is_named_once = not is_blank[0] and np.all(named[1:] != named[:-1])
    if sheet.options.blank_assets is None and is_named_once and 3 * is_blank.sum() > len(sheet):
        raise InputError(
            f"{counted(is_blank.sum(), 'row')} of {len(sheet):,} name no asset; give --option "
            "blank_assets=above if each belongs to the asset above it, or --option "
            "blank_assets=skip"
        )
    return sheet.options.blank_assets == "above"


def _clear_blank_words(sheet: Sheet) -> None:
    blanks = set(map(label_key, sheet.options.blank))
    for role in sheet.texts.keys() - {"asset"} if blanks else ():
        texts, indices = sheet.distinct(role)
        sheet.texts[role][np.array([label_key(text) in blanks for text in texts])[indices]] = ""


def _make_long(sheet: Sheet, role: str, times: list[str], values: list[Texts]) -> None:
    """Turn a column for each time into a row for each asset and time."""
    assets = len(sheet)
    sheet.texts = {other: np.repeat(texts, len(times)) for other, texts in sheet.texts.items()}
    sheet.texts["time"] = np.tile(np.strings.rstrip(np.array(times, _TEXT), FOOTNOTE_MARKS), assets)
    sheet.texts[role] = np.stack(values, axis=1).ravel()
    sheet.headings |= {"time": "time", role: role}
    sheet.lines = np.repeat(sheet.lines, len(times))
    sheet.is_wide = True
    sheet.notes.append(f"Each of the columns {listed(times)} is read as the {role} at that time.")
    if doubtful := [name for name in sheet.unused if re.search(r"\d", name)]:
        sheet.notes.append(
            f"Left out the columns {listed(doubtful)}. If one holds the {role} at a time, give it "
            "just that time as its heading."
        )
