"""From a text file, a workbook or a data frame to numbered rows of text."""

import csv
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from ..._errors import InputError, brief, unknown_name
from ...config.source import decode, read_bytes

MAX_FILE_BYTES = 250_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000  # of a workbook's sheet, or of the columns that are read
MAX_UNPACKED_BYTES = 1_000_000_000  # of a workbook

TOO_MANY_ROWS = f"more rows than the limit of {MAX_ROWS:,}"
TOO_MANY_CELLS = f"more cells than the limit of {MAX_CELLS:,}"

_SEPARATORS = ",;\t|"
_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FRAME_CHUNK = 50_000

Row: TypeAlias = tuple[int, Sequence[str]]  # a row's line number, and its cells


class DataFrame(Protocol):
    """A table with named columns, such as one of pandas or Polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | DataFrame | Mapping[Any, Any]


class Grid(NamedTuple):
    """One way to read a source: a text file with one separator, or one sheet of a workbook."""

    rows: Callable[[], Iterator[Row]]  # starts again from the top at each call
    separator: str = ""  # "" where cells come typed, so that a number's decimal mark is a point
    sheet: str = ""


def source_name(source: Source) -> str:
    """What messages call the source."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the table"


def grids_of(source: Source, sheet: str | int | None) -> list[Grid]:
    """The ways in which `source` might be read. The caller keeps the one with its columns."""
    if not isinstance(source, str | os.PathLike):
        return [_frame_grid(source)]
    data = read_bytes(Path(source), MAX_FILE_BYTES)
    if data.startswith((_ZIP_MARK, _OLD_EXCEL_MARK)):
        return _workbook_grids(data, sheet)
    text = _tidy_text(decode(data)).encode()
    return [Grid(partial(_text_rows, text, separator), separator) for separator in _SEPARATORS]


def _tidy_text(text: str) -> str:
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError("the file is empty")
    if text.count("\0") > len(text) / 1000 and re.search("[\x01-\x08]", text):
        raise InputError("this is no table: save it as CSV, TSV or xlsx")
    if "\n" in text and text.count("\r") > text.count("\r\n"):
        # A spreadsheet's line break within a cell is no line of the file.
        text = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace("\r", " "), text)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS * 1.01:  # some room for titles and blanks
        raise InputError(TOO_MANY_ROWS)
    return text.replace("\0", "")  # fixed-width exports pad with it


def _text_rows(text: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    # Strict, since a quote that is never closed would otherwise swallow the rows after it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quotation mark is out of place ({error})") from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else str(cell).removesuffix(".0")
    text = str(cell)
    is_missing = not isinstance(cell, str) and text in ("None", "NaT", "<NA>")
    return "" if is_missing else text


def _frame_grid(frame: Any) -> Grid:
    if not isinstance(frame, Mapping) and not hasattr(frame, "columns"):
        raise InputError(f"expected a file's path or a data frame (got {type(frame).__name__})")
    if any(getattr(getattr(frame, "index", None), "names", ())):  # pandas's named index is data
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    names = getattr(frame, "column_names", getattr(frame, "columns", frame))
    pairs = frame.items() if hasattr(frame, "items") else ((name, frame[name]) for name in names)
    header, columns = [], []
    for name, column in pairs:
        if isinstance(column, str) or not hasattr(column, "__len__"):
            raise InputError(f"the column {brief(name)} should be a list (got {brief(column)})")
        header.append(_cell_text(name))
        columns.append(getattr(column, "iloc", column))
        if len(column) > MAX_ROWS:
            raise InputError(TOO_MANY_ROWS)
    lengths = {len(column[:]) for column in columns}
    if len(lengths) != 1:
        raise InputError("the columns should all be of one length" if lengths else "no columns")
    return Grid(partial(_frame_rows, header, columns, lengths.pop()))


def _frame_rows(header: list[str], columns: list[Any], length: int) -> Iterator[Row]:
    """Rows are numbered from 0, as a data frame's positions are."""
    yield -1, header
    for start in range(0, length, _FRAME_CHUNK):
        parts = [map(_cell_text, column[start : start + _FRAME_CHUNK]) for column in columns]
        yield from enumerate(zip(*parts, strict=True), start)


def _workbook_grids(data: bytes, wanted: str | int | None) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(_ZIP_MARK):
            _check_workbook_size(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = _chosen_sheets(workbook.sheet_names, wanted)
        sheets = [workbook.get_sheet_by_name(name) for name in names]
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"cannot be read as a workbook ({error}); save it as CSV") from None
    return [Grid(partial(_sheet_rows, sheet), sheet=sheet.name) for sheet in sheets]


def _check_workbook_size(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away can fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            with archive.open(name) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if corner and _column_number(corner[1]) * int(corner[2]) > MAX_CELLS:
                last_cell = (corner[1] + corner[2]).decode()
                raise InputError(f"a sheet reaches to {last_cell}, which is {TOO_MANY_CELLS}")


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _chosen_sheets(names: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return names
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return [name]
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return [names[wanted - 1]]
    raise unknown_name("sheet", wanted, names)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    """A cell that is merged downwards, such as an asset's name, counts in each of its rows."""
    if sheet.start is None:
        return
    first_column = sheet.start[1]  # calamine leaves out the empty columns on the left
    continued: dict[int, list[int]] = {}  # for each row, the columns that repeat the row above
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if first_column <= left <= sheet.end[1]:
            for row in range(top + 1, min(bottom, sheet.end[0]) + 1):
                continued.setdefault(row, []).append(left - first_column)
    above: list[str] = []
    for row, values in enumerate(sheet.iter_rows()):
        cells = list(map(_cell_text, values))
        for column in continued.get(row, ()):
            cells[column] = above[column]
        yield row + 1, cells
        above = cells
