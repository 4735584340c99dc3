"""Parameters from config files and from the command line, and a config to start from.

This package does not import `maintenv.core`, so that bad input is refused before numba loads.
"""

from .arguments import parse_assignments, parse_variation
from .reader import located, read_config, with_file_located
from .template import ParameterRow, config_template, describe_parameters
from .values import normalise_keys

__all__ = [
    "ParameterRow",
    "config_template",
    "describe_parameters",
    "located",
    "normalise_keys",
    "parse_assignments",
    "parse_variation",
    "read_config",
    "with_file_located",
]
