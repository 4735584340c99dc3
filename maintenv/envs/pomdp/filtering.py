"""A POMDP's belief outside an env: Bayes' rule on what was seen, and drawing its state."""

from typing import NamedTuple

import numpy as np

from ...core import Bools, Filter, Ints, Observations, Seen, drawn, jitable
from .kernel import condition, predict
from .model import NOTHING_YET, Model, State
from .observations import decode
from .problem import POMDP


class Entries(NamedTuple):
    """Each array is (entries,). An entry whose action is `NOTHING_YET` is no step."""

    action: Ints
    observation: Ints


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    if entries.action[entry] == NOTHING_YET:
        return True
    first_row, observation = entries.action[entry] * model.states, entries.observation[entry]
    state.status.steps += 1
    predict(model, state, first_row)
    if condition(model, state, first_row, observation) > 0.0:
        return True
    state.predicted[:] = 1.0  # start again, from the observation alone
    if condition(model, state, first_row, observation) == 0.0:
        state.belief[:] = 1.0 / model.states
    return False


class POMDPFilter(Filter[POMDP]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        return Entries(seen.actions, seen.raw[:, : self.problem.model.observations].argmax(axis=1))

    def restore(self, states: State, beliefs: Observations) -> None:
        horizon = self.problem.params.horizon
        states.belief[:], steps_left = decode(beliefs, horizon)
        states.status["steps"] = (horizon or 0) - steps_left

    def draw(self, states: State, generator: np.random.Generator) -> None:
        states.status["state"] = drawn(states.belief[:1], len(states.status), generator)[:, 0]

    def has_ended(self, states: State) -> Bools:
        return np.asarray(states.status["steps"] >= (self.problem.params.horizon or np.inf))

    @property
    def layout(self) -> object:
        return self.problem.params.horizon
