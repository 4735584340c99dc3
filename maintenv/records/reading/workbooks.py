"""The rows of a workbook's sheets."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ..._errors import InputError, brief, unknown_name
from .cells import cell_text

MAX_CELLS = 20_000_000  # of a workbook's sheet, or of the columns that are read
MAX_UNPACKED_BYTES = 1_000_000_000
TOO_MANY_CELLS = f"more cells than the limit of {MAX_CELLS:,}"

_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LOCKED_MARK = "EncryptedPackage".encode("utf-16-le")
_LOCKED = "this workbook has a password; save a copy without one"
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')


class MergedRow(list[str]):
    """A row in which the cells at `continued` are merged with those above them."""

    continued: list[int]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_MARK, _OLD_EXCEL_MARK))


def worksheets_of(data: bytes, wanted: str | int | None) -> list[Any]:
    """The sheet that is `wanted`, or else all that are no charts, as calamine gives them."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        if data.startswith(_ZIP_MARK):
            _check_unpacked_size(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tables = [
            tab.name for tab in workbook.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet
        ]
        names = tables if wanted is None else [_sheet_called(workbook.sheet_names, wanted)]
        for name in set(names) - set(tables):
            raise InputError(f"the sheet {brief(name)} is a chart, and no table")
        if data.startswith(_ZIP_MARK):
            _check_extents(data, names)
        return [workbook.get_sheet_by_name(name) for name in names]
    except (
        CalamineError,
        zipfile.BadZipFile,
        ElementTree.ParseError,
        RuntimeError,
        OSError,
    ) as error:
        if isinstance(error, PasswordError) or _LOCKED_MARK in data:
            raise InputError(_LOCKED) from None
        raise InputError(f"cannot be read as a workbook ({error}); save it as CSV") from None


def rows_of(sheet: Any) -> Iterator[tuple[int, list[str]]]:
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
        cells = list(map(cell_text, values))
        if row in continued:
            cells = MergedRow(cells)
            cells.continued = continued[row]
            for column in cells.continued:
                cells[column] = above[column]
        yield row + 1, cells
        above = cells


def _sheet_called(names: list[str], wanted: str | int) -> str:
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return names[wanted - 1]
    raise unknown_name("sheet", wanted, names)


def _check_unpacked_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")


def _check_extents(data: bytes, names: list[str]) -> None:
    """A sheet is held as a full rectangle, so one stray value far away can fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name, path in _paths_of_sheets(archive).items():
            if name not in names or path not in archive.namelist():
                continue
            with archive.open(path) as part:
                stated = _DIMENSION.search(part.read(4096))
            if stated and _column_number(stated[1]) * int(stated[2]) <= MAX_CELLS:
                continue
            # The stated extent takes in empty cells that have a format, and those cost nothing.
            column, row = b"", 0
            for cell in _FILLED_CELL.finditer(archive.read(path)):
                column, row = max(column, cell[1], key=_column_number), max(row, int(cell[2]))
            if _column_number(column) * row > MAX_CELLS:
                raise InputError(
                    f"the sheet {brief(name)} reaches to {column.decode()}{row}, which is "
                    f"{TOO_MANY_CELLS}; clear that cell, or choose with --option sheet=NAME"
                )


def _paths_of_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's place in an xlsx file. Other workbooks give none."""
    paths = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not set(paths) <= set(archive.namelist()):
        return {}
    book, links = (ElementTree.fromstring(archive.read(path)) for path in paths)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        sheet.get("name", ""): "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
