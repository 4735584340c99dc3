"""The bound, planners and heuristics for the fleet. `planner.py` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
