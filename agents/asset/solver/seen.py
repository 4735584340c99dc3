"""An asset whose level is always known: a finite MDP, which `solvers.mdp` solves exactly."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from maintenv.core import Floats, Ints
from maintenv.envs.asset import Dynamics, Knowledge
from maintenv.models.mdp import Mdp

from ...solvers.mdp import discounted_values, relative_values, solve_mdp


def mdp_of(dynamics: Dynamics) -> Mdp:
    renewing = sparse.csr_array(([1.0], ([0], [dynamics.new])), shape=(1, dynamics.levels))
    moves = sparse.csr_array(
        dynamics.survives + sparse.csr_array(dynamics.fails[:, None]) @ renewing
    )
    rewards = -dynamics.action_costs - dynamics.period_costs[dynamics.to.T]
    return Mdp(rewards, moves[dynamics.to.T.ravel()], dynamics.period_discount)


class Seen:
    """The optimum from new lies from `lower` to `upper`, in the objective's unit."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._is_life, self._mdp = dynamics.is_life, mdp_of(dynamics)
        solution = solve_mdp(self._mdp)
        self._table, self._policy = solution.action_values, solution.policy
        per = self._per = dynamics.period if dynamics.period_discount == 1 else 1.0
        self.lower, self.upper = float(solution.lower[-1]) / per, float(solution.upper[-1]) / per

    def action_values(self, known: Knowledge) -> Floats:
        values: Floats = self._table[known.report] if self._is_life else known.chances @ self._table
        return values

    def next_steps(self, known: Knowledge) -> tuple[Ints, Ints] | None:
        """None: every period brings news, so no plan reaches further than today."""
        return None

    def value_of(self, other: Seen) -> float:
        """What the policy of `other` earns here. The two are matched from new down."""
        own_levels = np.arange(len(self._policy))
        levels = np.maximum(own_levels + len(other._policy) - len(own_levels), self._is_life)
        chain = self._mdp.under(other._policy[levels])
        if self._mdp.discount < 1:
            return float(discounted_values(chain)[-1])
        return relative_values(chain)[1] / self._per
