"""Advice from a PV string's log. `maintenv.records.string_log` describes the log."""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from maintenv.core import Bools, InputError, Ints, Lanes, jitable
from maintenv.envs.pv_string import INSPECT, RUN, PVString
from maintenv.envs.pv_string.belief import note_step, update_belief
from maintenv.envs.pv_string.model import Model, State
from maintenv.records.levels import StateOptions, levels_of
from maintenv.records.reading import (
    BLANK,
    Overview,
    ReadOptions,
    Roles,
    Sheet,
    Timeline,
    counted,
    timeline_of,
    times_of,
)
from maintenv.records.string_log import STRING_ROLES, StringLog, string_log_of

from ..advice.adviser import Adviser, Wording, check_work, note_decided
from ..base import Planner


class Entries(NamedTuple):
    """The first four are those of `StringLog`."""

    intervals: Ints
    output: Ints
    is_inspected: Bools
    found: Ints
    first_action: Ints  # of the steps up to the entry: the maintenance on the row before, or RUN
    starts_unknown: Bools  # whether the log starts here, with a string that need not be new


@jitable
def _take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    output, is_possible = entries.output[entry], True
    if entries.starts_unknown[entry]:
        _believe_output_alone(model, state, output)
    action = entries.first_action[entry]
    for left in range(entries.intervals[entry], 0, -1):
        # The readings that were left out had the output of the row before.
        reading = output if left == 1 else int(np.int64(state.status.reading))
        is_possible &= update_belief(model, state, action, reading)
        action = RUN
    if entries.is_inspected[entry]:
        for panel in range(model.panels):
            state.reports[panel] = entries.found[entry, panel]
        is_possible &= update_belief(model, state, int(np.int64(INSPECT)), output)
    return is_possible


@jitable
def _believe_output_alone(model: Model, state: State, output: int) -> None:
    """Take all states with this output as equally likely."""
    count = model.reading_starts[output + 1] - model.reading_starts[output]
    for joint in range(len(state.belief)):
        state.belief[joint] = (model.readings[joint] == output) / count
    note_step(state, RUN, output)


def _actions_for(maintained: Bools, of_actions: Bools) -> Ints:
    """The action that maintains the panels of each row, given those of each action."""
    place_values = 2 ** np.arange(maintained.shape[1])
    by_panels = np.zeros(2 * place_values[-1], np.int64)
    by_panels[of_actions @ place_values] = np.arange(len(of_actions))
    by_panels[0] = RUN
    actions: Ints = by_panels[maintained @ place_values]
    return actions


class StringAdviser(Adviser[PVString]):
    roles = STRING_ROLES

    @classmethod
    def forms(cls, problem: Any) -> list[type[Adviser[Any]]]:
        return [cls, PanelAdviser]

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        dynamics = self.problem.dynamics
        new_output, interval = int(dynamics.readings[-1]), dynamics.params.reading_interval
        log = string_log_of(sheet, dynamics.panels, dynamics.levels, interval, new_output)
        timeline = log.timeline
        check_work(log.intervals, dynamics.states)
        note_decided(timeline, log.is_maintained)
        self._log = log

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
        timeline.refuse(~np.isin(log.output, dynamics.readings), "no state has this output")
        actions = _actions_for(log.maintained, dynamics.maintained)
        first_action = np.where(timeline.is_first, RUN, np.roll(actions, 1))
        entries = Entries(
            log.intervals, log.output, log.is_inspected, log.found, first_action, starts_unknown
        )
        impossible = (
            "the parameters rule out this row's output or its panels' levels, after the rows "
            "before; level 0 is failed, and a panel gets better only by maintenance"
        )
        self._outputs = log.output[timeline.is_last].tolist()
        return timeline, self.take_in_all(_take_in, timeline, entries, impossible)

    def overview(self) -> Overview:
        return self._log.overview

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


class PanelAdviser(StringAdviser):
    """For a table of states, as `fit` reads it. Each asset is one panel, as last inspected."""

    roles = Roles(("asset", "time", "state"), wide="state")
    options: ClassVar[type[ReadOptions]] = StateOptions
    records = ("states",)

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        assert isinstance(sheet.options, StateOptions)
        dynamics = self.problem.dynamics
        if dynamics.panels > 1:
            raise InputError(
                "a table of states has one state for each asset, but the string has "
                f"{dynamics.panels} panels; give --set panels=1, or the log of a string"
            )
        assets, times = sheet.assets(), times_of(sheet)
        level, names = levels_of(sheet, sheet.options, assets[1], times)
        if len(names) != dynamics.levels:
            raise InputError(
                f"the table has {len(names)} states, but the parameters have {dynamics.levels}; "
                "list all from the best to the worst, as in --option levels=[good,fair,poor]"
            )
        timeline = timeline_of(sheet, times, [level], {"state": level == BLANK}, assets)
        sheet.notes.append("The advice is for the time of each asset's last inspection.")
        level = level[timeline.rows]
        output = dynamics.readings[level]
        none, every = np.zeros_like(level), np.ones(len(level), np.bool_)
        self._log = StringLog(timeline, none, level, level[:, None], ~every[:, None])
        self._outputs = output[timeline.is_last].tolist()
        entries = Entries(none, output, every, level[:, None], none + RUN, every)
        return timeline, self.take_in_all(_take_in, timeline, entries, "no panel can be so")
