"""The planner and the heuristics for the long PV string. `planner.py` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
