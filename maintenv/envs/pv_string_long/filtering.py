"""The long string's belief outside an env: noting what was seen, and drawing its counts."""

from typing import NamedTuple

import numpy as np

from ...core import Filter, Ints, Observations, Seen, drawn, jitable
from .belief import note_inspection, note_maintenance, note_reading, posterior
from .dynamics import INSPECT
from .model import Model, State
from .problem import PVStringLong


class Entries(NamedTuple):
    action: Ints  # (entries,)
    reading: Ints  # (entries,)
    found: Ints  # (entries, levels), if the action inspects


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    action = entries.action[entry]
    if action == INSPECT:
        note_inspection(state, entries.found[entry])
        return True
    if action > INSPECT:
        note_maintenance(state, action - INSPECT)
    note_reading(state, entries.reading[entry])
    return True


class LongStringFilter(Filter[PVStringLong]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        panels, levels = self.problem.params.panels, self.problem.params.levels
        found = np.rint(seen.raw[:, :levels] * panels).astype(np.int64)
        return Entries(seen.actions, seen.raw[:, levels : 2 * levels].argmax(axis=1), found)

    def restore(self, states: State, beliefs: Observations) -> None:
        known, status = self.problem.decode(beliefs), states.status
        states.known_counts[:], states.readings[:], status["inspected"] = known
        status["reading"], status["at_start"] = known.reading, known.at_start

    def draw(self, states: State, generator: np.random.Generator) -> None:
        dynamics, lowest = self.problem.dynamics, int(states.status["reading"][0])
        known_state = dynamics.space.index(states.known_counts[:1])
        chances = posterior(dynamics, known_state, states.readings[:1], lowest)
        numbers = drawn(chances.T, len(states.status), generator)[:, 0]
        states.true_counts[:] = dynamics.space.counts[numbers]
