"""The optimum of one asset. What is known of its level decides the method.

| What is known | Module | Method | Guarantee |
|---|---|---|---|
| The level, always | `seen` | a finite MDP on the levels | certified |
| The level at each inspection | `exact_reports` | a semi-Markov decision process | certified |
| Reports that err | `erring_reports` | point-based search | certified under a discount |

`rules` has the exact costs of the plain rules: a fixed age, and a fixed interval with a threshold.

For a life or for gamma wear, all of this is about the chain of levels that the env simulates.
"""

from maintenv.envs.asset import Dynamics

from .erring_reports import ErringReports, discount_of
from .exact_reports import ExactReports
from .seen import Seen

__all__ = ["ErringReports", "ExactReports", "Seen", "discount_of", "solved_exactly"]


def solved_exactly(dynamics: Dynamics) -> Seen | ExactReports:
    """The optimum, as if the reports did not err."""
    return Seen(dynamics) if dynamics.always_reports else ExactReports(dynamics)
