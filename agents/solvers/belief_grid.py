"""The Freudenthal grid of beliefs (Lovejoy, 1991, doi:10.1287/opre.39.1.162).

Its points are the beliefs whose chances are multiples of 1 / resolution. Any belief is a convex
combination of the corners of the small simplex that holds it. Going on from one of those corners,
drawn by its weight, tells the agent more than it could know. So the optimum of the finite MDP on
the points is a bound from above on that of the POMDP.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from maintenv.core import Floats, Ints, compiled


def grid_size(states: int, resolution: int) -> int:
    return math.comb(resolution + states - 1, states - 1)


class BeliefGrid:
    """The grid over so many states.

    A point is known by its *tails*: for each state but the first, `resolution` times the chance of
    that state or a later one. They are whole numbers that never rise.

    Attributes:
        points: (points, states), in the order of their numbers.
    """

    def __init__(self, states: int, resolution: int) -> None:
        self._resolution = resolution
        # The combinatorial number system: each tail's part of a point's number.
        later = np.arange(states - 1, 0, -1)[:, None]
        self._numbering = special.comb(np.arange(resolution + 2) + later - 1, later).round()
        falling = combinations_with_replacement(range(resolution, -1, -1), states - 1)
        tails = np.array(list(falling), np.int64).reshape(grid_size(states, resolution), -1)
        tails = tails[np.argsort(self._numbers(tails))]
        self.points: Floats = -np.diff(tails, prepend=resolution, append=0) / resolution

    def interpolate(self, beliefs: Floats) -> tuple[Ints, Floats]:
        """For (rows, states) beliefs, the (rows, states) points around each, and their weights."""
        return _corners(np.ascontiguousarray(beliefs, np.float64), self._numbering)

    def _numbers(self, tails: Ints) -> Ints:
        parts = self._numbering[np.arange(tails.shape[1]), tails]
        return np.asarray(parts.sum(axis=1), np.int64)


@compiled
def _corners(beliefs: Floats, numbering: Floats) -> tuple[Ints, Floats]:
    places, resolution = beliefs.shape[1] - 1, numbering.shape[1] - 2
    corners, weights = np.zeros(beliefs.shape, np.int64), np.zeros(beliefs.shape)
    base, remainders = np.empty(places, np.int64), np.empty(places)
    for row in range(len(beliefs)):
        tail, number = 0.0, 0.0
        for place in range(places - 1, -1, -1):
            tail = min(tail + resolution * max(beliefs[row, place + 1], 0.0), resolution)
            base[place], remainders[place] = int(tail), tail - int(tail)
            number += numbering[place, base[place]]
        # From the base, each further corner adds 1 to the tail with the next largest remainder.
        above = 1.0
        for corner in range(places + 1):
            place = int(remainders.argmax()) if corner < places else 0
            below = remainders[place] if corner < places else 0.0
            if below < above:
                corners[row, corner], weights[row, corner] = int(number), above - below
            if corner < places:
                number += numbering[place, base[place] + 1] - numbering[place, base[place]]
                above, remainders[place] = below, -1.0
    return corners, weights
