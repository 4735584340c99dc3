"""The speed measurements, each a function that gives the rows of a table. See docs/speed.md."""

from .envs import (
    batch_rows,
    collecting_rows,
    evaluation_rows,
    ranges_rows,
    simulator_rows,
    single_rows,
)
from .growth import growth_rows, second_core_rows, steady_memory_rows
from .measure import Row, isolated
from .planners import file_rows, planner_rows, pomdp_rows
from .portfolios import plan_rows
from .records import records_rows, uncertainty_rows
from .startup import compile_rows, startup_rows
from .training import benchmark_rows, near_optimum_rows, training_rows

__all__ = [
    "Row",
    "batch_rows",
    "benchmark_rows",
    "collecting_rows",
    "compile_rows",
    "evaluation_rows",
    "file_rows",
    "growth_rows",
    "isolated",
    "near_optimum_rows",
    "plan_rows",
    "planner_rows",
    "pomdp_rows",
    "ranges_rows",
    "records_rows",
    "second_core_rows",
    "simulator_rows",
    "single_rows",
    "startup_rows",
    "steady_memory_rows",
    "training_rows",
    "uncertainty_rows",
]
