"""Write beliefs about one component as mixtures of the nearest points of its grid.

Any mixture that averages to the belief keeps the grid's bound true, and a near one makes it tight.
So we take the mixture of least variance, a small linear program, and solve all of them at once by
the simplex method. The grid's first points are the corners, which gives each a feasible start.

The variance is that of the cumulative chances, so that neighbouring levels count as near.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints

from ...solvers import TimeLimit
from .system import chunks

_LEAST_GAIN = 1e-13  # in variance, for a point to enter a mixture
_LEAST_PIVOT = 1e-9
_PIVOTS_A_LEVEL = 30  # a limit against cycling; stopping early only leaves a looser mixture
MOST_MISMATCH = 1e-14  # between a mixture's mean and its belief, on average over the levels


class Mixtures(NamedTuple):
    """A mixture for each of a batch of beliefs. None needs more points than there are levels."""

    members: Ints  # (beliefs, levels), the points' places in the grid
    weights: Floats  # (beliefs, levels)

    def as_matrix(self, points: int) -> Floats:
        """(beliefs, points): the weight of every point of the grid."""
        matrix = np.zeros((len(self.members), points))
        np.add.at(matrix, (np.arange(len(matrix))[:, None], self.members), self.weights)
        return matrix

    def variances(self, points: Floats, beliefs: Floats) -> Floats:
        """How widely each mixture is spread around its belief."""
        distances = _squared_size(points[self.members] - beliefs[:, None])
        return np.asarray((self.weights * distances).sum(axis=1))


def mixtures_of(beliefs: Floats, points: Floats, time_limit: TimeLimit) -> Mixtures:
    """Mix each of `beliefs` from `points`. Both are (count, levels), and rows sum to 1."""
    levels = points.shape[1]
    corners = np.tile(np.arange(levels), (len(beliefs), 1))
    members, weights = corners.copy(), beliefs.copy()
    for rows in chunks(len(beliefs), len(points) + levels**2):
        time_limit.check()
        inverses = _pivot_until_best(points, members[rows], weights[rows])
        # Pivots among near points magnify rounding, so correct the weights once.
        errors = beliefs[rows] - _means(points, members[rows], weights[rows])
        weights[rows] = np.maximum(weights[rows] + np.einsum("bml,bl->bm", inverses, errors), 0.0)

    # The proof needs the mean to be right, so where rounding has spoilt it, use the corners.
    mismatches = np.abs(_means(points, members, weights) - beliefs).sum(axis=1)
    spoilt = ~(mismatches <= levels * MOST_MISMATCH)
    members[spoilt], weights[spoilt] = corners[spoilt], beliefs[spoilt]
    return Mixtures(members, weights)


def _pivot_until_best(points: Floats, members: Ints, weights: Floats) -> Floats:
    """Swap one point of each mixture at a time, in place, while that lessens its variance.

    Returns, for each mixture, the matrix that takes a belief to the weights of its members.
    """
    count, levels = members.shape
    prices = _squared_size(points)  # with the mean fixed, least mean square is least variance
    inverses = np.tile(np.eye(levels), (count, 1, 1))
    rows = np.arange(count)
    for _ in range(_PIVOTS_A_LEVEL * levels):
        level_prices = np.einsum("bm,bml->bl", prices[members[rows]], inverses[rows])
        gains = level_prices @ points.T - prices
        can_gain = gains.max(axis=1) > _LEAST_GAIN
        rows, entering = rows[can_gain], gains.argmax(axis=1)[can_gain]
        if not len(rows):
            break

        # The entering point is a combination of the members. The first one used up leaves.
        shares = np.einsum("bml,bl->bm", inverses[rows], points[entering])
        limits = np.full_like(shares, np.inf)
        np.divide(weights[rows], shares, out=limits, where=shares > _LEAST_PIVOT)
        leaving, amounts = limits.argmin(axis=1), limits.min(axis=1)
        weights[rows] = np.maximum(weights[rows] - amounts[:, None] * shares, 0.0)
        weights[rows, leaving] = amounts
        members[rows, leaving] = entering

        pivot_rows = inverses[rows, leaving] / shares[np.arange(len(rows)), leaving, None]
        inverses[rows] -= shares[:, :, None] * pivot_rows[:, None, :]
        inverses[rows, leaving] = pivot_rows
    return inverses


def _means(points: Floats, members: Ints, weights: Floats) -> Floats:
    return np.asarray(np.einsum("bm,bml->bl", weights, points[members]))


def _squared_size(beliefs: Floats) -> Floats:
    return np.asarray((np.cumsum(beliefs, axis=-1)[..., :-1] ** 2).sum(axis=-1))
