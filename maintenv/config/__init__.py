"""Parameters from config files and from the command line, and a config to start from.

This package does not import `maintenv.core`, so that bad input is refused before numba loads.
"""

from .arguments import parse_assignments, parse_variation
from .fit_table import Covariance, Curve, FitTable, Scale
from .reader import Config, load_config, located, read_config, with_file_located
from .template import ParameterRow, config_template, describe_parameters, fitted_config
from .time_units import Wording, draw_worded, table_worded, wording_for
from .values import normalise_keys

__all__ = [
    "Config",
    "Covariance",
    "Curve",
    "FitTable",
    "ParameterRow",
    "Scale",
    "Wording",
    "config_template",
    "describe_parameters",
    "draw_worded",
    "fitted_config",
    "load_config",
    "located",
    "normalise_keys",
    "parse_assignments",
    "parse_variation",
    "read_config",
    "table_worded",
    "with_file_located",
    "wording_for",
]
