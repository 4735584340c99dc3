"""Planners for POMDP-v0, a model of the user's own. The general solvers are in `agents.solvers`."""

from .planner import TOOLKIT

__all__ = ["TOOLKIT"]
