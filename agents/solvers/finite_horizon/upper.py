"""The upper bound of one stage, from bounds at a few beliefs.

The optimal value V is convex and scales with its argument, so V(x + y) <= V(x) + V(y). Let c be a
bound at each certain belief, and let the *point* p_i have the bound c . p_i - d_i, where d_i is its
*drop*. Then for any weights w >= 0 with sum of w_i p_i <= m,

    V(m) <= c . m - sum of w_i d_i.

One point alone gives the sawtooth bound. The best weights solve a linear program, on which a few
steps of the simplex method are spent. Its weights are then scaled until they fit under m, so the
bound holds whatever rounding has done to them.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, compiled, jitable
from maintenv.models.belief_update import Dynamics, masses_of, predict

from .lower import best_vector

_MOST_SIMPLEX_STATES = 64
_MOST_PIVOTS = 40
_TINY = 1e-11
_SLACK = -1  # in a basis, in place of a point


class UpperBound(NamedTuple):
    """A stage's upper bound. The first `used` points count."""

    seen_values: Floats  # (actions, states): the action values if the state were always seen
    corners: Floats  # (states,): c
    points: Floats  # (states, room)
    sizes: Ints  # (room,): the states to which each point gives a chance
    drops: Floats  # (room,)
    used: int


@compiled
def best_action(
    dynamics: Dynamics, belief: Floats, bounds: Floats, upper_bound: UpperBound, by_branch: Floats
) -> int:
    """Lower the (actions,) `bounds` at `belief` by the next stage's bound; give the highest.

    An older bound is still one, so only the leading action's is renewed, until it stays ahead.
    The bounds on the masses of that action's branches are left in `by_branch`.
    """
    states, masses = np.zeros(len(belief), np.int64), np.zeros(len(belief))
    renewed = np.zeros(len(bounds), np.int64)
    while True:
        action = 0
        for other in range(len(bounds)):
            if bounds[other] > bounds[action]:
                action = other
        if renewed[action]:
            return action
        bound, predicted = predict(dynamics, belief, action)
        for branch in range(dynamics.first_branches[action], dynamics.first_branches[action + 1]):
            size = masses_of(dynamics, predicted, branch, states, masses)
            by_branch[branch] = _bound(upper_bound, states[:size], masses[:size]) if size else 0.0
            bound += dynamics.discount * by_branch[branch]
        bounds[action], renewed[action] = min(bounds[action], bound), 1


@compiled
def widest_branch(
    dynamics: Dynamics,
    belief: Floats,
    action: int,
    by_branch: Floats,
    vectors: Floats,
    count: int,
    allowance: float,
) -> int:
    """The branch whose bounds exceed `allowance` by most, weighted by its chance; -1 if none."""
    states, masses = np.zeros(len(belief), np.int64), np.zeros(len(belief))
    _, predicted = predict(dynamics, belief, action)
    widest, most = -1, 0.0
    for branch in range(dynamics.first_branches[action], dynamics.first_branches[action + 1]):
        size = masses_of(dynamics, predicted, branch, states, masses)
        if size > 0:
            excess = (
                by_branch[branch] - best_vector(vectors, count, states[:size], masses[:size])[1]
            )
            for place in range(size):
                excess -= allowance * masses[place]
            if excess > most:
                widest, most = branch, excess
    return widest


@jitable
def _bound(upper_bound: UpperBound, states: Ints, masses: Floats) -> float:
    """The least of the bounds on V, for the `masses` of `states`."""
    if_seen = -np.inf
    for action in range(len(upper_bound.seen_values)):
        if_seen = max(if_seen, _worth(upper_bound.seen_values[action], states, masses))
    drops = _usable_drops(upper_bound, states)
    drop = _sawtooth_drop(upper_bound.points, drops, states, masses)
    if drop > 0.0 and 1 < len(states) <= _MOST_SIMPLEX_STATES:
        drop = max(drop, _simplex_drop(upper_bound.points, drops, states, masses))
    return min(if_seen, _worth(upper_bound.corners, states, masses) - drop)


@jitable
def _worth(values: Floats, states: Ints, masses: Floats) -> float:
    worth = 0.0
    for place in range(len(states)):
        worth += values[states[place]] * masses[place]
    return worth


@jitable
def _usable_drops(upper_bound: UpperBound, states: Ints) -> Floats:
    """The points' drops, with 0 for a point that gives a chance to other than `states`."""
    shared, drops = np.zeros(upper_bound.used, np.int64), np.zeros(upper_bound.used)
    for state in states:
        chances = upper_bound.points[state]
        for point in range(upper_bound.used):
            shared[point] += chances[point] > 0.0
    for point in range(upper_bound.used):
        if shared[point] == upper_bound.sizes[point]:
            drops[point] = upper_bound.drops[point]
    return drops


@jitable
def _sawtooth_drop(points: Floats, drops: Floats, states: Ints, masses: Floats) -> float:
    """The most that one point takes off, at the largest weight that fits under the masses."""
    best = 0.0
    for point in range(len(drops)):
        if drops[point] > 0.0:
            drop = np.inf
            for place in range(len(states)):
                chance = points[states[place], point]
                if chance > 0.0:
                    drop = min(drop, masses[place] / chance * drops[point])
                    if drop <= best:
                        break
            best = max(best, drop)
    return best


@jitable
def _simplex_drop(points: Floats, drops: Floats, states: Ints, masses: Floats) -> float:
    """What several points take off together, by the revised simplex method."""
    size = len(states)
    # Row r holds the weight of basis[r], and that row of the basis's inverse.
    basis, weights, inverse = np.zeros(size, np.int64), np.zeros(size), np.zeros((size, size))
    for row in range(size):
        basis[row], weights[row], inverse[row, row] = _SLACK, masses[row], 1.0
    prices = np.zeros(size)  # by state: what a little more of its mass would take off
    for _ in range(_MOST_PIVOTS):
        entering, gain, column = _entering(points, drops, states, prices)
        leaving = _pivot(inverse, weights, column) if gain > 0.0 else -1
        if leaving < 0:
            break
        basis[leaving] = entering
        for place in range(size):
            prices[place] += gain * inverse[leaving, place]

    drop, scale = 0.0, np.inf
    for row in range(size):
        if basis[row] != _SLACK and weights[row] > 0.0:
            drop += weights[row] * drops[basis[row]]
    for place in range(size):
        taken = 0.0
        for row in range(size):
            if basis[row] != _SLACK and weights[row] > 0.0:
                taken += weights[row] * points[states[place], basis[row]]
        if taken > 0.0:
            scale = min(scale, masses[place] / taken)
    return drop * scale if 0.0 < drop * scale < np.inf else 0.0


@jitable
def _entering(
    points: Floats, drops: Floats, states: Ints, prices: Floats
) -> tuple[int, float, Floats]:
    """The point or slack that gains most at these prices, its gain, and its column."""
    costs = np.zeros(len(drops))
    for place in range(len(states)):
        price, chances = prices[place], points[states[place]]
        for point in range(len(drops)):
            costs[point] += price * chances[point]
    entering, gain, slack = _SLACK, 0.0, 0
    for place in range(len(states)):
        if -prices[place] > gain:
            gain, slack = -prices[place], place
    for point in range(len(drops)):
        if drops[point] * (1 - _TINY) - costs[point] > gain and drops[point] > 0.0:
            entering, gain = point, drops[point] - costs[point]
    column = np.zeros(len(states))
    if entering == _SLACK:
        column[slack] = 1.0
    else:
        for place in range(len(states)):
            column[place] = points[states[place], entering]
    return entering, gain, column


@jitable
def _pivot(inverse: Floats, weights: Floats, column: Floats) -> int:
    """Bring `column` into the basis. Returns the row that it takes, or -1 if there is none."""
    size = len(weights)
    rates = np.zeros(size)  # how fast each row's weight falls as the column's grows
    leaving, step = -1, np.inf
    for row in range(size):
        for place in range(size):
            rates[row] += inverse[row, place] * column[place]
        if rates[row] > _TINY and weights[row] / rates[row] < step:
            leaving, step = row, weights[row] / rates[row]
    if leaving < 0:
        return leaving
    for place in range(size):
        inverse[leaving, place] /= rates[leaving]
    for row in range(size):
        if row != leaving:
            weights[row] = max(weights[row] - step * rates[row], 0.0)
            for place in range(size):
                inverse[row, place] -= rates[row] * inverse[leaving, place]
    weights[leaving] = step
    return leaving
