"""The exact method: which planner the parameters call for."""

import numpy as np

from maintenv.envs.mission_inspection import MissionInspection

from ..base import Planner
from .adaptive import AdaptivePlanner
from .fixed import PlanPlanner
from .open_loop import OpenLoopPlanner

_SETTLED = (
    "The budget buys a perfect reading of every component, which leaves no doubt. No sweep was "
    "needed, so a cheaper plan may do as well."
)


def exact(problem: MissionInspection) -> Planner:
    study = problem.study
    if study.perfect_plan is not None and study.skips_sweep:
        ones = np.ones(len(study.weights))
        bests = None if study.params.adaptive else ones
        return PlanPlanner(problem, study.perfect_plan, ones, bests, error=0.0, note=_SETTLED)
    return AdaptivePlanner(problem) if study.params.adaptive else OpenLoopPlanner(problem)
