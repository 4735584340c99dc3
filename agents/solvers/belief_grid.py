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

from maintenv.core import Floats, Ints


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
        tails = self._resolution * np.cumsum(beliefs[:, :0:-1], axis=1)[:, ::-1]
        tails = np.clip(tails, 0, self._resolution)
        base = np.floor(tails).astype(np.int64)
        # From the base, each further corner adds 1 to the tail with the next largest remainder.
        order = np.argsort(base - tails, axis=1, kind="stable")
        remainders = np.take_along_axis(tails - base, order, axis=1)
        weights = -np.diff(remainders, prepend=1.0, append=0.0)
        places = np.arange(base.shape[1])
        rises = self._numbering[places, base + 1] - self._numbering[places, base]
        steps = np.cumsum(np.take_along_axis(rises, order, axis=1), axis=1)
        corners = self._numbers(base)[:, None] + np.pad(steps, ((0, 0), (1, 0))).astype(np.int64)
        return np.where(weights > 0, corners, 0), weights

    def _numbers(self, tails: Ints) -> Ints:
        parts = self._numbering[np.arange(tails.shape[1]), tails]
        return np.asarray(parts.sum(axis=1), np.int64)
