"""Planners and heuristics for the PV string. `planner` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
