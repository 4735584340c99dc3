"""What problems are built from, and what agents, evaluation and training need of them.

docs/architecture.md lists the names that a problem outside this package may rely on.
"""

from .._errors import InputError, brief, unknown_name
from .._registry import file_of, id_for_file, resolve_id, short_name
from .._text import cell_text, json_text, number, printable, with_margin
from . import sampling
from .arrays import Bools, Floats, Ints, Masks, Observations, Record, record
from .bits import scrambled
from .checks import checked_actions, whole_number
from .copying import OwnsArrays
from .driver import RESET, SKIP
from .env import MaintenanceEnv
from .figures import BLUE, GREEN, IDLE, ORANGE, PALETTE, VERMILION, new_figure
from .files import cache_folder, retry_while_held, write_atomically
from .holder import ProblemHolder
from .jit import compile_with, compiled, jitable
from .kernel import Kernel, outcome_record
from .lanes import Lanes, lane_capacity
from .layers import inner_layers, is_harmless, layers_of, library_of, overridden_methods
from .lookup import holder_of, id_of, is_name, make_env, title_of, unaltered_holder_of
from .markov import transition_matrix
from .objective import Objective
from .params import Money, NonNegative, Params, Positive, Probability, Real, Whole, parameter
from .parts import Parts, Sharing
from .possible import OBSERVATION_TOLERANCE, require_possible
from .problem import OBSERVATION_MODES, Feature, Problem, parts_of
from .progress import show_progress, task
from .rounded import (
    ROUNDING_TOLERANCE,
    check_distribution,
    check_rate_matrix,
    check_stochastic_matrix,
    normalised,
    without_diagonal,
)
from .shell import command_line
from .step_budget import BudgetExceededError, StepBudget
from .varied import VariedProblem, problem_with
from .vector import MaintenanceVectorEnv
from .views import Axis, Gauge, Metric, Scene, Table

__all__ = [
    "BLUE",
    "GREEN",
    "IDLE",
    "OBSERVATION_MODES",
    "OBSERVATION_TOLERANCE",
    "ORANGE",
    "PALETTE",
    "RESET",
    "ROUNDING_TOLERANCE",
    "SKIP",
    "VERMILION",
    "Axis",
    "Bools",
    "BudgetExceededError",
    "Feature",
    "Floats",
    "Gauge",
    "InputError",
    "Ints",
    "Kernel",
    "Lanes",
    "MaintenanceEnv",
    "MaintenanceVectorEnv",
    "Masks",
    "Metric",
    "Money",
    "NonNegative",
    "Objective",
    "Observations",
    "OwnsArrays",
    "Params",
    "Parts",
    "Positive",
    "Probability",
    "Problem",
    "ProblemHolder",
    "Real",
    "Record",
    "Scene",
    "Sharing",
    "StepBudget",
    "Table",
    "VariedProblem",
    "Whole",
    "brief",
    "cache_folder",
    "cell_text",
    "check_distribution",
    "check_rate_matrix",
    "check_stochastic_matrix",
    "checked_actions",
    "command_line",
    "compile_with",
    "compiled",
    "file_of",
    "holder_of",
    "id_for_file",
    "id_of",
    "inner_layers",
    "is_harmless",
    "is_name",
    "jitable",
    "json_text",
    "lane_capacity",
    "layers_of",
    "library_of",
    "make_env",
    "new_figure",
    "normalised",
    "number",
    "outcome_record",
    "overridden_methods",
    "parameter",
    "parts_of",
    "printable",
    "problem_with",
    "record",
    "require_possible",
    "resolve_id",
    "retry_while_held",
    "sampling",
    "scrambled",
    "short_name",
    "show_progress",
    "task",
    "title_of",
    "transition_matrix",
    "unaltered_holder_of",
    "unknown_name",
    "whole_number",
    "with_margin",
    "without_diagonal",
    "write_atomically",
]
