"""Planners and heuristics for mission inspection."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
