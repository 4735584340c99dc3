"""Planners and heuristics for the signal site. `planner.py` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
