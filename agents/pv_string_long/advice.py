"""Advice from a long PV string's log, which is that of `maintenv.records.string_log`.

The panels are identical, so only the number at each level counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Bools, Ints, Lanes, jitable
from maintenv.envs.pv_string_long import INSPECT, RUN, PVStringLong, note_inspection, note_reading
from maintenv.envs.pv_string_long.model import Model, State
from maintenv.records.reading import Overview, Sheet, Timeline, counted
from maintenv.records.string_log import STRING_ROLES, StringLog, string_log_of

from ..advice.adviser import Adviser, Wording, check_work, note_decided
from ..base import Planner


class Entries(NamedTuple):
    intervals: Ints  # (entries,), as in `StringLog`
    output: Ints  # (entries,)
    is_known: Bools  # (entries,), whether an inspection, or renewing all, tells the levels
    counts: Ints  # (entries, levels), the panels at each level after any maintenance


@jitable
def _take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    for left in range(entries.intervals[entry], 0, -1):
        # The readings that were left out had the output of the row before.
        note_reading(state, entries.output[entry] if left == 1 else state.status.reading)
    state.status.reading = entries.output[entry]
    if entries.is_known[entry]:
        note_inspection(state, entries.counts[entry])
    return True


class LongStringAdviser(Adviser[PVStringLong]):
    roles = STRING_ROLES

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        params = self.problem.params
        new = params.levels - 1
        log = string_log_of(sheet, params.panels, params.levels, params.reading_interval, new)
        timeline = log.timeline
        check_work(log.intervals, params.levels)
        note_decided(timeline, log.is_maintained)
        self._log = log
        maintained = log.maintained & ~timeline.is_last[:, None]
        is_known = log.is_inspected | maintained.all(axis=1)
        timeline.refuse(
            maintained.any(axis=1) & ~is_known,
            "maintaining only some panels needs the levels that an inspection found",
        )
        after = np.where(maintained | ~log.is_inspected[:, None], new, log.found)
        entries = Entries(log.intervals, log.output, is_known, _counts(after, params.levels))
        self._check_wear(log, entries.counts[timeline.latest(is_known)])
        return timeline, self.take_in_all(_take_in, timeline, entries, "")

    def _check_wear(self, log: StringLog, last_known: Ints) -> None:
        """`last_known` is (entries, levels): the counts as last known, after the entry."""
        timeline, rates = log.timeline, self.problem.dynamics.rates
        timeline.refuse(
            log.is_inspected & (log.found.min(axis=1) != log.output),
            "the output should be the level of the worst panel",
        )
        before, follows = np.roll(last_known, 1, axis=0), ~timeline.is_first
        # Before a worn string's first inspection its counts read as new, which rules out least.
        at_or_below = _counts(log.found, len(rates)).cumsum(axis=1)
        has_improved = log.is_inspected & (at_or_below < before.cumsum(axis=1)).any(axis=1)
        has_improved |= log.output > (before > 0).argmax(axis=1)
        timeline.refuse(follows & has_improved, "a panel cannot get better without maintenance")
        can_reach = np.linalg.matrix_power((rates > 0) | np.eye(len(rates), dtype=bool), len(rates))
        is_reachable = ((before > 0) @ can_reach)[np.arange(len(before)), log.output]
        timeline.refuse(follows & ~is_reachable, "under these rates, no panel wears to this level")

    def overview(self) -> Overview:
        return self._log.overview

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        beliefs = self.problem.decode(self.observations)
        each = (column.tolist() for column in (actions, beliefs.reading, *beliefs))
        for action, output, known, readings, inspected in zip(*each, strict=True):
            if action == RUN:
                advice = "Maintain nothing, and run on." if inspected else "Keep running."
            elif action == INSPECT:
                advice = "Inspect the panels now."
            else:
                count = action - INSPECT
                advice = (
                    f"Maintain the {'worst panel' if count == 1 else f'{count} worst panels'} now."
                )
            since = (
                f", {counted(sum(readings), 'reading')} after the panels' levels were last known"
            )
            yield Wording(
                f"{advice} The output is at level {output}{since if any(readings) else ''}.",
                {"output": output, "inspected": inspected, "known": known, "readings": readings},
            )


def _counts(panel_levels: Ints, levels: int) -> Ints:
    """From (entries, panels) to (entries, levels)."""
    return np.column_stack([(panel_levels == level).sum(axis=1) for level in range(levels)])
