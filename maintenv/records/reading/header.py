"""Finding a table's header among its first rows, and the column of each role in it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from ..._errors import InputError, brief, unknown_name
from .grids import Grid, Row
from .notes import listed

_ROWS_SEARCHED = 100
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")  # as in "Time (h)"
_TIME_HEADING = re.compile(r"\d[\d.,/:T -]*")


class Roles(NamedTuple):
    """The columns that a kind of table has.

    Attributes:
        required: The roles that need a column.
        optional: The roles that may have one.
        numbered: A role with one or more columns: "reading" stands for reading_1, reading_2, ...
        wide: The role of the cells, if the table may have a row for each asset and a column for
            each time.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numbered: str = ""
    wide: str = ""


class Header(NamedTuple):
    """A row of a grid, read as its header."""

    grid: Grid
    line: int
    names: list[str]
    positions: dict[str, list[int]]  # for each role, the columns that go by its name
    time_positions: list[int]  # the columns of a table with one for each time, or none
    missing: list[str]  # the roles that need a column and have none


def word_key(text: str) -> str:
    """`text` without what people vary: case, spacing, punctuation and forms of letters."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def find_header(grids: Sequence[Grid], roles: Roles, columns: Mapping[str, str]) -> Header:
    """The row that names the most roles, where `columns` gives a role's name if it has another."""
    names = _names_by_role(roles, columns)
    best_of_each = []
    faults = []
    for grid in grids:
        headers = []
        try:
            for row in islice(grid.rows(), _ROWS_SEARCHED):
                headers.append(_as_header(grid, row, roles, names))
        except InputError as fault:  # quotes make no sense with another file's separator
            faults.append(fault)
        best_of_each += [max(headers, key=_merit)] if headers else []
    if not best_of_each:
        raise faults[0] if faults else InputError("there are no rows")
    best = max(best_of_each, key=_merit)
    sheets = [each.grid.sheet for each in best_of_each if each.grid.sheet and not each.missing]
    if len(sheets) > 1:
        raise InputError(f"the sheets {listed(sheets)} all fit; choose with --option sheet=NAME")
    _check(best, names)
    return best


def _names_by_role(roles: Roles, columns: Mapping[str, str]) -> dict[str, str]:
    known = [*roles.required, *roles.optional]
    known += [f"{roles.numbered}_1", f"{roles.numbered}_2"] if roles.numbered else []
    names = {}
    for given, name in columns.items():
        role = _role_called(str(given), roles)
        if role is None:
            raise unknown_name("role", given, known)
        names[role] = str(name)
    return names


def _role_called(name: str, roles: Roles) -> str | None:
    key = word_key(name)
    if roles.numbered and (found := re.fullmatch(roles.numbered + r"([1-9]\d{0,2})?", key)):
        return f"{roles.numbered}_{found[1] or 1}"
    return next(
        (role for role in (*roles.required, *roles.optional) if word_key(role) == key), None
    )


def _as_header(grid: Grid, row: Row, roles: Roles, chosen: dict[str, str]) -> Header:
    line, cells = row
    names = [" ".join(cell.split()) for cell in cells]
    positions = {role: _positions_of(name, names) for role, name in chosen.items()}
    taken = {position for found in positions.values() for position in found}
    for position, name in enumerate(names):
        role = _role_called(_UNIT.sub("", name), roles)
        if role and role not in chosen and position not in taken:
            positions.setdefault(role, []).append(position)
    needed = [*roles.required, *chosen]
    if roles.numbered:
        count = sum(role.startswith(roles.numbered) for role in positions)
        needed += [f"{roles.numbered}_{number + 1}" for number in range(max(count, 1))]
    time_positions = []
    if roles.wide and not {"time", roles.wide} & positions.keys():
        time_positions = [
            position
            for position, name in enumerate(names)
            if _TIME_HEADING.fullmatch(name) and position not in taken
        ]
    # Without a column for the asset, a row of numbers could pass for a header of times.
    if len(time_positions) >= 2 and positions.get("asset"):
        needed = [role for role in needed if role not in ("time", roles.wide)]
    else:
        time_positions = []
    missing = [role for role in dict.fromkeys(needed) if not positions.get(role)]
    found = {role: places for role, places in positions.items() if places}
    return Header(grid, line, names, found, time_positions, missing)


def _positions_of(wanted: str, names: list[str]) -> list[int]:
    """The columns called `wanted`: exactly so if any is, and else in a looser spelling."""
    if wanted in names:
        return [position for position, name in enumerate(names) if name == wanted]
    for spellings in (names, [_UNIT.sub("", name) for name in names]):
        keys = list(map(word_key, spellings))
        if word_key(wanted) and word_key(wanted) in keys:
            return [position for position, key in enumerate(keys) if key == word_key(wanted)]
    return []


def _merit(header: Header) -> tuple[bool, int, int]:
    """If no row names a role, the one with the most words is the likeliest header."""
    words = sum(any(map(str.isalpha, name)) for name in header.names)
    return not header.missing, len(header.positions), words if header.missing else 0


def _check(header: Header, chosen: dict[str, str]) -> None:
    present = f"the columns are {listed(filter(None, header.names))}"
    for role in header.missing:
        if role in chosen:
            raise InputError(f"there is no column {brief(chosen[role])} for {role}; {present}")
    if header.missing:
        missing = header.missing
        if sum(bool(re.fullmatch(r"(19|20)\d\d", name)) for name in header.names) >= 2:
            missing = ["asset"] if "asset" in missing else missing  # a column a year needs no more
        flags = " ".join(f"--column {role}=NAME" for role in missing)
        raise InputError(f"there is no column for {', '.join(missing)}; give {flags} ({present})")
    for role, positions in header.positions.items():
        if len(positions) > 1:
            twins = listed(header.names[position] for position in positions)
            raise InputError(
                f"the columns {twins} could each be {role}; rename one, or choose with "
                f"--column {role}=NAME"
            )
