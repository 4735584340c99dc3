"""An asset whose reports can err, as a POMDP for the point-based search.

Each level has two states: running, and just treated. A treatment takes no time, and leads to the
second, which is seen and allows only waiting. One more state is the asset that is known to be new.

Under a discount the search proves both bounds. For an average it runs under a discount whose
horizon is many lives long. The average of that policy is then simulated, and the optimum with
exact reports bounds it from above.
"""

import numpy as np
from scipy import sparse

from maintenv.core import Floats, InputError, Ints
from maintenv.envs.asset import INSPECT, WAIT, Dynamics, Knowledge
from maintenv.models.pomdp import Pomdp

from ...solvers import TimeLimit
from ...solvers.point_based import Lookahead, sarsop

MAX_LEVELS = 120
_LIVES_AHEAD = 25  # the horizon of the discount that stands in for an average


def pomdp_of(dynamics: Dynamics, discount: float) -> Pomdp:
    assert dynamics.errors is not None
    levels, actions, reports = dynamics.levels, len(dynamics.action_names), dynamics.reports
    level_of = np.r_[np.arange(levels), np.arange(levels), dynamics.new]
    states, fresh = len(level_of), 2 * levels
    wearing = np.zeros((states, states))
    wearing[:, :levels] = dynamics.survives.toarray()[level_of]
    wearing[:, fresh] = dynamics.fails[level_of]
    treating = [np.eye(states)[levels + to[level_of]] for to in dynamics.to[INSPECT + 1 :]]

    # The observations: each report, no report, and then one for each state that is seen.
    observations = sparse.block_diag([np.c_[dynamics.errors, np.ones(levels)], np.eye(levels + 1)])
    shown = np.ones((actions, observations.shape[1]), np.bool_)
    is_reported = (np.arange(actions) == INSPECT) | dynamics.always_reports
    shown[:, :reports], shown[:, reports] = is_reported[:, None], ~is_reported

    takes_time = np.arange(actions) <= INSPECT
    allowed = np.ones((states, actions), np.bool_)
    allowed[levels:fresh, WAIT + 1 :] = False
    allowed[:, INSPECT] &= not dynamics.always_reports
    return Pomdp(
        effects=tuple(map(sparse.csr_array, (wearing, wearing, *treating))),
        evolution=sparse.eye_array(states, format="csr"),
        observations=sparse.csr_array(observations),
        rewards=-dynamics.action_costs - dynamics.period_costs[level_of, None] * takes_time,
        discounts=np.where(takes_time, discount, 1.0),
        allowed=allowed,
        start=np.eye(states)[fresh],
        shown=shown,
    )


class ErringReports:
    """A policy from the search, which stops once its bounds are `tolerance` of the cost apart.

    Attributes:
        solution: The search's, under `discount`.
        discount: Over one period.
    """

    def __init__(self, dynamics: Dynamics, gap: float, time_limit: TimeLimit) -> None:
        if dynamics.levels > MAX_LEVELS:
            raise InputError(
                f"inspection_error: where reports err, the planner's limit is {MAX_LEVELS} levels "
                f"(got {dynamics.levels})"
            )
        self._dynamics, self.discount = dynamics, discount_of(dynamics)
        self._pomdp = pomdp_of(dynamics, self.discount)
        self.solution = sarsop(self._pomdp, time_limit, gap)
        self._lookahead = Lookahead(self._pomdp, self.solution.policy)

    def action_values(self, known: Knowledge) -> Floats:
        values = self.solution.policy.action_values(self._placed(known.chances))
        return np.where(np.isneginf(values), values[:, [WAIT]], values)

    def next_steps(self, known: Knowledge) -> tuple[Ints, Ints] | None:
        """None: the policy keeps no plans, so it has to be asked period by period."""
        return None

    def lookahead(self, known: Knowledge, actions: Ints) -> tuple[Floats, Floats, Floats]:
        """V at each belief, the action's expected reward, and the expected V a period later."""
        dynamics, levels = self._dynamics, self._dynamics.levels
        beliefs, waiting = self._placed(known.chances), np.full(len(actions), WAIT)
        inspects = (actions == INSPECT) & (not dynamics.always_reports)
        values, ahead = self._lookahead(beliefs, np.where(inspects, INSPECT, waiting))
        ahead += dynamics.action_costs[INSPECT] * inspects
        treated = self._lookahead(np.eye(beliefs.shape[1])[levels:-1], np.full(levels, WAIT))[1]
        to = dynamics.to[actions]
        ahead = np.where(actions > INSPECT, (known.chances * treated[to]).sum(axis=1), ahead)
        period_costs = (known.chances * dynamics.period_costs[to]).sum(axis=1)
        rewards = -dynamics.action_costs[actions] - period_costs
        return values, rewards, (ahead + period_costs) / self.discount

    def _placed(self, chances: Floats) -> Floats:
        """Beliefs over the POMDP's states."""
        is_fresh = chances[:, -1:] == 1
        return np.hstack([chances * ~is_fresh, 0 * chances, is_fresh])


def discount_of(dynamics: Dynamics) -> float:
    if dynamics.period_discount < 1:
        return float(dynamics.period_discount)
    return 1 - 1 / (_LIVES_AHEAD * dynamics.mean_life)
