"""Inspection of a hierarchical multistate system before a mission.

The four `MissionInspection` classes are for users. The other names serve the planners.
"""

from .diagram import Diagram
from .env import MissionInspectionEnv, MissionInspectionVectorEnv
from .folding import doubt, vectorised
from .lookahead import masses_at, scores_after
from .params import MissionInspectionParams
from .plans import ALLOWANCE, WHOLE_BUDGET, Picks, allowed, locate, locate_all, plans_at
from .posterior import Readings
from .problem import MissionInspection
from .study import Study
from .sweep import Walk, generations, legs, visit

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
