"""Planners and heuristics for the signal-based site."""

from ..toolkit import Toolkit
from .heuristics import HEURISTICS
from .lp import linear_program
from .planner import closed_form

TOOLKIT = Toolkit(
    {"closed-form": closed_form, "lp": linear_program},
    HEURISTICS,
    units={"visit_at": "periods since green", "spares": "count", "up_time": "share of time"},
)

__all__ = ["TOOLKIT"]
