"""Parts that are coupled only by limits on what they spend (Whittle, 1988, doi:10.2307/3214163).

**The bound.** Lift the limits, and charge a price from 0 up for each unit that is spent against
each. The parts then no longer meet, and each has a best value of its own. A policy that keeps to
the limits pays at most prices . limits. So for any prices,

    optimum <= the sum of the parts' best values at these prices + prices . limits.

This is convex in the prices, and its slope is the limits less the expected spending. The best
prices are found by cutting planes (Kelley, 1960), within a box that follows the best so far.
Nothing rests on their being the best: the bound holds at any.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from maintenv.core import Floats, Ints, compiled

from .time_limit import NO_LIMIT, TimeLimit

_MOST_ROUNDS = 2000
_IDLE_ROUNDS = 40  # after which a plane that has not touched the model's lowest point is dropped


class Response(NamedTuple):
    """What some parts do best at given prices."""

    value: float  # with the prices paid
    spending: Floats  # (limits,): what each price is paid on, in expectation


Part = Callable[[Floats], Response]


class Bound(NamedTuple):
    """No policy earns more than `value`, as the `prices` prove."""

    value: float
    prices: Floats
    converged: bool = True  # whether no other prices prove a bound that is lower by `tolerance`


def bound_at(parts: Sequence[Part], limits: Floats, prices: Floats) -> Bound:
    return Bound(sum(part(prices).value for part in parts) + float(prices @ limits), prices)


def best_bound(
    parts: Sequence[Part],
    limits: Floats,
    start: Floats | None = None,
    box: float = 1.0,
    tolerance: float = 1e-7,
    time_limit: TimeLimit = NO_LIMIT,
) -> Bound:
    """The lowest bound over all prices.

    Args:
        parts: For each part, or each group of like ones, its best response to prices.
        limits: (limits,).
        start: The first prices to try; by default 0.
        box: How far each price may move at first.
        tolerance: Relative to the bound.
        time_limit: At which the best bound so far is returned.
    """
    prices = np.zeros(len(limits)) if start is None else start
    planes, best = _Planes(len(parts), limits), Bound(np.inf, prices)
    for _ in range(_MOST_ROUNDS):
        responses = [part(prices) for part in parts]
        value = sum(each.value for each in responses) + float(prices @ limits)
        planes.add(prices, responses)
        if value < best.value:
            box *= 2.0 if np.abs(prices - best.prices).max() > 0.99 * box else 1.0
            best = Bound(value, prices, converged=False)
        else:
            box *= 0.9
        enough = tolerance * abs(best.value)
        prices, lowest = planes.lowest_within(best.prices, box)
        while best.value - lowest <= enough:
            # The planes lie below the bound, so if they promise no gain far off, there is none.
            if box > 1 + 2 * best.prices.max():
                return best._replace(converged=True)
            box *= 4
            prices, lowest = planes.lowest_within(best.prices, box)
        if time_limit.is_up():
            break
    return best


class _Planes:
    """For each part, planes that lie below its best value as a function of the prices."""

    def __init__(self, parts: int, limits: Floats) -> None:
        self._parts, self._limits = parts, limits
        self._rows, self._sides = np.zeros((0, len(limits) + parts)), np.zeros(0)
        self._idle = np.zeros(0)

    def add(self, prices: Floats, responses: Sequence[Response]) -> None:
        spending = np.array([each.spending for each in responses])
        unpriced = np.array([each.value for each in responses]) + spending @ prices
        kept = self._idle < _IDLE_ROUNDS + 2 * len(prices)
        self._rows = np.vstack([self._rows[kept], -np.hstack([spending, np.eye(self._parts)])])
        self._sides = np.append(self._sides[kept], -unpriced)
        self._idle = np.append(self._idle[kept], np.zeros(self._parts))

    def lowest_within(self, centre: Floats, box: float) -> tuple[Floats, float]:
        """The prices at which the planes give the lowest bound, and that bound."""
        scale = float(np.abs(self._sides).max()) or 1.0  # the solver's tolerances are absolute
        units = np.append(np.full(len(centre), box), np.full(self._parts, scale * 1e-3))
        low = np.append(np.maximum(centre / box - 1, 0), np.full(self._parts, -np.inf))
        high = np.append(centre / box + 1, np.full(self._parts, np.inf))
        weights = np.append(self._limits, np.ones(self._parts))
        rows, sides = sparse.csr_array(self._rows * units / units[-1]), self._sides / units[-1]
        bounds = np.column_stack([low, high])
        found = optimize.linprog(weights * units / units[-1], rows, sides, bounds=bounds)
        if found.x is None:
            raise ArithmeticError(f"the search for prices failed: {found.message}")
        self._idle = np.where(found.ineqlin.marginals < 0, 0, self._idle + 1)
        return np.maximum(found.x[: len(centre)] * box, 0.0), float(found.fun * units[-1])


class Demand:
    """For a single limit, where the prices at which parts cut their spending are known.

    Args:
        prices: (steps,), in any order.
        steps: (steps,), the spending that is given up as the price rises past each.
    """

    def __init__(self, prices: Floats, steps: Floats) -> None:
        falling = np.argsort(-prices, kind="stable")
        self._prices, self._totals = prices[falling], np.cumsum(steps[falling])

    def price(self, limit: float) -> float:
        """The best price: the least at which the parts spend no more than `limit`."""
        too_much = np.searchsorted(self._totals, limit, side="right")
        return max(float(self._prices[too_much]), 0.0) if too_much < len(self._prices) else 0.0

    def when_free(self) -> float:
        wanted = self._totals[self._prices > 0]
        return float(wanted[-1]) if len(wanted) else 0.0


@compiled
def fund_by_gain(gains: Floats, spending: Floats, limits: Floats) -> Ints:
    """Choose for each part within a limit, greedily by gain for the money.

    Each part climbs the concave hull of its (spending, gain), and the steepest steps of all parts
    go first. A step that no longer fits is passed over. What is then left buys any other gain.

    Args:
        gains: (rows, parts, choices), over choice 0; -inf where a choice is not allowed.
        spending: (parts, choices), with 0 for choice 0.
        limits: (rows,).

    Returns:
        The (rows, parts) choices.
    """
    rows, parts, choices = gains.shape
    chosen = np.zeros((rows, parts), np.int64)
    slopes, steps = np.empty(parts * choices), np.empty((parts * choices, 3), np.int64)
    for row in range(rows):
        left = limits[row]
        for fitting_only in (False, True):
            count = 0
            for part in range(parts):
                at, gain, spent = chosen[row, part], gains[row, part], spending[part]
                most = spent[at] + left if fitting_only else limits[row]
                while True:
                    steepest, slope = at, 0.0
                    for choice in range(choices):
                        if gain[choice] > gain[at] and spent[choice] <= most:
                            extra = max(spent[choice] - spent[at], 1e-300)
                            if (gain[choice] - gain[at]) / extra > slope:
                                steepest, slope = choice, (gain[choice] - gain[at]) / extra
                    if steepest == at:
                        break
                    follows = count > 0 and steps[count - 1, 0] == part
                    slopes[count] = min(slope, slopes[count - 1]) if follows else slope
                    steps[count, 0], steps[count, 1], steps[count, 2] = part, at, steepest
                    at, count = steepest, count + 1
            for step in np.argsort(-slopes[:count], kind="mergesort"):
                part, before, after = steps[step, 0], steps[step, 1], steps[step, 2]
                extra = spending[part, after] - spending[part, before]
                if chosen[row, part] == before and extra <= left:
                    chosen[row, part] = after
                    left -= extra
    return chosen
