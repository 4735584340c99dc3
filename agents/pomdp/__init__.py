"""Solvers for finite POMDPs in general, and the file format that other solvers read."""

from .bounds import qmdp_values
from .cassandra import cassandra_lines
from .lookahead import Lookahead
from .macros import Macro, macro_kernel
from .matrices import from_matrices
from .model import Pomdp, Sparse
from .pbvi import pbvi
from .policy import AlphaPolicy, Solution
from .qmdp import qmdp
from .sarsop import sarsop

__all__ = [
    "AlphaPolicy",
    "Lookahead",
    "Macro",
    "Pomdp",
    "Solution",
    "Sparse",
    "cassandra_lines",
    "from_matrices",
    "macro_kernel",
    "pbvi",
    "qmdp",
    "qmdp_values",
    "sarsop",
]
