"""The QMDP rule: value each action as if the levels were always seen, and average over the belief.

It takes the same actions as the method "qmdp". But it solves the fully observed problem cycle by
cycle on the string's own structure, so it reaches every size that the env does.
"""

import numpy as np

from maintenv.core import Ints, Observations
from maintenv.envs.pv_string import PVString

from ..base import Agent
from .chain import WHICHEVER_IS_BEST
from .renewal import Renewal

_TIE = 1e-11  # relative; so that rounding, and with it the currency, decides nothing


class QmdpRule(Agent):
    problem: PVString

    def __init__(self, problem: PVString) -> None:
        super().__init__(problem)
        renewal = Renewal(problem.dynamics)
        seeing = np.full((len(renewal.readings), 1), WHICHEVER_IS_BEST)
        *_, estimate = renewal.improve_rules(seeing)
        roots = renewal.merged.roots_after(np.arange(problem.dynamics.states))
        # By phase: the value of each allowed action in each joint state.
        self._values = (
            renewal.plans(estimate.stops, seeing)[renewal.merged.of_joint],
            renewal.set_values(estimate.root_values, roots),
        )

    def act(self, beliefs: Observations) -> Ints:
        joint, inspected = self.problem.decode(beliefs)
        actions = np.zeros(len(beliefs), np.int64)
        for phase, allowed in enumerate(self.problem.dynamics.allowed):
            rows = inspected == phase
            values = joint[rows] @ self._values[phase]
            best = values.max(axis=1, keepdims=True)
            first = (values >= best - _TIE * np.abs(best)).argmax(axis=1)
            actions[rows] = np.flatnonzero(allowed)[first]
        return actions


def qmdp_heuristic(problem: PVString) -> QmdpRule:
    return QmdpRule(problem)
