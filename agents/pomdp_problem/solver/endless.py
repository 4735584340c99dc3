"""A model with no horizon, handed to the general solvers."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.pomdp import Matrices

from ... import pomdp
from .solved import Solved


def solve(matrices: Matrices, solver: Callable[[pomdp.Pomdp], pomdp.Solution]) -> Solved:
    """Run one of the general solvers on `matrices`."""
    by_action = map(matrices.of_action, range(len(matrices.names.actions)))
    transitions, emissions = zip(*by_action, strict=True)
    rewards = np.ascontiguousarray(matrices.expected_rewards.T)
    model, place = pomdp.from_matrices(
        transitions, emissions, rewards, matrices.start, matrices.discount
    )
    found = solver(model)
    return Solved(_Policy(model, place, found.policy), found.lower, found.upper, found.limit)


class _Policy:
    """The solver's alpha vectors. `place` turns our beliefs into those over its model's states."""

    def __init__(
        self, model: pomdp.Pomdp, place: Callable[[Floats], Floats], vectors: pomdp.AlphaPolicy
    ) -> None:
        self._model, self._place, self._vectors = model, place, vectors

    def __len__(self) -> int:
        return len(self._vectors)

    def action_values(self, chances: Floats, steps_left: Ints) -> Floats:
        return self._vectors.action_values(self._place(chances))

    def lookahead(self, chances: Floats, steps_left: Ints, actions: Ints) -> tuple[Floats, Floats]:
        return self._lookahead(self._place(chances), actions)

    @cached_property
    def _lookahead(self) -> pomdp.Lookahead:
        return pomdp.Lookahead(self._model, self._vectors)
