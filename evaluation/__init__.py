"""Scoring against the optimum, comparisons, reports and logs."""

from typing import TYPE_CHECKING, Any

from maintenv.agents import raised_by_agent

from .adapters.agents import agent_from
from .adapters.sb3 import is_sb3_file, load_trusted
from .offline.collecting import collect
from .offline.dataset import Dataset
from .offline.minari import new_minari_folder
from .papers import PaperTable, drawings_of, paper_of
from .reports.comparison import Comparison, Named, compare, own_env_of
from .reports.pages import picture, rendered
from .reports.plots import draw_variation
from .reports.report import write_report
from .scoring.evaluate import evaluate, gaps_of
from .scoring.result import Result, shown_share

if TYPE_CHECKING:
    from .decisions import (
        Backtest,
        backtest,
        uncertainty_of,
        write_backtest_page,
        write_plan_page,
        write_policy_page,
    )

__all__ = [
    "Backtest",
    "Comparison",
    "Dataset",
    "Named",
    "PaperTable",
    "Result",
    "agent_from",
    "backtest",
    "collect",
    "compare",
    "draw_variation",
    "drawings_of",
    "evaluate",
    "gaps_of",
    "is_sb3_file",
    "load_trusted",
    "new_minari_folder",
    "own_env_of",
    "paper_of",
    "picture",
    "raised_by_agent",
    "rendered",
    "shown_share",
    "uncertainty_of",
    "write_backtest_page",
    "write_plan_page",
    "write_policy_page",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """`decisions` loads the readers of tables, for which scoring and training have no use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import decisions

    return getattr(decisions, name)
