"""QMDP (Littman, Cassandra and Kaelbling, 1995): act as if the state were seen from the next step.

It never pays for information alone, so nothing is promised of what its policy earns.
"""

from collections.abc import Sequence

import numpy as np

from maintenv.core import Ints

from .bounds import best_rule, qmdp_values, rounding, start_value
from .model import Pomdp
from .policy import AlphaPolicy, Solution


def qmdp(pomdp: Pomdp, rules: Sequence[Ints] = ()) -> Solution:
    """QMDP's policy and upper bound. The lower bound is the value of the best of `rules`."""
    floor, ceiling = best_rule(pomdp, rules)[1], qmdp_values(pomdp)
    margin = rounding(pomdp, np.stack([floor.max(axis=1), ceiling.max(axis=1)]))
    lower, upper = start_value(pomdp, floor) - margin, start_value(pomdp, ceiling) + margin
    return Solution(AlphaPolicy(pomdp, ceiling), lower, upper, None)
