"""The relative value of each action, at the least cost rate z.

A relative value is the expected sum of z - cost over the periods until the site is green again, so
green is at 0. A visit is worth z - E[cost], and waiting is worth z plus the next counter's value.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats, Ints, compiled
from maintenv.envs.signal_site import (
    GREEN,
    RED,
    YELLOW,
    SignalSiteParams,
    leave_green_probability,
    log_masses,
)

from .cycle import ON_RED, ON_YELLOW, TIE, Cycle, expected_visit_costs, wasted_trip_costs

_ROUNDING = 1e-10  # relative; the bounds are widened by this much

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


class Step(NamedTuple):
    """What an action leads to, with one entry for each row. The remaining chance is of green."""

    cost: Floats  # expected
    to_yellow: Floats  # the chance of yellow, with the counter one higher
    to_red: Floats  # the chance of red, with the counter one higher


def one_step(params: SignalSiteParams, signals: Ints, counters: Ints, actions: Ints) -> Step:
    """The step from each row. No table is used, so it is exact past any cut too."""
    green, red = signals == GREEN, signals == RED
    spares = np.maximum(actions, red)

    # The masses at each row's counter and at the next, worked out once for each distinct one.
    needed = np.concatenate([np.maximum(counters, 1), counters + 1])
    distinct, places = np.unique(needed, return_inverse=True)
    now, following = np.split(places, 2)
    masses = np.array(log_masses(params, distinct))  # (yellow or red, distinct, worn count)

    visits = expected_visit_costs(params, masses)[np.where(red, ON_RED, ON_YELLOW), now, spares - 1]
    cost = np.where(green, wasted_trip_costs(params)[spares - 1], visits) * (spares > 0)

    log_yellow, log_red = special.logsumexp(masses, axis=2)
    with np.errstate(invalid="ignore"):  # a counter that no cycle reaches counts as red
        hazards = np.nan_to_num(special.expit(log_red - log_yellow), nan=1.0)[following]
    # Wear goes on during a wasted trip; any other visit leads to green.
    not_green_next = np.where(green, leave_green_probability(params), spares == 0)
    return Step(cost, not_green_next * (1 - hazards), not_green_next * hazards)


class Optimum(NamedTuple):
    """The least long-run cost per period on `cycle`, which lies from `least` to `most`."""

    cycle: Cycle
    rate: float
    least: float
    most: float


def least_rate(cycle: Cycle) -> Optimum:
    """The closed form. Under the physical reading, its bounds are proven for the env."""
    params = cycle.params
    on_yellow, on_red = cycle.costs.cheapest
    best_within = float(cycle.cost_rates(on_yellow, on_red).min())
    rate = min(best_within, cycle.red_only_rate(on_red))
    if not cycle.is_physical:  # no cycle outlasts the tables
        return Optimum(cycle, rate, rate, rate)

    # Taking one spare risks no return, and taking all no shortage; the cheaper is at most this.
    dearest_on_red = params.corrective_cost + params.components * (
        params.transfer_cost
        + params.replacement_cost
        + min(params.shortage_cost, params.return_cost)
    )
    component_life = params.failure_level / params.wear_probability
    best_case = cycle.rate_with_tail(on_red, cost=0.0, periods=component_life)
    worst_case = cycle.rate_with_tail(on_red, cost=dearest_on_red, periods=0.0)
    least = min(best_within, best_case) * (1 - _ROUNDING)
    most = min(best_within, worst_case) * (1 + _ROUNDING)
    return Optimum(cycle, rate, least, most)
