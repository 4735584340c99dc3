"""The plan of least regret, by measuring every affordable plan.

The sweep gives each plan's metric M_m under each scenario m, hence the bests M*_m and each plan's
regret, max over m of M*_m - M_m. A pick is worth the least regret among the plans that contain the
picks so far and that one. Nothing is approximated, so the bounds allow only for rounding.
"""

from functools import cached_property

import numpy as np

from maintenv.core import Floats, Ints, Observations
from maintenv.envs.mission_inspection import (
    MissionInspection,
    Picks,
    Readings,
    allowed,
    locate_all,
)

from .fixed import PlanPlanner
from .lattice import best_completions, best_plan
from .policy import ROUNDING, distinct_nodes, extended, first_best, plan_values


class OpenLoopPlanner(PlanPlanner):
    def __init__(self, problem: MissionInspection) -> None:
        study = problem.study
        self._values = plan_values(study, study.all_metrics)
        picks = best_plan(study, self._values)
        metrics = study.all_metrics[locate_all(study.tree, picks[None])[0]].copy()
        bests = study.best_metrics.copy()
        super().__init__(problem, picks, metrics, bests, error=ROUNDING, exact_q=True)

    @cached_property
    def _completions(self) -> Floats:
        return best_completions(self.study, self._values)

    def _values_at(self, plans: Picks) -> Floats:
        study = self.study
        now = self._values[locate_all(study.tree, plans)]
        finals = np.repeat(now[:, None], len(study.actions), axis=1)
        rows, picks, longer = extended(study, plans, allowed(study.actions, plans))
        finals[rows, picks] = self._completions[locate_all(study.tree, longer)]
        values: Floats = finals - (now * plans.any(axis=1))[:, None]
        return values

    def action_values(self, beliefs: Observations) -> Floats:
        plans, _, nodes = distinct_nodes(self.problem, beliefs)
        return self._values_at(plans)[nodes]

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        """Keep to the printed plan; once off it, make the best of the picks so far."""
        picks = super().decide(plans, readings)
        astray = ((plans > 0) & (plans != self._picks)).any(axis=1)
        if astray.any():
            in_order = np.arange(len(self.study.actions))
            picks[astray] = first_best(self._values_at(plans[astray]), in_order)
        return picks
