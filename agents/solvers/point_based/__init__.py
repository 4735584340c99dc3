"""Point-based bounds on a discounted POMDP. Read `methods.py` first, and then down this table.

| Module | Holds |
|---|---|
| `methods` | the loops of SARSOP and PBVI, and QMDP |
| `search` | one search: both bounds on a graph of beliefs, and the steps of a round |
| `layout` | the model as flat arrays, and the words group, move, row and branch |
| `graph` | the beliefs met so far, and the words node, corner, leaf, choice and edge |
| `first_bounds` | where both bounds start: QMDP, and the best simple rule |
| `upper`, `mixing` | the upper bound and its proof; its interpolation, by a linear program |
| `lower`, `controller` | the alpha vectors and their pruning; closing them into cycles |
| `steps` | the compiled inner loops: expanding nodes, and backing them up |
| `policy`, `lookahead` | the policy that is handed out, and one exact step of it for scoring |
"""

from maintenv.models.cassandra.writer import cassandra_lines
from maintenv.models.matrices import Sparse
from maintenv.models.pomdp import Pomdp, from_matrices

from .first_bounds import qmdp_values
from .layout import Macro, macro_kernel
from .lookahead import Lookahead
from .methods import pbvi, qmdp, sarsop
from .policy import MAX_POOL, AlphaPolicy, Solution

__all__ = [
    "MAX_POOL",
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
