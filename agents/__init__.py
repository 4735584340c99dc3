"""Planners, the papers' heuristics and trained policies.

docs/architecture.md says which of these names are for users; the rest serve the sibling packages.
"""

from .base import Agent, Planner, RandomAgent, pick_uniformly
from .factory import agent_names, make_agent
from .fit import check_fit
from .learned import LearnedAgent, load
from .run_folder import FILES_BEFORE_RECORD, ProgressRow, Run, RunRecord, Tensors
from .shipped import SHIPPED_ALGORITHMS
from .toolkit import (
    Toolkit,
    default_planner,
    heuristic_names,
    method_options,
    pomdp_lines,
    solve,
    summary_label,
)

__all__ = [
    "FILES_BEFORE_RECORD",
    "SHIPPED_ALGORITHMS",
    "Agent",
    "LearnedAgent",
    "Planner",
    "ProgressRow",
    "RandomAgent",
    "Run",
    "RunRecord",
    "Tensors",
    "Toolkit",
    "agent_names",
    "check_fit",
    "default_planner",
    "heuristic_names",
    "load",
    "make_agent",
    "method_options",
    "pick_uniformly",
    "pomdp_lines",
    "solve",
    "summary_label",
]
