"""Planners and heuristics for the machining center. `planner.py` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
