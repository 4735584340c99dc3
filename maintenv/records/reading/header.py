"""Finding a table's header among its first rows, and the column of each role in it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from ..._errors import InputError, brief, unknown_name
from .cells import possible_marks
from .grids import Grid, Row
from .notes import listed

_ROWS_SEARCHED = 100
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")  # as in "Time (h)"
_TIME_HEADING = re.compile(r"\d[\d.,/:T -]*[*†‡]*")  # perhaps with the mark of a footnote
FOOTNOTE_MARKS = "*†‡ "


class Roles(NamedTuple):
    """The columns that a kind of table has.

    Attributes:
        required: The roles that need a column.
        optional: The roles that may have one.
        numbered: A role with one or more columns: "reading" stands for reading_1, reading_2, ...
        wide: The role of the cells, if the table may have a row for each asset and a column for
            each time.
        expected: Optional roles that most tables have. Of a workbook's sheets, only those with
            them count, if there are any.
        keeps_others: Whether the reader looks at the columns without a role too.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numbered: str = ""
    wide: str = ""
    expected: tuple[str, ...] = ()
    keeps_others: bool = False


class Header(NamedTuple):
    """A row of a grid, read as its header."""

    grid: Grid
    line: int
    names: list[str]
    positions: dict[str, list[int]]  # for each role, the columns that go by its name
    time_positions: list[int]  # the columns of a table with one for each time, or none
    missing: list[str]  # the roles that need a column and have none
    is_too_narrow: bool = False  # whether some row has more cells


def word_key(text: str) -> str:
    """`text` without what people vary: case, spacing, punctuation and forms of letters."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def find_header(
    grids: Sequence[Grid],
    roles: Roles,
    columns: Mapping[str, str],
    usual: Mapping[str, str],
    usual_sheet: str | None,
) -> Header:
    """The row that names the most roles.

    Args:
        grids: The ways to read the table.
        roles: The columns to look for.
        columns: The name of a role's column, where it is not the role's own.
        usual: Further such names, which count only if the table has them.
        usual_sheet: The sheet to take if several fit.
    """
    names = names_by_role(roles, columns)
    usual = {role: name for role, name in usual.items() if _role_called(role, roles)}
    best_of_each = []
    faults = []
    for grid in grids:
        rows: list[Row] = []
        try:
            rows.extend(islice(grid.rows(), _ROWS_SEARCHED))
        except InputError as fault:  # quotes make no sense with another file's separator
            faults.append(fault)
        headers = [_as_header(grid, row, roles, names, usual) for row in rows]
        if roles.required == ("time",) and not roles.numbered and not names:
            headers += _over_plain_list(grid, rows)
        if headers:
            best = max(headers, key=_merit)
            is_too_narrow = any("".join(cells[len(best.names) :]).strip() for _, cells in rows)
            best_of_each.append(best._replace(is_too_narrow=is_too_narrow))
    if not best_of_each:
        raise faults[0] if faults else InputError("there are no rows")
    whole = [each for each in best_of_each if not each.missing]
    whole = [each for each in whole if each.positions.keys() >= set(roles.expected)] or whole
    whole = [each for each in whole if each.grid.sheet == usual_sheet] or whole
    sheets = [each.grid.sheet for each in whole if each.grid.sheet]
    if len(sheets) > 1:
        raise InputError(f"the sheets {listed(sheets)} all fit; choose with --option sheet=NAME")
    best = max(whole or best_of_each, key=_merit)
    _check(best, names)
    return best


def _over_plain_list(grid: Grid, rows: list[Row]) -> list[Header]:
    """The header of a lone column of numbers, which may have any heading or none."""
    filled = [(line, cells) for line, cells in rows if "".join(cells).strip()]
    if any("".join(cells[1:]).strip() for _, cells in filled):
        return []
    numbers = [at for at, (_, cells) in enumerate(filled) if possible_marks(cells[0].strip("+> "))]
    if not numbers:
        return []
    line, cells = filled[numbers[0] - 1] if numbers[0] else (filled[0][0] - 1, ["time"])
    if re.search("[,;\t|]", _UNIT.sub("", cells[0])) or grid.separator == "|":
        return []  # the columns of another separator
    return [Header(grid, line, [cells[0].strip()], {"time": [0]}, [], [])]


def names_by_role(roles: Roles, columns: Mapping[str, str]) -> dict[str, str]:
    """`columns`, with each role in its own spelling."""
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


def _as_header(
    grid: Grid, row: Row, roles: Roles, chosen: dict[str, str], usual: Mapping[str, str]
) -> Header:
    line, cells = row
    names = [" ".join(cell.split()) for cell in cells]
    positions = {role: _positions_of(name, names) for role, name in chosen.items()}
    taken = {position for found in positions.values() for position in found}
    for known, name in usual.items():
        if known not in chosen and name in names and names.index(name) not in taken:
            positions[known] = _positions_of(name, names)
            taken.update(positions[known])
    settled = set(positions)
    for position, name in enumerate(names):
        role = _role_called(_UNIT.sub("", name), roles)
        if role and role not in settled and position not in taken:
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


def _merit(header: Header) -> tuple[bool, int, int, bool]:
    """If no row names a role, the one with the most words is the likeliest header."""
    words = sum(any(map(str.isalpha, name)) for name in header.names)
    is_whole = not header.missing
    return is_whole, len(header.positions), 0 if is_whole else words, not header.is_too_narrow


def _check(header: Header, chosen: dict[str, str]) -> None:
    present = f"the columns are {listed(filter(None, header.names))}"
    for role in header.missing:
        if role in chosen:
            cause = f"there is no column {brief(chosen[role])} for {role}"
            raise InputError(f"{cause}; {present}")
    if header.missing:
        missing = header.missing
        if sum(bool(re.fullmatch(r"(19|20)\d\d", name)) for name in header.names) >= 2:
            missing = ["asset"] if "asset" in missing else missing  # a column a year needs no more
        flags = " ".join(f"--column {role}=NAME" for role in missing)
        cause = f"there is no column for {', '.join(missing)}"
        raise InputError(f"{cause}; give {flags} ({present})")
    if all(possible_marks(name) for name in header.names if name):
        raise InputError("the first row holds numbers, and no headings; add a row of headings")
    for role, positions in header.positions.items():
        if len(positions) > 1:
            twins = listed(header.names[position] for position in positions)
            raise InputError(
                f"the columns {twins} could each be {role}; rename one, or choose with "
                f"--column {role}=NAME"
            )
