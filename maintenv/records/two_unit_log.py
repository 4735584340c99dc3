"""The log of a two-unit system: samples, stops and findings, in running time.

Unit 1 is new at a restart, and after it has failed or was found in warning, whether or not a
restart is logged then. The clock may run on through restarts, or start again from 0 at each.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from ..core import Bools, Floats, InputError, Ints, Positive, parameter
from .reading import (
    BLANK,
    AnyCase,
    Overview,
    ReadOptions,
    Roles,
    Sheet,
    Timeline,
    Times,
    refuse_dates_in_disguise,
    timeline_of,
    times_of,
)

TWO_UNIT_ROLES = Roles(
    required=("time",), optional=("asset", "event"), expected=("event",), numbered="reading"
)

# In the order in which events of one moment happen.
EVENTS = ("sample", "unit2-failed", "found-healthy", "found-warning", "failed", "restart")
SAMPLE, UNIT2_FAILED, FOUND_HEALTHY, FOUND_WARNING, FAILED, RESTART = range(len(EVENTS))


class MonitoringOptions(ReadOptions):
    last_row: Annotated[Literal["failed", "sample"], AnyCase] | None = parameter(
        None, "For a table without events, whose rows are samples: what an asset's last row is"
    )
    every: Positive | None = parameter(None, "Use only the samples at multiples of this age")


@dataclass(frozen=True)
class TwoUnitLog:
    """A checked log. Each array has one item for each entry of `timeline`.

    Attributes:
        timeline: The entries in order, with their assets and lines.
        event: The index of the entry's event in `EVENTS`.
        readings: (entries, readings). NaN where one is blank, and for any event but a sample.
        is_fresh: Whether the entry is the first since unit 1 was new. A restart belongs to the life
            that it ends, so a restart that ends none has `age` 0.
        gap: The running time since the entry before, or since unit 1 was new.
        age: Unit 1's running time when the event came.
    """

    timeline: Timeline
    event: Ints
    readings: Floats
    is_fresh: Bools
    gap: Floats
    age: Floats

    @property
    def renews(self) -> Bools:
        """Whether both units are new after the entry."""
        return self.event >= FOUND_WARNING

    @property
    def overview(self) -> Overview:
        mark = "the event failed" if "event" in self.timeline.sheet else "each asset's last row"
        return self.timeline.overview(self.event == FAILED, mark)

    def used_samples(self) -> Bools:
        """Whether the entry is a sample with all its readings, and on the user's schedule."""
        options, note = self.timeline.sheet.options, self.timeline.note
        assert isinstance(options, MonitoringOptions)
        is_used = self.event == SAMPLE
        if every := options.every:
            is_off = is_used & (np.abs(self.age / every - np.rint(self.age / every)) > 1e-6)
            note(f"Left out {{}} at no multiple of age {every:g}", is_off, "sample")
            is_used &= ~is_off
        has_blank = is_used & np.isnan(self.readings).any(axis=1)
        note("Left out {} with a blank reading", has_blank, "sample")
        is_used &= ~has_blank
        twice = is_used & np.roll(is_used, 1) & (self.gap == 0) & ~self.is_fresh
        note("Kept {} at the same time as another that differs", twice, "sample")
        return np.asarray(is_used)


def reading_roles(sheet: Sheet) -> list[str]:
    """reading_1, reading_2, and so on, as far as the sheet has them."""
    count = sum(role.startswith("reading_") for role in sheet.texts)
    return [f"reading_{number + 1}" for number in range(count)]


def two_unit_log_of(sheet: Sheet, last_row: str | None = None) -> TwoUnitLog:
    """Put a sheet with `TWO_UNIT_ROLES` in order, and work out unit 1's ages.

    Args:
        sheet: The table, with `MonitoringOptions`.
        last_row: What an asset's last row is, if there is no column of events.

    Raises:
        InputError: If a cell cannot be read, or unit 1 is said to change without running.
    """
    if "event" in sheet:
        return _log_of(sheet, sheet.words("event", {word: at for at, word in enumerate(EVENTS)}))
    if not last_row:
        raise InputError(
            "there is no column for event; give --column event=NAME. If each row is a sample, but "
            "an asset's last row is its failure, give --option last_row=failed"
        )
    log = _log_of(sheet, np.full(len(sheet), SAMPLE))
    if last_row == "failed":
        log.event[log.timeline.is_last] = FAILED
    return log


def _log_of(sheet: Sheet, event: Ints) -> TwoUnitLog:
    readings = np.column_stack([sheet.numbers(role) for role in reading_roles(sheet)])
    stray = (event != SAMPLE) & (event != BLANK) & ~np.isnan(readings).all(axis=1)
    sheet.note_rows("Passed over the readings of {} whose event is not a sample", stray)
    readings[event != SAMPLE] = np.nan

    assets, times = sheet.assets(), times_of(sheet)
    if not times.are_dates:
        sheet.refuse("time", times.values < 0, "is negative, but running time starts at 0")
    times = times._replace(values=_running_on(times.values, assets[1], event))
    earliest = np.full(len(assets[0]) + 1, np.inf)  # the extra item takes the blank asset's rows
    np.fmin.at(earliest, assets[1], times.values)
    opens = (event == RESTART) & (times.values == earliest[assets[1]])  # and so comes first
    order = [np.where(opens, -1, event), *readings.T]
    timeline = timeline_of(sheet, times, order, {"event": event == BLANK}, assets)
    return _with_ages(timeline, times, event[timeline.rows], readings[timeline.rows])


def _running_on(time: Floats, asset: Ints, event: Ints) -> Floats:
    """`time` on one clock, if in the order of the file it falls only to 0, and only at restarts."""
    rows = np.flatnonzero(~np.isnan(time))
    rows = rows[np.argsort(asset[rows], kind="stable")]
    clock = time[rows]
    is_first = np.diff(asset[rows], prepend=BLANK - 1) > 0
    falls = ~is_first & (clock < np.roll(clock, 1))
    from_zero = (event[rows] == RESTART) & (clock == 0)
    if not falls.any() or not from_zero[falls | is_first].all():
        return time
    lost = np.where(falls, np.roll(clock, 1), 0.0)
    running = time.copy()
    running[rows] += np.concatenate(
        [np.cumsum(part) for part in np.split(lost, np.flatnonzero(is_first)[1:])]
    )
    return running


def _with_ages(timeline: Timeline, times: Times, event: Ints, readings: Floats) -> TwoUnitLog:
    time, is_first = timeline.time, timeline.is_first
    unstarted = is_first & (event != RESTART)
    if unstarted.any():
        refuse_dates_in_disguise(timeline.sheet, times)
    start = "its first row" if times.are_dates else "time 0"
    timeline.note(
        f"With no restart logged, the unit counts as new at {start} for {{}}", unstarted, "asset"
    )
    before = np.where(is_first, time, np.roll(time, 1))  # the time of the entry before
    if not times.are_dates:
        before[unstarted] = 0.0
    is_fresh = is_first | np.roll(event >= FOUND_WARNING, 1)
    new_at = before[np.maximum.accumulate(np.where(is_fresh, np.arange(len(time)), 0))]
    gap = time - before
    is_healthy = is_fresh | np.roll(event == FOUND_HEALTHY, 1)
    timeline.refuse(
        is_healthy & (gap == 0) & (event == FOUND_WARNING),
        "unit 1 cannot be found in warning, as it has not run since it was new or found healthy",
    )
    timeline.refuse(
        is_fresh & (gap == 0) & (event == FAILED), "unit 1 cannot fail before it has run"
    )
    return TwoUnitLog(timeline, event, readings, is_fresh, gap, time - new_at)
