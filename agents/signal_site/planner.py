"""The site's optimal policy, in closed form.

The least cost rate z is the smallest over all thresholds (see `cycle`). Relative values follow by
one backward pass, with green at 0: a visit is worth z - E[cost], and waiting is worth z plus the
next counter's value.

A policy that visits within the tables has its exact rate. Under any other, a cycle that outlasts
them costs at least nothing and lasts on average at most one component's life, K / alpha, longer.
That bounds z from below; waiting for red and taking one spare, or all, bounds it from above.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import Floats, Ints, Observations, Table, compiled
from maintenv.envs.signal_site import GREEN, RED, YELLOW, SignalSite, decode

from ..base import Planner
from .cycle import TIE, Cycle, cycle_of
from .presentation import plot_policy, policy_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORTH_A_VISIT = 1e-9  # a smaller relative gain is reported as "never"
_ROUNDING = 1e-10
_KEPT_CELLS = 12_000_000  # action values beyond these are worked out on demand


def closed_form(problem: SignalSite, reading: str = "physical") -> SitePlanner:
    params = problem.params
    cycle = cycle_of(params, reading)
    on_yellow, on_red = cycle.costs.cheapest
    best_within = float(cycle.cost_rates(on_yellow, on_red).min())
    rate = min(best_within, cycle.red_only_rate(on_red))
    if not cycle.is_physical:
        note = "The published reading is not the process that the env simulates."
        return SitePlanner(problem, cycle, rate, (rate, rate), note=note)
    dearest_on_red = params.corrective_cost + params.components * (
        params.transfer_cost
        + params.replacement_cost
        + min(params.shortage_cost, params.return_cost)
    )
    life = params.failure_level / params.wear_probability
    least = min(best_within, cycle.rate_with_tail(on_red, 0.0, life)) * (1 - _ROUNDING)
    most = min(best_within, cycle.rate_with_tail(on_red, dearest_on_red, 0.0)) * (1 + _ROUNDING)
    return SitePlanner(problem, cycle, rate, (least, most), certified=True)


@compiled
def _waiting_values(rate: float, visit_values: Floats, hazards: Floats) -> Floats:
    """The relative value of waiting on yellow at each counter."""
    on_yellow, on_red = visit_values[0], visit_values[1]
    waiting = np.empty(len(hazards))
    waiting[-1] = on_red[-1] + rate / hazards[-1]  # beyond the table, the hazard is held still
    for n in range(len(hazards) - 1, 0, -1):
        survive = max(on_yellow[n], waiting[n])
        waiting[n - 1] = rate + hazards[n] * on_red[n] + (1 - hazards[n]) * survive
    return waiting


class SitePlanner(Planner):
    """The policy that goes with the least cost `rate`, whichever method found it.

    `threshold` is the counter at which to visit on yellow, or None for never.
    """

    def __init__(
        self,
        problem: SignalSite,
        cycle: Cycle,
        rate: float,
        rate_bounds: tuple[float, float],
        *,
        certified: bool = False,
        note: str = "",
    ) -> None:
        value, upper, lower = (0.0 - cost for cost in (rate, *rate_bounds))  # never -0.0
        super().__init__(
            problem, value, lower, upper, certified=certified, exact_q=cycle.is_physical, note=note
        )
        self._cycle, self._rate = cycle, rate
        self._waiting = _waiting_values(rate, rate - cycle.costs.cheapest, cycle.hazards)
        if not cycle.is_physical:
            self._waiting[-1] = np.finfo(float).min  # this reading forces the visit
        self.threshold = self._first_visit()
        self.up_time = cycle.up_time(self.threshold or cycle.last)
        self._kept_counters = min(cycle.last, _KEPT_CELLS // (3 * (cycle.params.components + 1)))

    def action_values(self, beliefs: Observations) -> Floats:
        signals, counters = decode(beliefs)
        counters = counters.clip(1, self._cycle.last)
        values: Floats = self._kept[signals, np.minimum(counters, self._kept_counters) - 1]
        if (late := counters > self._kept_counters).any():
            distinct, rows = np.unique(counters[late], return_inverse=True)
            values[late] = self._values_at(distinct)[signals[late], rows]
        return values

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        # On red, waiting is the same as taking one spare; say what really happens.
        return np.maximum(super().choose(beliefs, values), beliefs[:, RED] > 0.5)

    def summary(self) -> dict[str, float | str | None]:
        cycle, threshold = self._cycle, self.threshold
        spares = None if threshold is None else int(cycle.spares[0, threshold - 1])
        forced = {} if cycle.is_physical else {"forced_visit_at": cycle.last}
        return {"visit_at": threshold, "spares": spares, "up_time": self.up_time, **forced}

    def tables(self) -> list[Table]:
        return [policy_table(self._cycle, self.threshold)]

    def plot(self, figure: Figure) -> None:
        plot_policy(figure, self._cycle, self.threshold)

    def _first_visit(self) -> int | None:
        """Read from the action values, so that it agrees with `choose` where thresholds tie."""
        cycle = self._cycle
        visiting = self._rate - cycle.costs.cheapest[0]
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
            table[:, counters - 1] = self._values_at(counters)
        return table

    def _values_at(self, counters: Ints) -> Floats:
        """Action values by signal, counter and action."""
        params = self._cycle.params
        spares = np.arange(1, params.components + 1)
        values = np.zeros((3, len(counters), params.components + 1))
        wasted = params.preventive_cost + (params.transfer_cost + params.return_cost) * spares
        values[GREEN, :, 1:] = -wasted
        values[[YELLOW, RED], :, 1:] = self._rate - self._cycle.visit_costs(counters)
        values[YELLOW, :, 0] = self._waiting[counters - 1]
        values[RED, :, 0] = values[RED, :, 1]
        return values
