"""What problems are built from, and what agents, evaluation and training need of them.

docs/architecture.md lists the names that a problem outside this package may rely on.
"""

from .._errors import InputError, brief, unknown_name
from .._registry import resolve_id, short_name
from . import sampling
from .arrays import Bools, Floats, Ints, Masks, Observations, Record, record
from .checks import checked_actions, whole_number
from .driver import RESET, SKIP
from .env import MaintenanceEnv, ProblemHolder
from .figures import BLUE, GREEN, IDLE, ORANGE, PALETTE, VERMILION, new_figure
from .files import cache_folder, write_atomically
from .jit import compile_with, compiled, jitable
from .lanes import Lanes, lane_capacity
from .lookup import holder_of, id_of, unaltered_holder_of
from .objective import Objective
from .params import Money, NonNegative, Params, Positive, Probability, Real, Whole, parameter
from .problem import OBSERVATION_MODES, Feature, Kernel, Problem, outcome_record
from .progress import show_progress, task
from .text import number, printable
from .vector import MaintenanceVectorEnv
from .views import Axis, Gauge, Metric, Scene, Table

__all__ = [
    "InputError",
    "brief",
    "unknown_name",
    "resolve_id",
    "short_name",
    "sampling",
    "Bools",
    "Floats",
    "Ints",
    "Masks",
    "Observations",
    "Record",
    "record",
    "checked_actions",
    "whole_number",
    "RESET",
    "SKIP",
    "MaintenanceEnv",
    "ProblemHolder",
    "BLUE",
    "GREEN",
    "IDLE",
    "ORANGE",
    "PALETTE",
    "VERMILION",
    "new_figure",
    "cache_folder",
    "write_atomically",
    "compile_with",
    "compiled",
    "jitable",
    "Lanes",
    "lane_capacity",
    "holder_of",
    "id_of",
    "unaltered_holder_of",
    "Objective",
    "Money",
    "NonNegative",
    "Params",
    "Positive",
    "Probability",
    "Real",
    "Whole",
    "parameter",
    "OBSERVATION_MODES",
    "Feature",
    "Kernel",
    "Problem",
    "outcome_record",
    "show_progress",
    "task",
    "number",
    "printable",
    "MaintenanceVectorEnv",
    "Axis",
    "Gauge",
    "Metric",
    "Scene",
    "Table",
]
