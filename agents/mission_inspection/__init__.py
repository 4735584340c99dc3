"""Planners and heuristics for mission inspection."""

from ..toolkit import Toolkit
from .exact import exact
from .heuristics import FixedPlan, Greedy, RandomPicks
from .search import SEARCHES

TOOLKIT = Toolkit(
    {"exact": exact, **SEARCHES},
    {**SEARCHES, "greedy": Greedy, "fixed-plan": FixedPlan},
    random=RandomPicks,
)

__all__ = ["TOOLKIT"]
