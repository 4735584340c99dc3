"""Logs that are kept period by period."""

import numpy as np

from ..core import Floats, InputError, Ints
from .reading import Timeline, refuse_dates_in_disguise

_MOST_PERIODS = 1e12
_DATE_SLACK = 0.25  # of a period: months differ in length, and nobody logs on the minute
_LONGER_UNITS = {"year": (365.25, 2.0), "month": (365.25 / 12, 2.5), "week": (7.0, 0.5)}


def periods_between(timeline: Timeline) -> Ints:
    """The units of time since the asset's entry before, or 0 for its first."""
    slack, cause = 1e-6, "the time since the row before should be a whole number of periods"
    times = timeline.times
    if times.resembles and times.resembles.unit != "year" and not times.unit:
        refuse_dates_in_disguise(timeline.sheet, times)  # since a period might not be a day
    if times.are_dates:
        slack = _DATE_SLACK
        cause += f"; a period is one {timeline.unit}, unless you give another --option time_unit"
        note = f"A period is one {timeline.unit}; --option time_unit sets that."
        timeline.sheet.notes.append(note)
    return whole_periods(timeline, timeline.gap, slack, cause)


def whole_periods(timeline: Timeline, gaps: Floats, slack: float, cause: str) -> Ints:
    """Round each of `gaps` by itself, so that uneven months do not add up to an error."""
    timeline.refuse(gaps > _MOST_PERIODS, f"more than {_MOST_PERIODS:g} periods have passed")
    whole = np.rint(gaps)
    timeline.refuse(np.abs(gaps - whole) > slack, cause)
    timeline.refuse(~timeline.is_first & (whole == 0), "this period has another row, which differs")
    return whole.astype(np.int64)


def require_known_period(timeline: Timeline) -> None:
    """Refuse dates that would count in days by default, but all lie whole weeks or more apart.

    Parameters do not say how long their period is, and advice for the wrong one would look sound.
    """
    gaps = timeline.gap[~timeline.is_first]
    if timeline.unit is None or timeline.sheet.options.time_unit or len(gaps) < 2:
        return
    for unit, (days, slack) in _LONGER_UNITS.items():
        counts = np.maximum(np.rint(gaps / days), 1)
        if np.all(np.abs(gaps - counts * days) <= slack):
            raise InputError(
                f"the dates lie whole {unit}s apart, so the parameters' period could be a {unit} "
                f"or a day; give --option time_unit={unit} or --option time_unit=day"
            )
