"""The benchmark's rows for envs, planners, scoring and start-up. See docs/speed.md."""

from .envs import batch_rows, evaluation_rows, single_rows
from .growth import growth_rows, second_core_rows, steady_memory_rows
from .measure import Row, isolated
from .planners import planner_rows, pomdp_rows
from .startup import startup_rows

__all__ = [
    "Row",
    "batch_rows",
    "evaluation_rows",
    "growth_rows",
    "isolated",
    "planner_rows",
    "pomdp_rows",
    "second_core_rows",
    "single_rows",
    "startup_rows",
    "steady_memory_rows",
]
