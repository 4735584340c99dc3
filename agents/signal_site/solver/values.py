"""The relative value of each action, at the least cost rate z.

A relative value is the expected sum of z - cost over the periods until the site is green again, so
green is at 0. A visit is worth z - E[cost], and waiting is worth z plus the next counter's value.
"""

from functools import cached_property

import numpy as np

from maintenv.core import Floats, Ints, compiled
from maintenv.envs.signal_site import GREEN, RED, YELLOW

from .cycle import TIE, Cycle
from .visits import ON_RED, ON_YELLOW, wasted_trip_costs

_WORTH_A_VISIT = 1e-9  # a smaller relative gain is reported as "never"
_KEPT_CELLS = 12_000_000  # action values beyond these are worked out on demand


@compiled
def waiting_values(rate: float, visit_values: Floats, hazards: Floats) -> Floats:
    """The relative value of waiting on yellow at each counter, by one backward pass."""
    on_yellow, on_red = visit_values[ON_YELLOW], visit_values[ON_RED]
    waiting = np.empty(len(hazards))
    waiting[-1] = on_red[-1] + rate / hazards[-1]  # beyond the cut, the hazard is held still
    for n in range(len(hazards) - 1, 0, -1):
        still_yellow = max(on_yellow[n], waiting[n])
        waiting[n - 1] = rate + hazards[n] * on_red[n] + (1 - hazards[n]) * still_yellow
    return waiting


class ActionValues:
    """The action values on `cycle` at the least cost `rate`, whichever method found it."""

    def __init__(self, cycle: Cycle, rate: float) -> None:
        self._cycle, self._rate = cycle, rate
        self._waiting = waiting_values(rate, rate - cycle.costs.cheapest, cycle.hazards)
        if not cycle.is_physical:
            self._waiting[-1] = np.finfo(float).min  # this reading forces the visit
        cells_per_counter = 3 * (cycle.params.components + 1)
        self._kept_counters = min(cycle.last, _KEPT_CELLS // cells_per_counter)

    def at(self, signals: Ints, counters: Ints) -> Floats:
        """The values, of shape (len(signals), actions). Past the cut, they are the cut's."""
        counters = counters.clip(1, self._cycle.last)
        values: Floats = self._kept[signals, np.minimum(counters, self._kept_counters) - 1]
        if (late := counters > self._kept_counters).any():
            distinct, rows = np.unique(counters[late], return_inverse=True)
            values[late] = self._tabulate(distinct)[signals[late], rows]
        return values

    def threshold(self) -> int | None:
        """The first counter at which a visit on yellow beats waiting, or None for never.

        It is read from the values, so that it is the one played where thresholds tie.
        """
        cycle = self._cycle
        visiting = self._rate - cycle.costs.cheapest[ON_YELLOW]
        pays = self._waiting < visiting - TIE * (np.abs(visiting) + self._rate)
        first = int(pays.argmax()) + 1
        to_beat = cycle.cheapest_rate(None) * (1 - _WORTH_A_VISIT)
        if pays.any() and cycle.cheapest_rate(first) < to_beat:
            return first
        return None if cycle.is_physical else cycle.last

    @cached_property
    def _kept(self) -> Floats:
        table = np.empty((3, self._kept_counters, self._cycle.params.components + 1))
        for counters in self._cycle.chunks(self._kept_counters):
            table[:, counters - 1] = self._tabulate(counters)
        return table

    def _tabulate(self, counters: Ints) -> Floats:
        """Action values, of shape (signals, len(counters), actions)."""
        params = self._cycle.params
        values = np.zeros((3, len(counters), params.components + 1))
        values[GREEN, :, 1:] = -wasted_trip_costs(params)
        values[[YELLOW, RED], :, 1:] = self._rate - self._cycle.visit_costs(counters)
        values[YELLOW, :, 0] = self._waiting[counters - 1]
        values[RED, :, 0] = values[RED, :, 1]  # on red, waiting counts as taking one spare
        return values
