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
    names = {"dayfirst": "dmy", "monthfirst": "mdy"}
    return names.get(re.sub(r"[\W_]", "", str(word).lower()), _singular(word))


def as_labels(given: object) -> object:
    """A list of words or numbers as text. A lone one is a list of one, and commas part several."""
    if isinstance(given, str):
        given = given.split(",")
    return [str(item).strip() for item in (given if isinstance(given, list | tuple) else [given])]


AnyCase = BeforeValidator(_singular)
TimeUnit = Annotated[Literal["second", "minute", "hour", "day", "week", "month", "year"], AnyCase]


class ReadOptions(Params):
    """The options of every command that reads a table."""

    sheet: str | int | None = parameter(None, "The sheet of a workbook, by name or number")
    decimal: Annotated[Literal["point", "comma"], BeforeValidator(_mark_name)] | None = parameter(
        None, "The decimal mark, where numbers such as 1,234 leave it open"
    )
    date_order: Annotated[Literal["dmy", "mdy"], BeforeValidator(_order_name)] | None = parameter(
        None, "Day first or month first, where dates such as 03/04/2026 leave it open"
    )
    time_unit: TimeUnit | None = parameter(
        None, "The unit in which dates are counted; else days, or years for a column a year"
    )
