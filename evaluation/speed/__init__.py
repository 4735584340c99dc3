"""The benchmark's rows for envs, planners, evaluation and start-up. docs/speed.md has the method."""

from .envs import batch_rows, evaluation_rows, single_rows
from .growth import growth_rows, steady_memory_rows
from .measure import Row, cpu_seconds, isolated
from .planners import planner_rows, pomdp_rows
from .startup import startup_rows

__all__ = [
    "Row",
    "batch_rows",
    "cpu_seconds",
    "evaluation_rows",
    "growth_rows",
    "isolated",
    "planner_rows",
    "pomdp_rows",
    "single_rows",
    "startup_rows",
    "steady_memory_rows",
]
