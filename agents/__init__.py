"""Planners, the papers' heuristics and trained policies."""

from .base import Agent, Planner, RandomAgent
from .factory import make_agent
from .toolkit import Toolkit, default_planner, heuristic_names, solve

__all__ = [
    "Agent",
    "Planner",
    "RandomAgent",
    "Toolkit",
    "default_planner",
    "heuristic_names",
    "make_agent",
    "solve",
]
