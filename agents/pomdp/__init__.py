"""Solvers for finite POMDPs in general, and the file format that other solvers read."""

from .bounds import qmdp_values
from .cassandra import cassandra_lines
from .macros import Macro, macro_kernel
from .model import Pomdp
from .pbvi import pbvi
from .policy import AlphaPolicy, Solution
from .qmdp import qmdp
from .sarsop import sarsop

__all__ = [
    "AlphaPolicy",
    "Macro",
    "Pomdp",
    "Solution",
    "cassandra_lines",
    "macro_kernel",
    "pbvi",
    "qmdp",
    "qmdp_values",
    "sarsop",
]
