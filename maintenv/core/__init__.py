"""What problems are built from, and what agents, evaluation and training need of them.

docs/architecture.md lists the names that a problem outside this package may rely on.
"""

from .._errors import InputError, brief, unknown_name
from .._registry import file_of, id_for_file, resolve_id, short_name
from .._text import cell_text, csv_text, json_text, number, printable, with_margin
from . import sampling
from .gym.env import MaintenanceEnv
from .gym.holder import ProblemHolder
from .gym.lookup import (
    env_of,
    holder_of,
    id_of,
    ids_of_problem,
    inner_layers,
    is_harmless,
    is_name,
    layers_of,
    library_of,
    make_env,
    overridden_methods,
    step_limit_of,
    tightest,
    title_of,
    unaltered_holder_of,
)
from .gym.simulator import Simulator
from .gym.vector import MaintenanceVectorEnv
from .jit.compiling import compile_with, compiled, jitable
from .problem.base import Problem, parts_of
from .problem.features import OBSERVATION_MODES, OBSERVATION_TOLERANCE, Feature, require_possible
from .problem.filter import Filter, Seen, can_believe
from .problem.kernel import Kernel, outcome_record
from .problem.objective import Metric, Objective
from .problem.params import (
    Money,
    NonNegative,
    Params,
    Positive,
    Probability,
    Real,
    Whole,
    parameter,
)
from .problem.parts import Parts, Sharing
from .problem.varied import VariedProblem, problem_with
from .problem.views import Axis, Gauge, Scene, Table
from .runtime.driver import RESET, SKIP
from .runtime.lanes import Lanes, lane_capacity
from .runtime.runner import carried_out, loop_of
from .runtime.step_budget import BudgetExceededError, StepBudget
from .sampling import scrambled
from .support.arrays import Bools, Floats, Ints, Masks, Observations, Record, record
from .support.chances import (
    ROUNDING_TOLERANCE,
    check_distribution,
    check_rate_matrix,
    check_stochastic_matrix,
    drawn,
    normalised,
    transition_matrix,
    without_diagonal,
)
from .support.checks import checked_actions, checked_observations, whole_number
from .support.figures import BLUE, GREEN, IDLE, ORANGE, PALETTE, VERMILION, new_figure
from .support.files import cache_folder, retry_while_held, write_atomically
from .support.pickling import OwnsArrays
from .support.terminal import command_line, show_progress, task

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
    "Filter",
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
    "Seen",
    "Sharing",
    "Simulator",
    "StepBudget",
    "Table",
    "VariedProblem",
    "Whole",
    "brief",
    "cache_folder",
    "can_believe",
    "carried_out",
    "cell_text",
    "check_distribution",
    "check_rate_matrix",
    "check_stochastic_matrix",
    "checked_actions",
    "checked_observations",
    "command_line",
    "compile_with",
    "compiled",
    "csv_text",
    "drawn",
    "env_of",
    "file_of",
    "holder_of",
    "id_for_file",
    "id_of",
    "ids_of_problem",
    "inner_layers",
    "is_harmless",
    "is_name",
    "jitable",
    "json_text",
    "lane_capacity",
    "layers_of",
    "library_of",
    "loop_of",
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
    "step_limit_of",
    "task",
    "tightest",
    "title_of",
    "transition_matrix",
    "unaltered_holder_of",
    "unknown_name",
    "whole_number",
    "with_margin",
    "without_diagonal",
    "write_atomically",
]
