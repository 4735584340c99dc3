"""The system's belief outside an env: Bayes' rule on its reports, and drawing its levels."""

from typing import NamedTuple

import numpy as np

from ...core import Bools, Filter, Floats, Ints, Observations, Seen, drawn, jitable
from .actions import INSPECT, NOTHING, REPLACE
from .belief import update_belief
from .model import NO_REPORT, Model, State
from .observations import decode
from .problem import KOutOfN


class Entries(NamedTuple):
    steps: Ints  # (entries,), since the entry before
    replaced: Bools  # (entries, components), in the first of those steps
    reports: Ints  # (entries, components), at the end of the last


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    steps, is_possible = entries.steps[entry], True
    for component in range(model.components):
        belief = state.beliefs[component]
        for step in range(steps):
            report = entries.reports[entry, component] if step == steps - 1 else NO_REPORT
            choice = NOTHING if report == NO_REPORT else INSPECT
            if step == 0 and entries.replaced[entry, component]:
                choice = REPLACE
            if update_belief(model, component, choice, report, belief, state.scratch) == 0.0:
                _start_again(model.inspection_error[component, :, report], belief)
                is_possible = False
            state.choices[component], state.reports[component] = choice, report
            since = state.since_inspection[component] + 1
            state.since_inspection[component] = since if report == NO_REPORT else 0
    return is_possible


@jitable
def _start_again(likelihood: Floats, belief: Floats) -> None:
    """Believe a report alone. If no level can give it, all are equally likely."""
    total = 0.0
    for level in range(len(belief)):
        total += likelihood[level]
    for level in range(len(belief)):
        belief[level] = likelihood[level] / total if total > 0.0 else 1.0 / len(belief)


class SystemFilter(Filter[KOutOfN]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        rows, components = len(seen.raw), self.problem.params.components
        flags = seen.raw[:, :-components].reshape(rows, components, -1)
        reports = np.where(flags.max(axis=2) > 0.5, flags.argmax(axis=2), NO_REPORT)
        return Entries(np.ones(rows, np.int64), seen.raw[:, -components:] > 0.5, reports)

    def restore(self, states: State, beliefs: Observations) -> None:
        known = decode(beliefs, *states.beliefs.shape[1:])
        states.beliefs[:], states.reports[:], states.since_inspection[:] = known

    def draw(self, states: State, generator: np.random.Generator) -> None:
        states.levels[:] = drawn(states.beliefs[0], len(states.levels), generator)
