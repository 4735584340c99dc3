"""Cassandra's .pomdp format: from a file to `Matrices`, and back."""

from .reader import read_matrices
from .statements import read_source
from .writer import pomdp_file_lines

__all__ = ["pomdp_file_lines", "read_matrices", "read_source"]
