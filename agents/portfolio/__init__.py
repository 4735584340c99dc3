"""The portfolio's planner and heuristics, and `plan`, which applies them to a register."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
