"""Inspection of a hierarchical multistate system before a mission.

The four `MissionInspection` classes are for users. The other names serve the planners.

`kernel.py` has the dynamics, and `problem.py` the manual. `system/` turns a description into a
belief, `metric/` scores plans under that belief, and `study.py` joins the two.
"""

from .metric.batches import masses_at, scores_after
from .metric.diagram import Diagram
from .metric.folding import doubt, vectorised
from .metric.plans import (
    ALLOWANCE,
    WHOLE_BUDGET,
    Picks,
    allowed,
    generations,
    locate,
    locate_all,
    plans_at,
)
from .metric.posterior import Readings
from .metric.survey import Walk, legs, visit
from .params import MissionInspectionParams
from .problem import MissionInspection, MissionInspectionEnv, MissionInspectionVectorEnv
from .study import Study

__all__ = [
    "ALLOWANCE",
    "WHOLE_BUDGET",
    "Diagram",
    "MissionInspection",
    "MissionInspectionEnv",
    "MissionInspectionParams",
    "MissionInspectionVectorEnv",
    "Picks",
    "Readings",
    "Study",
    "Walk",
    "allowed",
    "doubt",
    "generations",
    "legs",
    "locate",
    "locate_all",
    "masses_at",
    "plans_at",
    "scores_after",
    "vectorised",
    "visit",
]
