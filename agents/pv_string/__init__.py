"""Planners and heuristics for the PV string."""

from ..toolkit import Toolkit
from .heuristics import obstacle, picbm, pitbm, tbma, ticbm
from .planner import renewal_tree

TOOLKIT = Toolkit(
    {"tree": renewal_tree},
    {"ticbm": ticbm, "picbm": picbm, "pitbm": pitbm, "tbma": tbma},
    obstacle=obstacle,
)

__all__ = ["TOOLKIT"]
