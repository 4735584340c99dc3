"""The planner and the heuristics of the k-out-of-n system. `planner.py` is the way in."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
