"""Proven bounds on the optimum of a POMDP, and a policy that earns the lower one.

The general solvers do the work: `finite_horizon` if there is a horizon, and else `point_based`.
This module gives their policies one form.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.models.matrices import Matrices
from maintenv.models.pomdp import Pomdp, from_matrices

from ...solvers.point_based import AlphaPolicy, Lookahead, Solution


class Policy(Protocol):
    """Values at (rows, states) `chances`, with each row's `steps_left` if there is a horizon."""

    def __len__(self) -> int:
        """The number of alpha vectors."""

    def action_values(self, chances: Floats, steps_left: Ints) -> Floats:
        """(rows, actions): the policy takes the action of the highest value."""

    def lookahead(self, chances: Floats, steps_left: Ints, actions: Ints) -> tuple[Floats, Floats]:
        """V and Q, as `Planner.lookahead` describes them."""


def without_horizon(
    matrices: Matrices, solver: Callable[[Pomdp], Solution[AlphaPolicy]]
) -> Solution[Policy]:
    """Run one of the general solvers on `matrices`."""
    by_action = map(matrices.of_action, range(len(matrices.names.actions)))
    transitions, emissions = zip(*by_action, strict=True)
    rewards = np.ascontiguousarray(matrices.expected_rewards.T)
    model, place = from_matrices(transitions, emissions, rewards, matrices.start, matrices.discount)
    found = solver(model)
    return Solution(_Policy(model, place, found.policy), found.lower, found.upper, found.limit)


class _Policy:
    """The solver's alpha vectors. `place` turns our beliefs into those over its model's states."""

    def __init__(
        self, model: Pomdp, place: Callable[[Floats], Floats], vectors: AlphaPolicy
    ) -> None:
        self._model, self._place, self._vectors = model, place, vectors

    def __len__(self) -> int:
        return len(self._vectors)

    def action_values(self, chances: Floats, steps_left: Ints) -> Floats:
        return self._vectors.action_values(self._place(chances))

    def lookahead(self, chances: Floats, steps_left: Ints, actions: Ints) -> tuple[Floats, Floats]:
        return self._lookahead(self._place(chances), actions)

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self._model, self._vectors)
