"""A column of times: plain numbers, dates or durations.

Plain numbers may be dates in disguise, such as 202510 or a spreadsheet's 45931. They are read as
dates where nothing else is likely. Otherwise they stay numbers, and are refused wherever that would
make a difference.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import InputError, brief
from ...core import Floats, Ints, number
from . import cells
from .dates import is_date, read_dates, shown_date
from .options import SECONDS, ReadOptions
from .sheet import Sheet

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_DAY_OR_YEAR_FIRST = rf"(?:\d\d{_MONTH}{_DAY}|{_DAY}{_MONTH}\d\d|{_MONTH}{_DAY}\d\d)"
_SERIAL_OF_1970 = 25_569
_FEW_CELLS = 5  # fewer different numbers may match a format of dates by chance

# A heading such as "Age" or "Time (h)" says that its numbers are no dates.
_COUNTER = re.compile(
    r"\b(ages?|life|lives|lifetimes?|durations?|ttf|tbf|h|hrs?|hours?|min|minutes?|s|sec|seconds?"
    r"|cycles?|km|kilomet\w+|mi|miles?|mileage|odometer|revs?|revolutions?|periods?|steps?)\b"
)
_CLOCK_FACE = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$")
_AMOUNT = re.compile(r"(\d[\d.,]*(?:e[-+]?\d+)?) ?([a-z]+)\.?,? ?")
_ISO_DURATION = re.compile(r"p(?:([\d.]+)d)?(?:t(?:([\d.]+)h)?(?:([\d.]+)m)?(?:([\d.]+)s)?)?")
_SECONDS_IN = SECONDS | {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3}
_SHORT_UNITS = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour"}
_SHORT_UNITS |= {"d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"}


class _Digits(NamedTuple):
    """Dates that are written in digits alone."""

    pattern: str
    as_date: str  # the same date as `read_dates` takes it
    name: str
    is_sure: bool  # whether no table is likely to mean plain numbers


_DIGITS = (
    _Digits(rf"({_YEAR}{_MONTH}{_DAY}(\d{{4}}|\d{{6}})?)", r"\1", "dates", is_sure=True),
    _Digits(rf"({_YEAR})({_MONTH})", r"\1-\2", "months", is_sure=True),
    _Digits(rf"({_YEAR})(0[1-9]|[1-4]\d|5[0-3])", r"\1-W\2", "weeks", is_sure=False),
    _Digits(rf"({_YEAR})\.({_MONTH})", r"\1-\2", "months", is_sure=False),
    _Digits(rf"({_MONTH})\.({_YEAR})", r"\2-\1", "months", is_sure=False),
    _Digits(rf"({_DAY})({_DAY})({_YEAR})", r"\1/\2/\3", "dates", is_sure=False),
    _Digits(rf"(?={_DAY_OR_YEAR_FIRST})(\d\d)(\d\d)(\d\d)", r"\1/\2/\3", "dates", is_sure=False),
)


class Calendar(NamedTuple):
    """A count of time whose zero is a day of the calendar, and no asset's start."""

    name: str
    unit: str
    at_1970: float
    lowest: float  # of the numbers that suggest it
    highest: float


YEARS = Calendar("calendar years", "year", 1970, 1900, 2100)
_SERIALS = Calendar("a spreadsheet's serial dates", "day", _SERIAL_OF_1970, 25_569, 55_000)
_CALENDARS = (
    YEARS,
    _SERIALS,
    Calendar("dates in Unix seconds", "second", 0, 6e8, 2.5e9),
    Calendar("dates in Unix milliseconds", "millisecond", 0, 6e11, 2.5e12),
)


class Times(NamedTuple):
    """A column of times.

    Attributes:
        values: A time for each row, NaN if it is blank. Dates count from the start of 1970.
        unit: Such as "day", or None for plain numbers in the user's own unit.
        are_dates: Whether they were dates.
        form: How they were written, such as "dates, day first".
        resembles: What plain numbers look like, if they may be dates.
        order: That of dates such as 03/04/2026.
    """

    values: Floats
    unit: str | None
    are_dates: bool
    form: str = "plain numbers"
    resembles: Calendar | None = None
    order: str | None = None

    @property
    def span(self) -> str:
        """Such as "dates from 2024-03-05 to 2025-01-31, counted in days"."""
        known = self.values[~np.isnan(self.values)]
        if not len(known):
            return "none"
        first, last = (self.shown(float(each)) for each in (known.min(), known.max()))
        unit = f"counted in {self.unit}s" if self.unit else "in your own unit"
        return f"{self.form} from {first} to {last}, {unit}"

    def shown(self, value: float) -> str:
        if self.form == YEARS.name:
            return number(1970 + value * SECONDS[self.unit or "year"] / SECONDS["year"], 7)
        if self.are_dates:
            return shown_date(value * SECONDS[self.unit or "day"])
        return number(value, 7)


def times_of(sheet: Sheet, role: str = "time") -> Times:
    """A time for each row. Dates and durations come in the user's unit."""
    texts, indices = sheet.distinct(role)
    filled = [text for text in texts if not cells.is_blank(text)]
    options = sheet.options
    with sheet.blaming(role):
        if not filled:
            return Times(np.full(len(sheet), np.nan), options.time_unit, are_dates=False)
        if not cells.possible_marks(filled[0]):
            read = _durations if _is_duration(filled[0]) else _dates
            return _by_row(read(filled, sheet), texts, indices)
        if digits := _digits_in(filled, sheet, role):
            written = [re.sub(digits.pattern, digits.as_date, _padded(text)) for text in filled]
            try:
                times = _dates(written, sheet)
            except cells.CellError as error:
                raise cells.CellError(filled[written.index(error.text)], error.cause) from None
            form = f"{digits.name} (or give --option times=numbers)"
            return _by_row(times._replace(form=form), texts, indices)
    return _numbers(sheet, role)


def times_together(sheet: Sheet, roles: Sequence[str]) -> dict[str, Times]:
    """Several columns on one clock. Dates in one may settle the order of those in another."""
    filled = {role: next(filter(None, map(_filled, sheet.texts[role])), "") for role in roles}
    dated = [
        role for role in roles if is_date(filled[role]) and not cells.possible_marks(filled[role])
    ]
    times = {role: times_of(sheet, role) for role in roles if role not in dated}
    if dated:
        texts = np.concatenate([sheet.texts[role] for role in dated])
        stacked = replace(sheet, texts={"time": texts}, lines=np.tile(sheet.lines, len(dated)))
        try:
            together = times_of(stacked)
        except InputError:
            for role in dated:  # so that the error names its own column, if one is at fault alone
                times_of(sheet, role)
            raise
        for role, values in zip(dated, np.split(together.values, len(dated)), strict=True):
            times[role] = together._replace(values=values)
    first, *others = [role for role in roles if filled[role]] or roles[:1]
    for role in others:
        if times[role].are_dates != times[first].are_dates or times[role].unit != times[first].unit:
            raise InputError(
                f"{first} and {role} should both be dates, or both be numbers. If the numbers are "
                "years or a spreadsheet's serial dates, give --option times=dates and a time_unit"
            )
    blank = times[first]._replace(values=np.full(len(sheet), np.nan))
    return {role: times[role] if filled[role] else blank for role in roles}


def _filled(text: str) -> str:
    return "" if cells.is_blank(text) else text


def time_like(text: str, like: Times, sheet: Sheet, option: str) -> float:
    """The time in an option's `text`, on the clock of a column."""
    try:
        if not like.are_dates and cells.possible_marks(text):
            return cells.number_of(text, "point")
        if like.form == YEARS.name and re.fullmatch(_YEAR, text):
            seconds = (int(text) - 1970) * SECONDS["year"]
        else:
            seconds = read_dates([text], like.order or sheet.options.date_order).seconds[0]
    except cells.CellError as error:
        raise InputError(f"--option {option}: {error}") from None
    if like.are_dates:
        return float(seconds / SECONDS[like.unit or "day"])
    if like.resembles:
        return float(like.resembles.at_1970 + seconds / _SECONDS_IN[like.resembles.unit])
    raise InputError(f"--option {option} is a date, but the table's times are plain numbers")


def refuse_dates_in_disguise(sheet: Sheet, times: Times, role: str = "time") -> None:
    """For where it matters whether plain numbers are dates, as when they would be ages."""
    if times.resembles:
        raise _question(sheet, role, times.resembles.name)


def _question(sheet: Sheet, role: str, name: str) -> InputError:
    return InputError(
        f"the numbers in {brief(sheet.headings[role])} look like {name}; give --option "
        "times=dates if they are, or else --option times=numbers"
    )


def _by_row(times: Times, texts: list[str], indices: Ints) -> Times:
    """From the different cells that are not blank to the rows."""
    values = np.full(len(texts), np.nan)
    values[[not cells.is_blank(text) for text in texts]] = times.values
    return times._replace(values=values[indices])


def _dates(texts: Sequence[str], sheet: Sheet) -> Times:
    usual = sheet.fallbacks.get("date_order")
    dates = read_dates(texts, sheet.options.date_order, usual, is_typed=not sheet.separator)
    unit = sheet.options.time_unit or "day"
    first = {"dmy": "day", "mdy": "month", "ymd": "year"}.get(dates.order or "")
    form = f"dates with the {first} first," if first else "dates"
    if dates.order:
        sheet.settled["date_order"] = dates.order
    return Times(dates.seconds / SECONDS[unit], unit, True, form, order=dates.order)


def _padded(text: str) -> str:
    """As a number, 05032024 has lost its first 0, and 2025.10 its last."""
    if re.fullmatch(r"\d{5}|\d{7}|\d\.\d{4}", text):
        return f"0{text}"
    return f"{text}0" if re.fullmatch(r"\d{4}\.1|\d\d\.\d{3}", text) else text


def _digits_in(filled: list[str], sheet: Sheet, role: str) -> _Digits | None:
    """The format in which every cell is a date, if it is to be read so."""
    choice = sheet.options.times
    if choice == "numbers":
        return None
    for digits in _DIGITS:
        if not all(re.fullmatch(digits.pattern, _padded(text)) for text in filled):
            continue
        if choice == "dates" or digits is _DIGITS[0]:
            return digits
        if _counts_time(sheet, role):
            return None
        if digits.is_sure:
            return digits
        is_round = all(text.endswith("0") for text in filled)
        if not is_round and len(filled) >= (2 if digits.name != "dates" else _FEW_CELLS):
            raise _question(sheet, role, digits.name)
    return None


def _counts_time(sheet: Sheet, role: str) -> bool:
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", sheet.headings[role]).lower()
    return bool(_COUNTER.search(heading)) and not re.search("date|unix|epoch|stamp", heading)


def _numbers(sheet: Sheet, role: str) -> Times:
    values, options = sheet.numbers(role), sheet.options
    plain = Times(values, options.time_unit, are_dates=False)
    if options.times == "numbers":
        return plain
    known = values[~np.isnan(values)]
    resembles = next((each for each in _CALENDARS if _lie_in(known, each)), None)
    if options.times == "dates":
        return _on_calendar(values, resembles or _SERIALS, options)
    if sheet.is_wide and np.all((known >= 1800) & (known <= 2200) & (known % 1 == 0)):
        return _on_calendar(values, YEARS, options)
    if not resembles or _counts_time(sheet, role):
        return plain
    if options.time_unit not in (None, resembles.unit):
        raise _question(sheet, role, resembles.name)
    return plain._replace(resembles=resembles, form=f"plain numbers, like {resembles.name},")


def _lie_in(values: Floats, calendar: Calendar) -> bool:
    return bool(calendar.lowest <= values.min() and values.max() <= calendar.highest)


def _on_calendar(values: Floats, calendar: Calendar, options: ReadOptions) -> Times:
    unit = options.time_unit or ("year" if calendar is YEARS else "day")
    seconds = (values - calendar.at_1970) * _SECONDS_IN[calendar.unit]
    if np.nanmax(np.abs(seconds)) > 1000 * SECONDS["year"]:
        raise InputError("--option times=dates: these numbers are no dates in any known form")
    return Times(seconds / SECONDS[unit], unit, True, calendar.name)


def _is_duration(text: str) -> bool:
    return not is_date(text) and _seconds_in(text, "point") is not None


def _durations(texts: Sequence[str], sheet: Sheet) -> Times:
    amounts = [amount for text in texts for amount, _ in _AMOUNT.findall(text.lower())]
    mark = sheet.options.decimal or cells.proven_mark(amounts)
    if not mark and sheet.separator != ";" and not any("," in amount for amount in amounts):
        mark = "point"
    seconds = []
    for text in texts:
        if (read := _seconds_in(text, mark)) is None:
            raise cells.CellError(text, "is no duration, as the cells before it are")
        seconds.append(read)
    are_faces = all(_CLOCK_FACE.match(text) for text in texts)
    if are_faces and max(seconds) <= SECONDS["day"] and sheet.options.times != "durations":
        raise cells.CellError(
            texts[0],
            "could be a time of day, and is not a whole date; name the column of dates with "
            "--column, or give --option times=durations",
        )
    unit = sheet.options.time_unit or "day"
    form = "durations in hours and minutes," if are_faces else "durations"
    return Times(np.array(seconds) / SECONDS[unit], unit, False, form)


def _seconds_in(text: str, mark: str | None) -> float | None:
    """Such as "825:30", "34 days, 9:00:00", "825.5 h" or "P34DT9H"; None for anything else."""
    rest = cells.plain(text).lower()
    try:
        if (iso := _ISO_DURATION.fullmatch(rest)) and any(iso.groups()):
            return float(np.dot([float(part or 0) for part in iso.groups()], (86_400, 3600, 60, 1)))
        seconds = 0.0
        while found := _AMOUNT.match(rest):
            word = found[2].removesuffix("s") or "s"
            length = _SECONDS_IN[_SHORT_UNITS.get(word, word)]
            seconds += cells.number_of(found[1], mark) * length
            rest = rest[found.end() :]
    except cells.CellError as error:
        raise cells.CellError(text, error.cause) from None
    except (KeyError, ValueError):
        return None
    if face := _CLOCK_FACE.match(rest):
        return seconds + 3600 * float(face[1]) + 60 * int(face[2]) + float(face[3] or 0)
    return None if rest else seconds
