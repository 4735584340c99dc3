"""Planners and heuristics for the machining center."""

from ..toolkit import Toolkit
from .heuristics import HEURISTICS, RandomRule
from .planner import backward_induction, default_method, value_iteration

TOOLKIT = Toolkit(
    {"backward-induction": backward_induction, "value-iteration": value_iteration},
    HEURISTICS,
    default_method,
    random=RandomRule,
    units={"repair_from": "wear", "overhaul_from": "wear"},
)

__all__ = ["TOOLKIT"]
