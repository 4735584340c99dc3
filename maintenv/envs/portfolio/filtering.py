"""The portfolio's belief outside an env. Each asset has the asset's."""

import numpy as np

from ...core import Bools, Filter, Observations, Seen, drawn, jitable
from ..asset.filtering import Entries, layout_of, note_period
from .model import Model, State
from .problem import Portfolio


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    for asset in range(len(model.kind)):
        kind = model.kinds.kinds[model.kind[asset]]
        action, raw = min(entries.actions[entry, asset], kind.replace), entries.raw[entry, asset]
        note_period(model.kinds, kind, state.status[asset], state.belief[asset], action, raw)
    state.time.period += 1
    return True


class PortfolioFilter(Filter[Portfolio]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        return Entries(seen.actions, seen.raw.reshape(*seen.actions.shape, -1))

    def restore(self, states: State, beliefs: Observations) -> None:
        known = self.problem.decode(beliefs)
        chances = known.chances.clip(0).astype(np.float64)
        states.belief[:] = chances / np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
        states.status["known"], states.status["since"] = known.level, known.since
        states.time["period"] = known.period

    def draw(self, states: State, generator: np.random.Generator) -> None:
        levels = states.status["level"]
        levels[:] = states.status["known"]
        is_hidden = states.belief[0].any(axis=1)  # a life has no chances
        if is_hidden.any():
            levels[:, is_hidden] = drawn(states.belief[0, is_hidden], len(levels), generator)

    def has_ended(self, states: State) -> Bools:
        return np.asarray(states.time["period"] >= self.problem.params.horizon)

    @property
    def layout(self) -> object:
        problem = self.problem
        return [*map(layout_of, problem.kinds)], problem.kind.tolist(), problem.params.horizon
