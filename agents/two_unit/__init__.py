"""The planner and the paper's charts for the two-unit system."""

from ..toolkit import Toolkit
from .heuristics import HEURISTICS
from .planner import on_a_grid

TOOLKIT = Toolkit(
    {"grid": on_a_grid},
    HEURISTICS,
    units={
        **dict.fromkeys(("control_limit", "opportunistic_limit", "one_limit"), "probability"),
        **dict.fromkeys(("two_limit_value", "no_samples_value"), "money per time unit"),
    },
)

__all__ = ["TOOLKIT"]
