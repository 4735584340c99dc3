"""Scoring against the optimum, comparisons and reports."""

from .comparison import Comparison, compare
from .papers import PaperTable, paper_of
from .players import agent_from
from .plots import draw_variation
from .report import write_report
from .scoring import Result, evaluate

__all__ = [
    "Comparison",
    "PaperTable",
    "Result",
    "agent_from",
    "compare",
    "draw_variation",
    "evaluate",
    "paper_of",
    "write_report",
]
