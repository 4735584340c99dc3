"""Any finite POMDP, from a file in Cassandra's format or from matrices."""

from ...models.cassandra import pomdp_file_lines
from ...models.matrices import Matrices, Sparse
from .observations import decode
from .params import POMDPParams
from .problem import POMDP, POMDPEnv, POMDPVectorEnv, shortened

__all__ = [
    "POMDP",
    "Matrices",
    "POMDPEnv",
    "POMDPParams",
    "POMDPVectorEnv",
    "Sparse",
    "decode",
    "pomdp_file_lines",
    "shortened",
]
