"""Advice from a PV string's log. `maintenv.records.string_log` describes the log."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Bools, Ints, Lanes, jitable
from maintenv.envs.pv_string import INSPECT, RUN, PVString
from maintenv.envs.pv_string.kernel import (
    State,
    believe_reading,
    believe_repair,
    believe_report,
    normalise_belief,
)
from maintenv.envs.pv_string.model import Model
from maintenv.records.reading import Sheet, Timeline, counted
from maintenv.records.string_log import STRING_ROLES, string_log_of

from ..adviser import Adviser, Wording, check_work, note_decided
from ..base import Planner


class Entries(NamedTuple):
    """Those of `StringLog`, but that an asset's last entry has no maintenance."""

    intervals: Ints
    output: Ints
    is_inspected: Bools
    found: Ints
    maintained: Bools
    starts_unknown: Bools  # whether the log starts here, with a string that need not be new


@jitable
def _take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    status, is_possible = state.status, True
    if entries.starts_unknown[entry]:
        status.reading = entries.output[entry]
        for joint in range(len(state.belief)):
            state.belief[joint] = model.readings[joint] == status.reading
        is_possible = normalise_belief(model, state)
    for left in range(entries.intervals[entry], 0, -1):
        if left == 1:  # the readings that were left out had the output of the row before
            status.reading = entries.output[entry]
        believe_reading(model, state, model.levels - 1)
        is_possible &= normalise_belief(model, state)
    status.inspected = entries.is_inspected[entry]
    status.at_start = entries.intervals[entry] == 0 and not status.inspected
    if status.inspected:
        for panel in range(model.panels):
            believe_report(model, state, panel, entries.found[entry, panel])
        is_possible &= normalise_belief(model, state)
    for panel in range(model.panels):
        if entries.maintained[entry, panel]:
            believe_repair(model, state, panel)
    return is_possible


class StringAdviser(Adviser[PVString]):
    roles = STRING_ROLES

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        dynamics = self.problem.dynamics
        new_output, interval = int(dynamics.readings[-1]), dynamics.params.reading_interval
        log = string_log_of(sheet, dynamics.panels, dynamics.levels, interval, new_output)
        timeline = log.timeline
        check_work(log.intervals, dynamics.states)
        note_decided(timeline, log.is_maintained)

        looks_worn = log.is_inspected & (log.found < dynamics.levels - 1).any(axis=1)
        # Where a report can be wrong, one on a string with a new one's output proves nothing.
        is_worn = (log.output != new_output) | (looks_worn & dynamics.inspection_reveals)
        starts_unknown = timeline.is_first & is_worn
        if not dynamics.renews:
            timeline.note(
                "For {} whose log starts worn, all levels with that output count as equally likely",
                starts_unknown,
                "asset",
            )
        maintained = log.maintained & ~timeline.is_last[:, None]
        entries = Entries(
            log.intervals, log.output, log.is_inspected, log.found, maintained, starts_unknown
        )
        impossible = (
            "the parameters rule out this row's output or its panels' levels, after the rows "
            "before; level 0 is failed, and a panel gets better only by maintenance"
        )
        self._outputs = log.output[timeline.is_last].tolist()
        return timeline, self.take_in_all(_take_in, timeline, entries, impossible)

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        problem, beliefs = self.problem, self.observations
        each = (self._outputs, problem.inspected(beliefs).tolist(), problem.marginals(beliefs))
        for action, output, inspected, chances in zip(actions, *each, strict=True):
            if action == RUN:
                advice = "Maintain nothing, and run on." if inspected else "Keep running."
            elif action == INSPECT:
                advice = "Inspect the panels now."
            else:
                panels = np.flatnonzero(problem.dynamics.maintained[action]) + 1
                which = f"{'panel' if len(panels) == 1 else 'panels'} {', '.join(map(str, panels))}"
                advice = f"Maintain {which} now."
            mean_levels = ", ".join(f"{mean:.2g}" for mean in chances @ np.arange(chances.shape[1]))
            yield Wording(
                f"{advice} The output is at level {output}, and the expected levels of the "
                f"{counted(len(chances), 'panel')} are {mean_levels}.",
                {"output": output, "inspected": inspected, "levels": chances.tolist()},
            )
