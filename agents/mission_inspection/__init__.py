"""Planners and heuristics for mission inspection."""

from ..toolkit import Toolkit
from .exact import exact
from .heuristics import FixedPlan, Greedy, RandomPicks
from .search import SEARCHES

TOOLKIT = Toolkit(
    {"exact": exact, **SEARCHES},
    {**SEARCHES, "greedy": Greedy, "fixed-plan": FixedPlan},
    random=RandomPicks,
    units={"cost": "money", **dict.fromkeys(("regret", "metric", "best_metric"), "probability")},
)

__all__ = ["TOOLKIT"]
