"""From a file or data frame to a `Sheet`: the rows under the header that hold records."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from ..._errors import InputError
from ...core import Bools, Ints
from . import cells
from .grids import MAX_CELLS, MAX_ROWS, TOO_MANY_CELLS, TOO_MANY_ROWS, Row, Source, grids_of
from .header import Header, Roles, find_header, word_key
from .notes import listed, places
from .options import ReadOptions
from .sheet import Sheet, Texts

_CHUNK_ROWS = 20_000
_TOTALS = ("total", "totals", "grandtotal", "sum", "average", "mean")
_LAST_ROWS = 5  # among which totals are looked for
_TEXT = np.dtypes.StringDType()


def read_sheet(
    source: Source,
    roles: Roles,
    columns: Mapping[str, str] | None = None,
    options: ReadOptions | None = None,
) -> Sheet:
    """Read a table as people keep it.

    Args:
        source: The path of a CSV, TSV or Excel file; a data frame; or a dict of columns.
        roles: The columns to look for.
        columns: The name of a role's column, where it is not the role's own.
        options: What settles an ambiguous table.

    Returns:
        The columns of the roles. Its `notes` say which rows were left out.

    Raises:
        InputError: If the table cannot be read, lacks a column or passes a limit. The message
            does not name the file, which is left to the caller.
    """
    options = options or ReadOptions.parse({})
    header = find_header(grids_of(source, options.sheet), roles, columns or {})
    position_of = {role: positions[0] for role, positions in sorted(header.positions.items())}
    used = [*position_of.values(), *header.time_positions]
    texts, lines = _read_columns(header, sorted({0, *used}))
    word = "line" if header.grid.separator else "row"
    notes = []
    kept = np.ones(len(lines), np.bool_)
    for what, rows in _rows_without_records(header, texts, used):
        if np.any(rows & kept):
            notes.append(f"Left out {what} ({places(lines[rows & kept], word)}).")
        kept &= ~rows
    if not kept.any():
        raise InputError("there are no records under the header")
    sheet = Sheet(
        texts={role: texts[position][kept] for role, position in position_of.items()},
        headings={role: header.names[position] for role, position in position_of.items()},
        lines=lines[kept],
        line_word=word,
        separator=header.grid.separator,
        options=options,
        unused=[name for position, name in enumerate(header.names) if position not in used],
        notes=notes,
    )
    if header.time_positions:
        times = [header.names[position] for position in header.time_positions]
        values = [texts[position][kept] for position in header.time_positions]
        _make_long(sheet, roles.wide, times, values)
    _note_absent_roles(sheet, roles)
    return sheet


def _read_columns(header: Header, positions: list[int]) -> tuple[dict[int, Texts], Ints]:
    """The columns at `positions`, and each row's line. Chunks keep few Python strings alive."""
    rows = _filled_rows(header)
    parts: dict[int, list[Texts]] = {position: [np.array([], _TEXT)] for position in positions}
    lines: list[int] = []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        lines += [line for line, _ in chunk]
        if len(lines) * max(len(header.time_positions), 1) > MAX_ROWS:
            raise InputError(TOO_MANY_ROWS)
        if len(lines) * len(positions) > MAX_CELLS:
            raise InputError(TOO_MANY_CELLS)
        for position in positions:
            parts[position].append(np.array([row[position].strip() for _, row in chunk], _TEXT))
    texts = {position: np.concatenate(parts.pop(position)) for position in positions}
    return texts, np.array(lines, np.int64)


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

    totals = np.zeros(count, np.bool_)
    for row in range(max(count - _LAST_ROWS, 0), count):
        for column in texts.values():
            totals[row] |= word_key(column[row]) in _TOTALS and np.sum(column == column[row]) == 1
    yield "a row of totals", totals

    filled = np.sum([column != "" for column in texts.values()], axis=0)
    remarks = (filled == 1) & (first != "")
    remarks[remarks] = [not text[0].isdigit() for text in first[remarks]]
    yield "text with no record beside it", remarks

    units = np.zeros(count, np.bool_)
    if count > 1 and "time" in header.positions:
        time = texts[header.positions["time"][0]][0]
        has_number = any(cells.possible_marks(texts[position][0]) for position in used)
        units[0] = not (cells.is_blank(time) or any(map(str.isdigit, time)) or has_number)
    yield "a row of units", units


def _make_long(sheet: Sheet, role: str, times: list[str], values: list[Texts]) -> None:
    """Turn a column for each time into a row for each asset and time."""
    assets = len(sheet)
    sheet.texts = {other: np.repeat(texts, len(times)) for other, texts in sheet.texts.items()}
    sheet.texts["time"] = np.tile(np.array(times, _TEXT), assets)
    sheet.texts[role] = np.stack(values, axis=1).ravel()
    sheet.headings |= {"time": "time", role: role}
    sheet.lines = np.repeat(sheet.lines, len(times))
    sheet.is_wide = True
    sheet.notes.append(f"Each of the columns {listed(times)} is read as the {role} at that time.")


def _note_absent_roles(sheet: Sheet, roles: Roles) -> None:
    """An optional column under another name would otherwise be passed over in silence."""
    sheet.unused = [name for name in sheet.unused if name]
    absent = [role for role in roles.optional if role not in sheet]
    if absent and sheet.unused:
        sheet.notes.append(
            f"No column was found for {' or '.join(absent)}. If one of {listed(sheet.unused)} "
            f"holds that, give --column {absent[0] if len(absent) == 1 else 'ROLE'}=NAME."
        )
