"""Planners, the papers' heuristics and trained policies.

docs/architecture.md says which of these names are for users; the rest serve the sibling packages.
"""

from typing import TYPE_CHECKING, Any

from .advice import Advice, AssetAdvice, advise, beyond_the_records
from .base import Agent, EnvOrId, Planner
from .by_draw import AgentByDraw
from .compatibility import (
    as_believed_by,
    belief_caution,
    changed_parameters,
    check_compatible,
    check_spaces,
    problem_made_for,
)
from .factory import agent_names, make_agent, make_baseline, run_to_failure_rule
from .from_raw import FromRaw
from .joint import JointPlanner, Losses
from .learned.agent import LearnedAgent, block_size, load
from .learned.network import with_count, with_frames
from .learned.run_folder import (
    FILES_BEFORE_RECORD,
    ProgressRow,
    Run,
    RunRecord,
    ScoredRow,
    Tensors,
    progress_row,
)
from .learned.sharing import best_requests, blocks_of, largest_positive, spending_of
from .learned.shipped import SHIPPED_ALGORITHMS
from .learned.teams import Team, team
from .players import (
    Copier,
    Memory,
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
from .solvers import TimeLimit
from .solvers.knapsack import fund_by_gain
from .toolkit import (
    IdleAgent,
    RandomAgent,
    Toolkit,
    default_planner,
    heuristic_names,
    method_options,
    pick_uniformly,
    pomdp_lines,
    solve,
    summary_label,
)

if TYPE_CHECKING:
    from .portfolio.planning import Plan, plan

check_fit = check_compatible  # its name in the first release

__all__ = [
    "FILES_BEFORE_RECORD",
    "SHIPPED_ALGORITHMS",
    "Advice",
    "Agent",
    "AgentByDraw",
    "AssetAdvice",
    "Copier",
    "EnvOrId",
    "FromRaw",
    "IdleAgent",
    "JointPlanner",
    "LearnedAgent",
    "Losses",
    "Memory",
    "Plan",
    "Planner",
    "Player",
    "ProgressRow",
    "RandomAgent",
    "Run",
    "RunRecord",
    "ScoredRow",
    "Team",
    "Tensors",
    "TimeLimit",
    "Toolkit",
    "UncopyableError",
    "advise",
    "after_probing",
    "agent_names",
    "as_believed_by",
    "batch_of",
    "belief_caution",
    "best_requests",
    "beyond_the_records",
    "block_size",
    "blocks_of",
    "changed_parameters",
    "check_compatible",
    "check_fit",
    "check_spaces",
    "default_planner",
    "fund_by_gain",
    "global_generators_restored",
    "heuristic_names",
    "is_torch_module",
    "largest_positive",
    "load",
    "make_agent",
    "make_baseline",
    "method_options",
    "pick_uniformly",
    "plan",
    "player_for",
    "pomdp_lines",
    "problem_made_for",
    "progress_row",
    "raised_by_agent",
    "require_playable",
    "rows_of",
    "run_to_failure_rule",
    "shares_draws",
    "solve",
    "spending_of",
    "summary_label",
    "team",
    "with_count",
    "with_frames",
    "wrong_answer",
]


def __getattr__(name: str) -> Any:
    """A plan loads the readers of tables, for which scoring and training have no use."""
    if name not in ("Plan", "plan"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .portfolio import planning

    return getattr(planning, name)
