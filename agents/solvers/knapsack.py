"""A choice for each part within one limit on spending: the multiple-choice knapsack problem.

Each part climbs the concave hull of its (spending, gain), and the steepest steps of all parts go
first. A step that no longer fits is passed over, and what is then left buys any other gain. This
is the best choice but for the last few steps. Those matter where one job takes much of the limit,
so each *retry* starts again from one choice that was left out, and is kept if it gains more.
"""

import numpy as np

from maintenv.core import Floats, Ints, compiled, jitable

_PART, _BEFORE, _AFTER = range(3)


@compiled
def fund_by_gain(gains: Floats, spending: Floats, limits: Floats, retries: int = 0) -> Ints:
    """Choose greedily by gain for the money.

    Args:
        gains: (rows, parts, choices), over choice 0; -inf where a choice is not allowed.
        spending: (parts, choices), with 0 for choice 0.
        limits: (rows,).
        retries: The most for each row.

    Returns:
        The (rows, parts) choices.
    """
    chosen = np.zeros(gains.shape[:2], np.int64)
    for row in range(len(gains)):
        gain, own, limit = gains[row], chosen[row], limits[row]
        steps, slopes = _steps(gain, spending, own, limit)
        left, first_passed = _climb(steps, spending, own, limit)
        if first_passed < len(steps):
            if retries:
                left = _retry(gain, spending, own, limit, steps, slopes[first_passed], retries)
            _climb(_steps(gain, spending, own, left)[0], spending, own, left)
    return chosen


@jitable
def _steps(gains: Floats, spending: Floats, start: Ints, left: float) -> tuple[Ints, Floats]:
    """The hulls' steps from `start` to the choices that `left` could pay for, steepest first."""
    steps, slopes, count = np.empty((gains.size, 3), np.int64), np.empty(gains.size), 0
    for part in range(len(gains)):
        at, slope_before = start[part], np.inf
        while True:
            steepest, slope = at, 0.0
            for choice in range(gains.shape[1]):
                rise = gains[part, choice] - gains[part, at]
                if rise > 0 and spending[part, choice] <= spending[part, start[part]] + left:
                    extra = max(spending[part, choice] - spending[part, at], 1e-200)
                    if rise / extra > slope:
                        steepest, slope = choice, rise / extra
            if steepest == at:
                break
            slopes[count] = slope_before = min(slope, slope_before)  # against rounding
            steps[count, _PART], steps[count, _BEFORE], steps[count, _AFTER] = part, at, steepest
            at, count = steepest, count + 1
    order = np.argsort(-slopes[:count], kind="mergesort")
    return steps[order], slopes[order]


@jitable
def _climb(steps: Ints, spending: Floats, chosen: Ints, left: float) -> tuple[float, int]:
    """Take the steps that fit. Gives what is left, and the first step that did not fit."""
    first_passed = len(steps)
    for step in range(len(steps)):
        part, before, after = steps[step, _PART], steps[step, _BEFORE], steps[step, _AFTER]
        extra = spending[part, after] - spending[part, before]
        if chosen[part] == before and extra <= left:
            chosen[part], left = after, left - extra
        elif chosen[part] == before:
            first_passed = min(first_passed, step)
    return left, first_passed


@jitable
def _retry(
    gains: Floats,
    spending: Floats,
    chosen: Ints,
    limit: float,
    steps: Ints,
    price: float,
    most: int,
) -> float:
    """Try the choices left out that lose least at the marginal `price`. Gives what is left."""
    choices, losses = gains.shape[1], np.full(gains.size, np.inf)
    best, spent = 0.0, 0.0
    for part in range(len(gains)):
        top = 0.0
        for choice in range(choices):
            top = max(top, gains[part, choice] - price * spending[part, choice])
        best += gains[part, chosen[part]]
        spent += spending[part, chosen[part]]
        for choice in range(choices):
            extra = spending[part, choice] - spending[part, chosen[part]]
            if (
                gains[part, choice] > gains[part, chosen[part]]
                and extra > 0
                and spending[part, choice] <= limit
            ):
                losses[part * choices + choice] = (
                    top - gains[part, choice] + price * spending[part, choice]
                ) / extra
    left = limit - spent
    for _ in range(most):
        place = losses.argmin()
        part, choice = place // choices, place % choices
        if losses[place] == np.inf:
            break
        losses[place] = np.inf
        tried = np.zeros_like(chosen)
        tried[part] = choice
        rest = _climb(steps, spending, tried, limit - spending[part, choice])[0]
        gain = 0.0
        for each in range(len(gains)):
            gain += gains[each, tried[each]]
        if gain > best:
            best, left, chosen[:] = gain, rest, tried
    return left
