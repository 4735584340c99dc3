"""The paper's policies: inspect when the belief reaches a fixed limit.

The control limit applies at a sample, and the opportunistic limit when unit 2 has failed. Limits
are tuned on a grid of half the resolution, by scanning one at a time and closing in on the best.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from maintenv.core import task
from maintenv.envs.two_unit import TwoUnitParams

from .cycle import NEVER, Cycle

_SCANNED = 13  # limits that are tried first, spread over the belief nodes
_HALVINGS = 5  # of their spacing, about the best so far
_WORTH_A_LIMIT = 1e-6  # a smaller relative gain does not displace "never" or "always"


class Chart(NamedTuple):
    """A pair of limits, and their long-run cost per time unit."""

    control_limit: float
    opportunistic_limit: float
    cost_rate: float


@lru_cache(maxsize=64)
def chart_of(
    params: TwoUnitParams,
    control_limit: float | None,
    opportunistic_limit: float | None,
    resolution: float = 1.0,
) -> Chart:
    """The chart with these limits, where None asks for the best one."""
    if control_limit is not None and opportunistic_limit is not None:
        limits = (control_limit, opportunistic_limit)
        return Chart(*limits, Cycle(params, resolution, limits).cost_rate(*limits))
    given = tuple(limit for limit in (control_limit, opportunistic_limit) if limit is not None)
    with task("Tuning the chart's limits", None) as report:
        tuner = _Tuner(Cycle(params, resolution / 2, given), report)
        if control_limit is not None:
            return chart_of(params, control_limit, tuner.opportunistic(control_limit), resolution)
        if opportunistic_limit is not None:
            control_limit = tuner.control(opportunistic_limit)
            return chart_of(params, control_limit, opportunistic_limit, resolution)
        # The cost has valleys apart from each other, so start from both ends of the second limit.
        one_limit = chart_of(params, None, NEVER, resolution)
        ends = ((one_limit.control_limit, NEVER), (tuner.control(0.0), 0.0))
        candidates = [chart_of(params, *tuner.both(*end), resolution) for end in ends]
    return min([one_limit, *candidates], key=lambda chart: chart.cost_rate)


class _Tuner:
    """Finds the best value of one limit while the other is held, and costs no pair twice."""

    def __init__(self, cycle: Cycle, report: Callable[[float, str], None]) -> None:
        self._cycle, self._nodes, self._report = cycle, cycle.grid.beliefs, report
        self._tried: dict[tuple[float, float], float] = {}

    def _cost_rate(self, control_limit: float, opportunistic_limit: float) -> float:
        limits = (control_limit, opportunistic_limit)
        if limits not in self._tried:
            self._tried[limits] = self._cycle.cost_rate(*limits)
            self._report(len(self._tried), f"{len(self._tried)} pairs tried")
        return self._tried[limits]

    def control(self, opportunistic_limit: float) -> float:
        return self._best(lambda limit: self._cost_rate(limit, opportunistic_limit))

    def opportunistic(self, control_limit: float) -> float:
        return self._best(lambda limit: self._cost_rate(control_limit, limit))

    def both(self, control_limit: float, opportunistic_limit: float) -> tuple[float, float]:
        """Improve on a pair whose control limit is the best for its opportunistic limit."""
        better = self.opportunistic(control_limit)
        return (control_limit if better == opportunistic_limit else self.control(better)), better

    def _best(self, cost_rate: Callable[[float], float]) -> float:
        """Search by place among the belief nodes, which lie close wherever a limit matters."""

        def cost_at(place: float) -> float:
            return cost_rate(self._limit_at(place))

        places, step = np.linspace(0, len(self._nodes) - 1, _SCANNED, retstep=True)
        best = min(places.tolist(), key=cost_at)
        for _ in range(_HALVINGS):
            step /= 2
            best = min((best, best - step, best + step), key=cost_at)
        good_enough = cost_at(best) * (1 + _WORTH_A_LIMIT)
        choices = (NEVER, 0.0, self._limit_at(best))
        return next(limit for limit in choices if cost_rate(limit) <= good_enough)

    def _limit_at(self, place: float) -> float:
        """To three digits, so that the limit which is printed is the one that was costed."""
        return float(f"{np.interp(place, np.arange(len(self._nodes)), self._nodes):.3g}")
