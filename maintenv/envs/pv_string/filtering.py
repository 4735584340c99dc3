"""The string's belief outside an env: Bayes' rule on what was seen, and drawing its levels."""

from typing import NamedTuple

import numpy as np

from ...core import (
    ROUNDING_TOLERANCE,
    Filter,
    Ints,
    Observations,
    Seen,
    drawn,
    jitable,
    normalised,
    require_possible,
)
from .belief import NO_KEY, update_belief
from .dynamics import INSPECT
from .model import Model, State
from .problem import PVString


class Entries(NamedTuple):
    action: Ints  # (entries,)
    reading: Ints  # (entries,)
    reports: Ints  # (entries, panels), if the action inspects


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    action, reading = entries.action[entry], entries.reading[entry]
    for panel in range(model.panels):
        state.reports[panel] = entries.reports[entry, panel]
    was_possible = update_belief(model, state, action, reading)
    if not was_possible and action == INSPECT:  # it has started again, and has yet to weigh them
        update_belief(model, state, action, reading)
    return was_possible


class StringFilter(Filter[PVString]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        panels, levels = self.problem.dynamics.panels, self.problem.dynamics.levels
        one_hot = seen.raw[:, : (panels + 1) * levels].reshape(-1, panels + 1, levels)
        reports = one_hot[:, :-1].argmax(axis=2)
        return Entries(seen.actions, one_hot[:, -1].argmax(axis=1), reports)

    def restore(self, states: State, beliefs: Observations) -> None:
        problem, status = self.problem, states.status
        joint, status["inspected"] = problem.decode(beliefs)
        readings = problem.feature(beliefs, "reading").argmax(axis=1)
        joint *= problem.dynamics.readings == readings[:, None]
        fault = "joint should give its chances to the states that show the reading"
        require_possible(joint.sum(axis=1) >= 1 - ROUNDING_TOLERANCE, fault)
        states.belief[:], status["reading"], status["key"] = normalised(joint), readings, NO_KEY
        status["at_start"] = problem.feature(beliefs, "at_start")[:, 0] > 0.5

    def draw(self, states: State, generator: np.random.Generator) -> None:
        joint = drawn(states.belief[:1], len(states.belief), generator)[:, 0]
        states.panel_levels[:] = self.problem.dynamics.state_levels[joint]

    @property
    def layout(self) -> object:
        dynamics = self.problem.dynamics
        return tuple(dynamics.level_counts), np.unique(dynamics.readings).tolist()
