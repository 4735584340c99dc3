"""What can happen while the system runs, from a start within an interval to the next epoch.

Let P(s) be the chances of unit 1's working states after a time s, and R(s) the chance that unit 2
lasts s longer. A failure of unit 2 is shared between the two time nodes about it by their hat
functions h, which fall linearly from 1 at a node to 0 at its neighbours. So node j gets the
integral of P h_j against -dR. Integrating by parts leaves only the bounded R under the integral, so
an infinite density or a very short life does no harm, and the chances of all the ways to end add up
to 1 to rounding.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats
from maintenv.envs.two_unit import TwoUnitParams, odds_growth

from .grid import Grid

# The entries of P, in this order along an axis.
STAYS_HEALTHY, WARNS, STAYS_WARNED = range(3)
_P_AT_START = (1.0, 0.0, 1.0)

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_LIFE_TAILS = special.ndtr(np.arange(-7.0, 7.5))  # quantiles of unit 2's life at which to cut
_FINEST = 1e-7  # the shortest piece of an integral, against the fastest time scale


class Runs(NamedTuple):
    """One run for each start: first from each time node with unit 2 new, and then from the
    interval's start with unit 2 at each age node. "States" are unit 1's at the start."""

    running_time: Floats  # (starts, states): its mean
    unit1_fails: Floats  # (starts, states): the chance that this ends the run
    unit2_fails: Floats  # (starts, time nodes, entries of P): the same, by the node it falls to
    both_last: Floats  # (starts, entries of P): the chance of reaching the interval's end
    final_ages: Floats  # (starts, age nodes): interpolates to unit 2's age there


def runs_of(params: TwoUnitParams, grid: Grid) -> Runs:
    starts = [(node, 0.0) for node in range(len(grid.times))]
    starts += [(0, age) for age in grid.age_nodes.ages]
    running_time, unit1_fails = np.zeros((2, len(starts), 2))
    unit2_fails = np.zeros((len(starts), len(grid.times), 3))
    both_last = np.zeros((len(starts), 3))
    final_ages = np.zeros(len(starts))
    for row, (node, age) in enumerate(starts):
        times = grid.times[node:] - grid.times[node]
        occupancy, unit2_fails[row, node:], both_last[row] = _integrate(params, times, age)
        healthy, warns, warned = occupancy
        running_time[row] = healthy + warns, warned
        unit1_fails[row] = params.worn_failure_rate * np.array([warns, warned])
        unit1_fails[row, 0] += params.sudden_failure_rate * healthy
        final_ages[row] = age + times[-1]
    weights = grid.age_nodes.weights(final_ages)
    return Runs(running_time, unit1_fails, unit2_fails, both_last, weights)


def _integrate(params: TwoUnitParams, times: Floats, age: float) -> tuple[Floats, Floats, Floats]:
    """One run from unit 2's `age`. `times` are the time nodes still ahead, counted from its start.

    Returns:
        The integral of P R, which is the time spent in each state: (entries of P,).
        Each node's share of unit 2's failure: (len(times), entries of P).
        P R at the interval's end: (entries of P,).
    """
    if len(times) == 1:
        return np.zeros(3), np.zeros((1, 3)), np.array(_P_AT_START)
    life = params.unit2_life
    # Gauss-Legendre points on every piece. Summing over them integrates P R, and P' R.
    cuts = _cuts(params, times, age)
    half_widths = np.diff(cuts)[:, None] / 2
    moments = (cuts[:-1, None] + half_widths * (1 + _POINTS)).ravel()
    weights = (half_widths * _WEIGHTS).ravel() * life.lasts(age, moments)
    chances = _unit1_chances(params, moments) * weights  # (entries of P, moments)
    slopes = _generator(params) @ chances

    # By parts, node j gets the integral of (P h_j)' R, and P h_j R at the two ends.
    steps = np.repeat(np.searchsorted(times, cuts[:-1], side="right") - 1, len(_POINTS))
    widths = np.diff(times)[steps]
    later_hat = (moments - times[steps]) / widths  # h of the node after each moment
    shares = np.zeros((len(times), 3))
    np.add.at(shares, steps, (slopes * (1 - later_hat) - chances / widths).T)
    np.add.at(shares, steps + 1, (slopes * later_hat + chances / widths).T)
    both_last = (_unit1_chances(params, times[-1:]) * life.lasts(age, times[-1:]))[:, 0]
    shares[0] += _P_AT_START
    shares[-1] -= both_last
    return chances.sum(axis=1), shares, both_last


def _cuts(params: TwoUnitParams, times: Floats, age: float) -> Floats:
    """Pieces on which P R is smooth: halving towards the start, and by quantiles of the life."""
    fastest = max(
        params.warning_rate + params.sudden_failure_rate,
        params.worn_failure_rate,
        1 / params.unit2_life.spread,
        1 / times[-1],
    )
    halvings = times[-1] / 2.0 ** np.arange(math.log2(times[-1] * fastest / _FINEST))
    quantiles = params.unit2_life.age_reached(_LIFE_TAILS, age) - age
    return np.unique(np.concatenate([times, halvings, quantiles.clip(0.0, times[-1])]))


def _unit1_chances(params: TwoUnitParams, times: Floats) -> Floats:
    """P, of shape (entries of P, len(times))."""
    healthy = np.exp(-(params.warning_rate + params.sudden_failure_rate) * times)
    warned = np.exp(-params.worn_failure_rate * times)
    # The difference of the two over that of their rates, in a form that holds for equal rates.
    delay = times * special.exprel(-abs(odds_growth(params)) * times)
    return np.stack([healthy, params.warning_rate * delay * np.maximum(healthy, warned), warned])


def _generator(params: TwoUnitParams) -> Floats:
    """The matrix that takes the entries of P to their derivatives."""
    leaving, worn = params.warning_rate + params.sudden_failure_rate, params.worn_failure_rate
    return np.array([[-leaving, 0.0, 0.0], [params.warning_rate, -worn, 0.0], [0.0, 0.0, -worn]])
