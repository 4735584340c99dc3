"""Planners, the papers' heuristics and trained policies.

docs/architecture.md says which of these names are for users; the rest serve the sibling packages.
"""

from .advice import Advice, AssetAdvice, advise
from .base import Agent, EnvOrId, Planner, RandomAgent, pick_uniformly
from .factory import agent_names, make_agent, make_baseline, run_to_failure_rule
from .fit import changed_parameters, check_fit, check_spaces
from .joint import JointPlanner, Losses
from .learned import LearnedAgent, block_size, load
from .run_folder import FILES_BEFORE_RECORD, ProgressRow, Run, RunRecord, Tensors
from .sharing import best_requests, largest_positive
from .shipped import SHIPPED_ALGORITHMS
from .teams import Team, team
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
    "Advice",
    "Agent",
    "AssetAdvice",
    "EnvOrId",
    "JointPlanner",
    "LearnedAgent",
    "Losses",
    "Planner",
    "ProgressRow",
    "RandomAgent",
    "Run",
    "RunRecord",
    "Team",
    "Tensors",
    "Toolkit",
    "advise",
    "agent_names",
    "best_requests",
    "block_size",
    "changed_parameters",
    "check_fit",
    "check_spaces",
    "default_planner",
    "heuristic_names",
    "largest_positive",
    "load",
    "make_agent",
    "make_baseline",
    "method_options",
    "pick_uniformly",
    "pomdp_lines",
    "run_to_failure_rule",
    "solve",
    "summary_label",
    "team",
]
