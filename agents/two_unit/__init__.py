"""The planner and the paper's charts for the two-unit system. `planner.py` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
