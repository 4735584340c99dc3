"""A column of dates, read as a whole. docs/tables.md lists the formats.

Each cell is split into its parts first. What a cell leaves open, which is the order of day, month
and year and the century of a short year, is then settled once for the whole column.
"""

import calendar
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...core import Floats
from .cells import CellError, plain, possible_marks

EPOCH = datetime(1970, 1, 1)

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTH_OF = {name[:size]: at for at, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_WEEKDAY_OF = {
    name[:size]: at for at, name in enumerate(_WEEKDAYS.split()) for size in (3, 4, 5, 9)
}
_FILLERS = frozenset(("at", "of", "on", "the", "st", "nd", "rd", "th", "t"))

# Hours ahead of UTC. Any other name will do only if the whole column has it.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_LARGEST_OFFSET = 14 * 3600

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_ISO_WEEK = re.compile(r"(\d{4})-?w(\d\d)(?:-?(\d))?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)?)?(?![\d./-]\d?\d?[./-]|\d)")
_ZONE = (
    r"(?: ?(?P<zone>(?!(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|mon|tue|wed|thu|fri|sat"
    r"|sun|on\b)[a-z]{1,5})\b)?(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![\d./-]))?"
    r"(?: \([a-z ]+\))?"
)
_CLOCK = re.compile(
    r"(?:^|(?<=[ t,:_]))(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?![\d:])|(?= ?[ap]\.?m\b))"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?" + _ZONE
)
# After a whole date, "14.30" and a lone "14" are clocks too.
_LOOSE_CLOCK = re.compile(
    r"(\d+[-/.] ?\w+[-/.] ?\d+|\d\d?\.? [a-z]+\.? \d{4}),?[ t](\d\d?)(?:\.(\d\d)(?:\.(\d\d))?)?"
    r"(?![\d:.h])"
)

_PLACES = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # of the year, month and day
_PIVOTS = range(69, 29, -1)  # the first short year that is of the 1900s; POSIX has 69
_MOSTLY = 0.8


class _Parts(NamedTuple):
    """What one cell says."""

    text: str
    numbers: tuple[int, int, int]  # as written if `separator`, and else year, month and day
    separator: str = ""  # between numbers whose order is open
    is_short: bool = False  # whether the year has two digits
    weekday: int | None = None
    seconds: float = 0.0  # since midnight
    zone: float | str | None = None  # seconds ahead of UTC, or a name that is not in `_ZONES`


class Dates(NamedTuple):
    """A column of dates."""

    seconds: Floats  # since the start of 1970
    order: str | None  # that of its cells such as 03/04/2026, if it has any


def read_dates(
    texts: Sequence[str], order: str | None, usual: str | None = None, is_typed: bool = False
) -> Dates:
    """Read cells that are not blank.

    Args:
        texts: The different cells, in the order of the file.
        order: "dmy", "mdy" or "ymd", if the user gave it.
        usual: The order to take if the cells allow it and another.
        is_typed: Whether they come from a workbook or a data frame.
    """
    cells = [_parts_of(text, order) for text in texts]
    _check_zones(cells)
    unordered = [cell for cell in cells if cell.separator]
    if is_typed:
        _refuse_half_converted(cells, unordered)
    order = (order or _order_of(unordered, usual)) if unordered else None
    days = [_in_order(cell, order) for cell in cells]
    pivot = _pivot_of({(day[0], cell.is_short) for cell, day in zip(cells, days, strict=True)})
    seconds = [_seconds_of(cell, day, pivot) for cell, day in zip(cells, days, strict=True)]
    return Dates(np.array(seconds, np.float64), order)


def is_date(text: str) -> bool:
    try:
        _parts_of(text, None)
    except CellError:
        return False
    return True


def shown_date(seconds: float) -> str:
    moment = EPOCH + timedelta(seconds=round(seconds))
    return moment.isoformat(" ", "minutes").removesuffix(" 00:00")


def _parts_of(text: str, order: str | None) -> _Parts:
    if _PLAIN_ISO.fullmatch(text):  # the usual case, made quick
        hour, minute, second = (float(part or 0) for part in (text[11:13], text[14:16], text[17:]))
        numbers = int(text[:4]), int(text[5:7]), int(text[8:10])
        return _Parts(text, numbers, seconds=_since_midnight(text, hour, minute, second))
    if re.fullmatch(r"\d+(:\d\d){1,2}", text):  # or 7104:10 would pass for a year and a month
        raise CellError(text, "is not a whole date, with its year")
    written, seconds, zone = _without_clock(text)
    if week := _ISO_WEEK.fullmatch(written):
        try:
            day = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        except ValueError:
            raise CellError(text, "is not a date: there is no such week") from None
        return _Parts(text, (day.year, day.month, day.day), seconds=seconds, zone=zone)
    tokens = [token for token in re.findall(r"\d+|[^\W\d_]+", written) if token not in _FILLERS]
    weekday = next((_WEEKDAY_OF[token] for token in tokens if token in _WEEKDAY_OF), None)
    tokens = [token for token in tokens if token not in _WEEKDAY_OF]
    if not all((token.isdecimal() and len(token) < 9) or token in _MONTH_OF for token in tokens):
        raise CellError(text, "is not a date or a number")
    cell = _calendar_parts(text, tokens, order)
    separator = re.search(r"\d(\D)", written)
    return cell._replace(
        separator=separator[1] if cell.separator and separator else "",
        weekday=weekday,
        seconds=seconds,
        zone=zone,
    )


def _without_clock(text: str) -> tuple[str, float, float | str | None]:
    """The rest of a cell, its seconds since midnight, and its zone."""
    written = " ".join(plain(text).lower().split())
    if found := _COMPACT.match(written):
        year, month, day, hour, minute, second = found.groups()
        clock = f" {hour}:{minute}:{second or '00'}" if hour else ""
        written = f"{year}-{month}-{day}{clock}{written[found.end() :]}"
    written = _LOOSE_CLOCK.sub(
        lambda at: f"{at[1]} {at[2]}:{at[3] or '00'}:{at[4] or '00'}", written
    )
    clock_found = _CLOCK.search(written)
    if not clock_found:
        return written, 0.0, None
    hour, minute, second = (
        float((clock_found[name] or "0").replace(",", ".")) for name in ("hour", "minute", "second")
    )
    if clock_found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock_found["half"] == "p")
    rest = f"{written[: clock_found.start()]} {written[clock_found.end() :]}".strip()
    return rest, _since_midnight(text, hour, minute, second), _zone_of(text, clock_found)


def _since_midnight(text: str, hour: float, minute: float, second: float) -> float:
    seconds = 3600 * hour + 60 * minute + second
    if minute >= 60 or second >= 61 or seconds > 86_400:
        raise CellError(text, "is not a date: no clock shows that time")
    return seconds


def _zone_of(text: str, clock: re.Match[str]) -> float | str | None:
    """ "UTC+1" is an hour ahead, as people write it, and not behind, as POSIX has it."""
    if clock["sign"]:
        offset = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        if offset > _LARGEST_OFFSET:
            raise CellError(text, "is not a date: no time zone is that far from UTC")
        return -offset if clock["sign"] == "-" else offset
    name: str | None = clock["zone"]
    return 3600 * _ZONES[name] if name in _ZONES else name


def _calendar_parts(text: str, tokens: list[str], order: str | None) -> _Parts:
    """`tokens` are digits and the names of months. A month without a day is its first."""
    months = [_MONTH_OF[token] for token in tokens if token in _MONTH_OF]
    digits = [token for token in tokens if token not in _MONTH_OF]
    years = [int(token) for token in digits if len(token) == 4]
    small = [int(token) for token in digits if len(token) <= 2]
    shape = (len(years), len(months), len(small)) if len(years + small) == len(digits) else None
    if shape in ((1, 1, 0), (1, 1, 1), (1, 0, 1)):
        month, day = [*months, *small, 1][:2]
        return _Parts(text, (years[0], month, day))
    if shape == (0, 1, 2) and len(digits[-1]) == 2:
        day, year = small[::-1] if order == "ymd" or small[0] > 31 else small
        return _Parts(text, (year, months[0], day), is_short=True)
    if shape == (1, 0, 2) and len(digits[0]) == 4:
        return _Parts(text, (years[0], small[0], small[1]))
    if shape == (1, 0, 2) and len(digits[2]) == 4:
        return _Parts(text, (small[0], small[1], years[0]), "/")
    if shape == (0, 0, 3) and not possible_marks(text):
        return _Parts(text, (small[0], small[1], small[2]), "/", is_short=True)
    raise CellError(text, "is not a whole date, with its year")


def _check_zones(cells: list[_Parts]) -> None:
    for cell in cells:
        if (cell.zone is None) != (cells[0].zone is None):
            cause = "differs from the dates before it: all or none need a time zone"
            raise CellError(cell.text, cause)
        if cell.zone != cells[0].zone and str in (type(cell.zone), type(cells[0].zone)):
            cause = "is in another time zone than the first date; write both as offsets, as +02:00"
            raise CellError(cell.text, cause)


def _refuse_half_converted(cells: list[_Parts], unordered: list[_Parts]) -> None:
    """A spreadsheet in another locale swaps day and month where it can, and leaves the rest."""
    converted = [cell.numbers for cell in cells if _PLAIN_ISO.fullmatch(cell.text)]
    could_swap = len(converted) >= 3 and all(day <= 12 for _, _, day in converted)
    if could_swap and unordered and all(max(cell.numbers[:2]) > 12 for cell in unordered):
        raise CellError(
            unordered[0].text,
            "is text, while every date with a day up to 12 was converted, perhaps with its day "
            "and month swapped; check those, and write the column in one format",
        )


def _order_of(cells: list[_Parts], usual: str | None) -> str:
    """The one order that makes all cells dates. Each separator must bear it out by itself."""
    groups: dict[str, list[_Parts]] = {}
    for cell in cells:
        groups.setdefault(cell.separator, []).append(cell)
    orders = {order: group for group in groups.values() if (order := _order_of_alike(group, usual))}
    if len(orders) > 1:
        cause = "has its day, month and year in another order than the dates before it"
        raise CellError(list(orders.values())[1][0].text, f"{cause}; write all in one format")
    return next(iter(orders), "dmy")


def _order_of_alike(cells: list[_Parts], usual: str | None) -> str | None:
    """None if day and month are equal in every cell."""
    first_fault = {order: _first_fault(cells, order) for order in _PLACES}
    possible = [order for order, fault in first_fault.items() if fault == len(cells)]
    if not possible:  # the order that holds longest lets the error name the cell that breaks it
        return max(first_fault, key=first_fault.__getitem__)
    if usual in possible:
        return usual
    if cells[0].separator == "." and "dmy" in possible:  # nobody puts the month first with points
        possible = [order for order in possible if order != "mdy"]
    if "ymd" in possible[1:] and not _suggests_year_first(cells, possible[0]):
        possible.remove("ymd")
    if possible == ["dmy", "mdy"] and all(cell.numbers[0] == cell.numbers[1] for cell in cells):
        return None
    if len(possible) > 1:
        first = " or ".join(
            {"d": "the day", "m": "the month", "y": "the year"}[o[0]] for o in possible
        )
        flags = " or ".join(f"--option date_order={order}" for order in possible)
        raise CellError(cells[0].text, f"could have {first} first; give {flags}")
    return possible[0]


def _first_fault(cells: list[_Parts], order: str) -> int:
    for index, cell in enumerate(cells):
        year, month, day = _in_order(cell, order)
        years = (2000 + year, 1900 + year) if cell.is_short else (year,)
        if all(_fault(cell, each, month, day) for each in years):
            return index
    return len(cells)


def _suggests_year_first(cells: list[_Parts], usual: str) -> bool:
    """Whether dates such as 24-03-05 lie closer, or better in order, with the year first."""

    def span_and_rises(order: str) -> tuple[float, float]:
        days = np.array([_in_order(cell, order) for cell in cells]) @ (366, 31, 1)
        steps = np.sign(np.diff(days))
        return np.ptp(days), max(np.mean(steps >= 0), np.mean(steps <= 0)) if len(steps) else 1.0

    (span, rises), (usual_span, usual_rises) = span_and_rises("ymd"), span_and_rises(usual)
    if max(rises, usual_rises) >= _MOSTLY and abs(rises - usual_rises) > (1 - _MOSTLY) / 4:
        return rises > usual_rises
    return span < usual_span


def _in_order(cell: _Parts, order: str | None) -> tuple[int, int, int]:
    """The year, month and day."""
    if not cell.separator or order is None:
        return cell.numbers
    year, month, day = (cell.numbers[place] for place in _PLACES[order])
    return year, month, day


def _pivot_of(years: set[tuple[int, bool]]) -> int:
    """The century of short years is that which keeps the column's years closest together."""

    def span(pivot: int) -> int:
        whole = [_whole_year(year, pivot) if is_short else year for year, is_short in years]
        return max(whole, default=0) - min(whole, default=0)

    return min(_PIVOTS, key=span)


def _whole_year(short: int, pivot: int) -> int:
    return short + (1900 if short >= pivot else 2000)


def _fault(cell: _Parts, year: int, month: int, day: int) -> str | None:
    if not 1 <= month <= 12:
        return f"it would be in month {month}"
    if year < 1 or day < 1 or (day > 28 and day > calendar.monthrange(year, month)[1]):
        return f"month {month} of {year} has no day {day}"
    if cell.weekday is not None and cell.weekday != calendar.weekday(year, month, day):
        return f"{year}-{month:02}-{day:02} is another day of the week"
    return None


def _seconds_of(cell: _Parts, ordered: tuple[int, int, int], pivot: int) -> float:
    year, month, day = ordered
    year = _whole_year(year, pivot) if cell.is_short else year
    if fault := _fault(cell, year, month, day):
        raise CellError(cell.text, f"is not a date: {fault}")
    offset = 0.0 if cell.zone is None or isinstance(cell.zone, str) else cell.zone
    return (datetime(year, month, day) - EPOCH).days * 86_400 + cell.seconds - offset
