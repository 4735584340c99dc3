"""The log of a PV string: a row for each reading of its output.

A row may also give each panel's level, if the string was inspected after that reading, and the
panels that were maintained then. Readings that are left out had the output of the row before.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Bools, Ints
from .parts import levels_in, levels_of_parts, parts_listed
from .periods import whole_periods
from .reading import BLANK, Overview, Roles, Sheet, Timeline, timeline_of, times_of

STRING_ROLES = Roles(("time", "output", "maintained"), ("asset",), numbered="panel")
_SLACK = 0.25  # of a reading interval, so that short stops need not be taken out of the times


@dataclass(frozen=True)
class StringLog:
    """A checked log. Each array has one item, or one row, for each entry of `timeline`.

    Attributes:
        timeline: The entries in order, with their assets and lines.
        intervals: The reading intervals since the entry before; 0 for an asset's first.
        output: The string's level.
        found: (entries, panels), the levels that an inspection reported, or BLANK.
        maintained: (entries, panels), whether the panel was maintained after the reading.
    """

    timeline: Timeline
    intervals: Ints
    output: Ints
    found: Ints
    maintained: Bools

    @property
    def is_inspected(self) -> Bools:
        return np.asarray(self.found[:, 0] != BLANK)

    @property
    def is_maintained(self) -> Bools:
        return np.asarray(self.maintained.any(axis=1))

    @property
    def follows_maintenance(self) -> Bools:
        """Whether the entry is the first reading after maintenance."""
        return np.roll(self.is_maintained, 1) & ~self.timeline.is_first

    @property
    def overview(self) -> Overview:
        was_up = self.timeline.is_first | self.follows_maintenance | (np.roll(self.output, 1) > 0)
        return self.timeline.overview((self.output == 0) & was_up, "each fall to level 0")


def string_log_of(
    sheet: Sheet, panels: int, levels: int, reading_interval: float, new_output: int
) -> StringLog:
    """Check a sheet with `STRING_ROLES` for what no string can do.

    Args:
        sheet: The table.
        panels: How many the string has.
        levels: How many a panel has.
        reading_interval: The time between two readings.
        new_output: The output of a string whose panels are all new.

    Returns:
        The log.

    Raises:
        InputError: If a cell cannot be read, or the rows cannot follow each other.
    """
    output = levels_in(sheet, "output", levels)
    found = levels_of_parts(sheet, "panel", panels, levels)
    maintained = parts_listed(sheet, "maintained", panels)
    reported = (found != BLANK).sum(axis=1)
    has_work = (reported > 0) | maintained.any(axis=1)
    sheet.refuse("output", (output == BLANK) & has_work, "is blank, but a row with work needs it")
    rest = [output, *found.T, *np.packbits(maintained, axis=1).T]
    timeline = timeline_of(sheet, times_of(sheet), rest, {"output": output == BLANK})
    rows = timeline.rows
    timeline.refuse(reported[rows] % panels > 0, "an inspection should give every panel's level")
    intervals = whole_periods(
        timeline,
        timeline.gap / reading_interval,
        _SLACK,
        "the running time since the row before should be a multiple of reading_interval, which "
        f"is {reading_interval:g}",
    )
    log = StringLog(timeline, intervals, output[rows], found[rows], maintained[rows])
    _check_order(log, new_output)
    return log


def _check_order(log: StringLog, new_output: int) -> None:
    timeline = log.timeline
    timeline.refuse(
        log.follows_maintenance & (log.intervals > 1),
        "the first reading after maintenance is missing, and cannot be left out",
    )
    rises = ~timeline.is_first & (log.output > np.roll(log.output, 1))
    timeline.refuse(
        rises & ~log.follows_maintenance,
        "the output cannot rise without maintenance; log the maintained panels on the row before",
    )
    renews_all = log.maintained.all(axis=1) & ~timeline.is_last
    is_ever_known = np.bincount(timeline.asset, log.is_inspected | renews_all) > 0
    timeline.refuse(
        timeline.is_first & (log.output != new_output) & ~is_ever_known[timeline.asset],
        "the log starts with a worn string, and no inspection tells its panels' levels; start it "
        "when the string was new, or at an inspection",
    )
