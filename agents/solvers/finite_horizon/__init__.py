"""Point-based bounds on a POMDP with a horizon. `search.py` has the method and its guarantee.

| Module | Holds |
|---|---|
| `search` | the trials from the start, and the three methods |
| `stage` | both bounds for one number of steps left, and the policy |
| `lower` | the backup of an alpha vector |
| `upper` | the interpolation of the upper bound |
"""

from .search import pbvi, qmdp, sarsop

__all__ = ["pbvi", "qmdp", "sarsop"]
