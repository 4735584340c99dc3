"""Benchmark a learner on the tracks.

| Module | Job |
|---|---|
| `tracks` | the ids, budgets and versions, from `tracks.toml` |
| `learners` | our own learners, and carrying a user's to a worker |
| `trial` | one run: the counted envs, the learner and the score |
| `folder` | what is stored, and resuming |
| `running` | `benchmark` itself |
| `card`, `statistics`, `page` | the result, its figures, and its HTML page |
"""

from .card import Card, TrackScore, improvement_table
from .running import benchmark

__all__ = ["Card", "TrackScore", "benchmark", "improvement_table"]
