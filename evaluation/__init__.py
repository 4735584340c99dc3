"""Scoring against the optimum, comparisons and reports."""

from maintenv.agents import raised_by_agent

from .comparison import Comparison, Named, compare, own_env_of
from .entrants import agent_from
from .pages import picture, rendered
from .papers import PaperTable, drawings_of, paper_of
from .plots import draw_variation
from .report import write_report
from .result import Result
from .sb3_files import is_sb3_file, load_trusted
from .scoring import evaluate

__all__ = [
    "Comparison",
    "Named",
    "PaperTable",
    "Result",
    "agent_from",
    "compare",
    "draw_variation",
    "drawings_of",
    "evaluate",
    "is_sb3_file",
    "load_trusted",
    "own_env_of",
    "paper_of",
    "picture",
    "raised_by_agent",
    "rendered",
    "write_report",
]
