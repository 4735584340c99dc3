"""Our own words about a problem, put into the unit of time of the user's records."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING

from .fit_table import FitTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..core import Table

Wording = Callable[[str], str]

_ANY_UNIT = "time unit"
_CALENDAR_UNIT = r"\b(second|minute|hour|day|week|month|year)(s?)\b"


def in_time_unit(text: str, unit: str | None) -> str:
    """`text`, with `unit` in place of the paper's unit of time."""
    singular, plural = (unit, f"{unit}s") if unit else (_ANY_UNIT, f"{_ANY_UNIT}s")
    return re.sub(_CALENDAR_UNIT, lambda found: plural if found[2] else singular, text)


def wording_for(fit: FitTable | None, own_unit: str) -> Wording:
    """For a problem that counts in `own_unit`, such as the days of its paper."""
    if fit and fit.time_unit and own_unit == _ANY_UNIT:
        return methodcaller("replace", _ANY_UNIT, fit.time_unit)
    if fit is None or in_time_unit(own_unit, None) == own_unit:
        return str
    return partial(in_time_unit, unit=fit.time_unit)


def table_worded(table: Table, worded: Wording) -> Table:
    rows = [
        [worded(cell) if isinstance(cell, str) and _ANY_UNIT in cell else cell for cell in row]
        for row in table.rows
    ]
    title, note, *columns = map(worded, (table.title, table.note, *table.columns))
    return replace(table, title=title, columns=tuple(columns), rows=rows, note=note)


def draw_worded(draw: Callable[[Figure], None], worded: Wording, figure: Figure) -> None:
    from matplotlib.text import Text

    draw(figure)
    for text in figure.findobj(Text):
        text.set_text(worded(text.get_text()))
