"""Parts that are coupled only by limits on what they spend (Whittle, 1988, doi:10.2307/3214163).

**The bound.** Lift the limits, and charge a price from 0 up for each unit that is spent against
each. The parts then no longer meet, and each has a best value of its own. A policy that keeps to
the limits pays at most prices . limits. So for any prices,

    optimum <= the sum of the parts' best values at these prices + prices . limits.

This is convex in the prices, and its slope is the limits less the expected spending. The best
prices are found by cutting planes (Kelley, 1960), within a box that follows the best so far.
Nothing rests on their being the best: the bound holds at any. For a single limit whose parts know
their own indices, `Demand` finds the price by sorting.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from maintenv.core import Floats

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
    # For each part, pairs of a weight and of prices. Its responses to those, mixed by the weights,
    # are the best that the parts can do while they keep to the limits on average.
    mixtures: Sequence[Sequence[tuple[float, Floats]]] = ()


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
                return best._replace(converged=True, mixtures=planes.mixtures())
            box *= 4
            prices, lowest = planes.lowest_within(best.prices, box)
        if time_limit.is_up():
            break
    return best._replace(mixtures=planes.mixtures())


class _Planes:
    """For each part, planes that lie below its best value as a function of the prices."""

    def __init__(self, parts: int, limits: Floats) -> None:
        self._parts, self._limits = parts, limits
        self._rows, self._sides = np.zeros((0, len(limits) + parts)), np.zeros(0)
        self._idle, self._weights = np.zeros(0), np.zeros(0)
        self._origins = np.zeros((0, len(limits)))  # the prices at which each plane was found

    def add(self, prices: Floats, responses: Sequence[Response]) -> None:
        spending = np.array([each.spending for each in responses])
        unpriced = np.array([each.value for each in responses]) + spending @ prices
        kept = self._idle < _IDLE_ROUNDS + 2 * len(prices)
        self._rows = np.vstack([self._rows[kept], -np.hstack([spending, np.eye(self._parts)])])
        self._origins = np.vstack([self._origins[kept], np.tile(prices, (self._parts, 1))])
        self._sides = np.append(self._sides[kept], -unpriced)
        self._idle = np.append(self._idle[kept], np.zeros(self._parts))

    def mixtures(self) -> list[list[tuple[float, Floats]]]:
        """By part, the planes that bore the last lowest point: the linear program's dual."""
        bears = (self._rows[:, -self._parts :].T < 0) & (self._weights > 0)
        return [list(zip(self._weights[own], self._origins[own], strict=True)) for own in bears]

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
        self._weights = -found.ineqlin.marginals
        self._idle = np.where(self._weights > 0, 0, self._idle + 1)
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
