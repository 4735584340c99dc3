"""The one simple rule that fits every POMDP."""

from maintenv.core import Ints, Observations
from maintenv.envs.pomdp import POMDP, decode

from ..base import Agent, first_best
from ..solvers import finite_horizon, point_based
from ..solvers.point_based import Solution
from .solver import Policy, without_horizon


def solved_by_qmdp(problem: POMDP) -> Solution[Policy]:
    if problem.params.horizon is None:
        return without_horizon(problem.matrices, point_based.qmdp)
    return finite_horizon.qmdp(problem.matrices, problem.params.horizon)


class Qmdp(Agent):
    """QMDP (Littman, Cassandra and Kaelbling, 1995).

    Args:
        problem: The POMDP.
    """

    def __init__(self, problem: POMDP) -> None:
        super().__init__(problem)
        self._solved, self._horizon = solved_by_qmdp(problem), problem.params.horizon

    def act(self, beliefs: Observations) -> Ints:
        values = self._solved.policy.action_values(*decode(beliefs, self._horizon))
        return first_best(values, self._solved.upper)


HEURISTICS = {"qmdp": Qmdp}
DESCRIPTIONS = {"qmdp": "Acts as if the hidden state would be in sight from the next step on."}
