"""Proven bounds on the optimum of a POMDP, and a policy that earns the lower one.

With no horizon, the general solvers do the work (`endless`). With one, `horizon` does.
"""

from . import endless, horizon
from .solved import Solved

__all__ = ["Solved", "endless", "horizon"]
