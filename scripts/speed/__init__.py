"""The speed measurements, each a function that gives the rows of a table. See docs/speed.md."""

from .envs import batch_rows, evaluation_rows, single_rows
from .growth import growth_rows, second_core_rows, steady_memory_rows
from .measure import Row, isolated
from .planners import planner_rows, pomdp_rows
from .records import fit_rows
from .startup import startup_rows
from .training import training_rows

__all__ = [
    "Row",
    "batch_rows",
    "evaluation_rows",
    "fit_rows",
    "growth_rows",
    "isolated",
    "planner_rows",
    "pomdp_rows",
    "second_core_rows",
    "single_rows",
    "startup_rows",
    "steady_memory_rows",
    "training_rows",
]
