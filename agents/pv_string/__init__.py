"""Planners and heuristics for the PV string."""

from typing import Any

from ..toolkit import Toolkit
from .heuristics import obstacle, picbm, pitbm, tbma, ticbm
from .planner import renewal_tree
from .point_based import METHODS, export, qmdp_heuristic

TOOLKIT = Toolkit(
    methods=dict[str, Any](tree=renewal_tree, **METHODS),
    heuristics={
        "ticbm": ticbm,
        "picbm": picbm,
        "pitbm": pitbm,
        "qmdp": qmdp_heuristic,
        "tbma": tbma,
    },
    default_method=lambda problem: "tree" if problem.dynamics.renews else "sarsop",
    obstacle=obstacle,
    export=export,
    units={
        "intervene_at": "level",
        "days_to_intervention": "days",
        "panels_per_inspection": "count",
        "alpha_vectors": "count",
    },
)

__all__ = ["TOOLKIT"]
