"""Planners, the papers' heuristics and trained policies.

docs/architecture.md says which of these names are for users; the rest serve the sibling packages.
"""

from .advice.advising import Advice, AssetAdvice, advise
from .base import Agent, EnvOrId, Planner
from .by_draw import AgentByDraw
from .factory import agent_names, make_agent, make_baseline, run_to_failure_rule
from .fit import changed_parameters, check_fit, check_spaces
from .joint import JointPlanner, Losses
from .learned.agent import LearnedAgent, block_size, load
from .learned.run_folder import FILES_BEFORE_RECORD, ProgressRow, Run, RunRecord, Tensors
from .learned.sharing import best_requests, largest_positive
from .learned.shipped import SHIPPED_ALGORITHMS
from .learned.teams import Team, team
from .players import (
    Memory,
    Mould,
    Player,
    UncopyableError,
    after_probing,
    batch_of,
    global_generators_restored,
    is_torch_module,
    player_for,
    raised_by_agent,
    require_playable,
    rows_of,
    shares_draws,
    wrong_answer,
)
from .toolkit import (
    Toolkit,
    default_planner,
    heuristic_names,
    method_options,
    pomdp_lines,
    solve,
    summary_label,
)
from .trivial import RandomAgent, pick_uniformly

__all__ = [
    "FILES_BEFORE_RECORD",
    "SHIPPED_ALGORITHMS",
    "Advice",
    "Agent",
    "AgentByDraw",
    "AssetAdvice",
    "EnvOrId",
    "JointPlanner",
    "LearnedAgent",
    "Losses",
    "Memory",
    "Mould",
    "Planner",
    "Player",
    "ProgressRow",
    "RandomAgent",
    "Run",
    "RunRecord",
    "Team",
    "Tensors",
    "Toolkit",
    "UncopyableError",
    "advise",
    "after_probing",
    "agent_names",
    "batch_of",
    "best_requests",
    "block_size",
    "changed_parameters",
    "check_fit",
    "check_spaces",
    "default_planner",
    "global_generators_restored",
    "heuristic_names",
    "is_torch_module",
    "largest_positive",
    "load",
    "make_agent",
    "make_baseline",
    "method_options",
    "pick_uniformly",
    "player_for",
    "pomdp_lines",
    "raised_by_agent",
    "require_playable",
    "rows_of",
    "run_to_failure_rule",
    "shares_draws",
    "solve",
    "summary_label",
    "team",
    "wrong_answer",
]
