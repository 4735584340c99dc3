"""What a user can say about a table where the table itself leaves it open."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator

from ...core import Params, parameter

_DAY = 86_400.0
SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.25 * _DAY / 12,
    "year": 365.25 * _DAY,
}


def _singular(word: object) -> object:
    """A choice may come in any case, and a unit in the plural."""
    return word.strip().lower().removesuffix("s") if isinstance(word, str) else word


def _mark_name(word: object) -> object:
    names = {",": "comma", ".": "point", "dot": "point"}
    return names.get(str(_singular(word)), _singular(word))


def _order_name(word: object) -> object:
    names = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}
    return names.get(re.sub(r"[\W_]", "", str(word).lower()), _singular(word))


def as_labels(given: object) -> object:
    """A list of words or numbers as text. A lone one is a list of one, and commas part several."""
    if isinstance(given, str):
        given = given.split(",")
    return [str(item).strip() for item in (given if isinstance(given, list | tuple) else [given])]


def _lower(word: object) -> object:
    return word.strip().lower() if isinstance(word, str) else word


AnyCase = BeforeValidator(_singular)
Lower = BeforeValidator(_lower)
Labels = Annotated[tuple[str, ...], BeforeValidator(as_labels)]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"], BeforeValidator(_order_name)]
TimeUnit = Annotated[Literal["second", "minute", "hour", "day", "week", "month", "year"], AnyCase]


class ReadOptions(Params):
    """The options of every command that reads a table."""

    sheet: str | int | None = parameter(None, "The sheet of a workbook, by name or number")
    decimal: Annotated[Literal["point", "comma"], BeforeValidator(_mark_name)] | None = parameter(
        None, "The decimal mark, where numbers such as 1,234 leave it open"
    )
    date_order: DateOrder | None = parameter(
        None, "Day, month or year first, where dates such as 03/04/26 leave it open"
    )
    times: Annotated[Literal["numbers", "dates", "durations"], Lower] | None = parameter(
        None, "What times such as 45931, 202510 or 8:30 are, where they could be two things"
    )
    time_unit: TimeUnit | None = parameter(
        None, "The unit in which dates and durations are counted; else days, or calendar years"
    )
    blank: Labels = parameter((), "Further words that mean no value, such as N")
    blank_assets: Annotated[Literal["above", "skip"], AnyCase] | None = parameter(
        None, "Whether a row without an asset belongs to the one above it, or is left out"
    )
