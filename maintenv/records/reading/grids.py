"""From a text file, a workbook or a data frame to numbered rows of text."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from ..._errors import InputError, brief
from ...config.source import decode, read_bytes
from .cells import cell_text
from .workbooks import is_workbook, rows_of, worksheets_of

MAX_FILE_BYTES = 250_000_000
MAX_ROWS = 2_000_000
TOO_MANY_ROWS = f"more rows than the limit of {MAX_ROWS:,}"

_SEPARATORS = ",;\t|"
_FRAME_CHUNK = 50_000

Row: TypeAlias = tuple[int, Sequence[str]]  # a row's line number, and its cells


class DataFrame(Protocol):
    """A table with named columns, such as one of pandas or Polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | DataFrame | Mapping[Any, Any] | Sequence[Any]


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
    if is_workbook(data):
        return [Grid(partial(rows_of, tab), sheet=tab.name) for tab in worksheets_of(data, sheet)]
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


def _frame_grid(frame: Any) -> Grid:
    if isinstance(frame, list | tuple) or getattr(frame, "ndim", 0) == 1:  # a plain list of times
        frame = {"time": frame}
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
        header.append(cell_text(name))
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
        parts = [map(cell_text, column[start : start + _FRAME_CHUNK]) for column in columns]
        yield from enumerate(zip(*parts, strict=True), start)
