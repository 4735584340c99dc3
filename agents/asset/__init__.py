"""The asset's planners, heuristics and advice."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
