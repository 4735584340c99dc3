"""Solvers that know a kind of model, from `maintenv.models`, and no problem.

| Module | Holds |
|---|---|
| `mdp` | a finite MDP: discounted, on average, and to a horizon |
| `point_based` | a discounted POMDP: SARSOP, PBVI and QMDP |
| `finite_horizon` | a POMDP with a horizon |
| `lagrangian` | parts that share a limit: the bound, its prices, and funding by gain |
| `belief_grid`, `simplex`, `acceleration`, `time_limit` | the numerics that these share |
"""

from .acceleration import accelerated
from .time_limit import NO_LIMIT, OutOfTime, TimeLimit

__all__ = ["NO_LIMIT", "OutOfTime", "TimeLimit", "accelerated"]
