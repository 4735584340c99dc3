"""The planner and the paper's charts for the two-unit system."""

from ..toolkit import Toolkit
from .heuristics import HEURISTICS
from .planner import on_a_grid

TOOLKIT = Toolkit({"grid": on_a_grid}, HEURISTICS)

__all__ = ["TOOLKIT"]
