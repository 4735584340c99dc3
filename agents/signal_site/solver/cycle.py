"""One renewal cycle of the site, and the long-run cost of a policy over it.

The tables stop at the cut, the first counter that a cycle left alone is unlikely enough to reach on
yellow. There the "published" reading forces a visit, and the "physical" one lets the cycle run on
with its hazard and cost held still.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from maintenv.core import Floats, InputError, Ints, task, unknown_name
from maintenv.envs.signal_site import (
    SignalSiteParams,
    leave_green_probability,
    log_masses,
    normalised,
)

ON_YELLOW, ON_RED = range(2)  # along the first axis of masses and costs


MAX_COUNTERS = 2_000_000
MAX_TABLE_CELLS = 100_000_000  # counters times (components + levels)
TIE = 1e-12  # relative; costs this close count as equal
_TAILS = {"physical": 1e-14, "published": 0.1}  # by reading, the chance of yellow at the cut
_CHUNK_CELLS = 100_000
_TRIALS = 24  # counters tried at once in the search for the cut


def expected_visit_costs(params: SignalSiteParams, masses: Floats) -> Floats:
    """E[cost] by signal, counter and spare count 1..C, from `log_masses` of the same shape."""
    law = np.array([normalised(mass) for mass in masses])  # of Y = 1..C
    counts = np.arange(1, params.components + 1)
    mean_worn = (law @ counts)[..., None]
    too_many = _expected_excess(law)
    too_few = _expected_excess(law[..., ::-1])[..., ::-1]  # the same sum, from the other end
    costs: Floats = (
        np.array([params.preventive_cost, params.corrective_cost])[:, None, None]
        + params.transfer_cost * counts
        + params.replacement_cost * mean_worn
        + params.shortage_cost * too_few
        + params.return_cost * too_many
    )
    return costs


def wasted_trip_costs(params: SignalSiteParams) -> Floats:
    """The cost of a visit on green with 1..C spares, all of which come back."""
    spares = np.arange(1.0, params.components + 1)
    return params.preventive_cost + (params.transfer_cost + params.return_cost) * spares


def _expected_excess(law: Floats) -> Floats:
    """E[(a - Y)+] for each a, as the sum of P(Y <= y) over y < a: nothing cancels."""
    excess = np.zeros(law.shape)
    excess[..., 1:] = law[..., :-1].cumsum(axis=-1).cumsum(axis=-1)
    return excess


class VisitCosts(NamedTuple):
    """Expected costs of a visit, each of shape (2, counters): on yellow, then on red."""

    cheapest: Floats
    one_spare: Floats
    all_spares: Floats


class Cycle:
    """Tables of a cycle that is left alone. Entry n - 1 of each is for the counter n.

    In the "published" reading, the law of the worn count ignores the current signal.

    Attributes:
        last: The counter of the cut, and the length of the tables.
        leave_green: The chance g that a green period is followed by another signal.
        hazards: The chance of red at n, for a cycle that gets as far as n.
        yellow: The chance S_n of reaching yellow at n.
        red: The chance R_n of reaching red at n.
        lengths: The mean length of a cycle, in periods, with the threshold n.
        costs: The expected costs of a visit.
        spares: The cheapest spare count, of shape (2, counters): on yellow, then on red.
    """

    def __init__(self, params: SignalSiteParams, reading: str, last: int) -> None:
        self.params, self.last = params, last
        self.is_physical = reading == "physical"
        self.leave_green = leave_green_probability(params)
        self.costs = VisitCosts(*np.empty((3, 2, last)))
        self.spares = np.empty((2, last), np.int64)
        log_odds_of_red = np.empty(last)
        with task("Tabulating a cycle", last) as report:
            for counters in self.chunks(last):
                masses = np.array(log_masses(params, counters))
                log_yellow, log_red = logsumexp(masses, axis=2)
                log_odds_of_red[counters - 1] = log_red - log_yellow
                self._tabulate(counters, self._expected_costs(masses))
                report(counters[-1], "")
        # The masses raise one component's rounding error to the power C, and their odds do not.
        self.hazards: Floats = np.exp(-np.logaddexp(0.0, -log_odds_of_red))
        self.yellow: Floats = np.exp(-np.cumsum(np.logaddexp(0.0, log_odds_of_red)))
        reached = np.r_[1.0, self.yellow[:-1]]
        self.red: Floats = reached * self.hazards
        self.lengths: Floats = 1 / self.leave_green + np.cumsum(reached)

    def chunks(self, last: int) -> Iterator[Ints]:
        """The counters 1..`last`, in runs whose working arrays stay small."""
        size = max(1, _CHUNK_CELLS // self.params.components)
        for start in range(0, last, size):
            yield np.arange(start, min(start + size, last)) + 1

    def visit_costs(self, counters: Ints) -> Floats:
        """E[cost] of a visit with 1..C spares, of shape (2, len(counters), C)."""
        return self._expected_costs(np.array(log_masses(self.params, counters)))

    def cost_rates(self, on_yellow: Floats, on_red: Floats) -> Floats:
        """The long-run cost per period for each threshold, given the costs of its visits."""
        cycle_costs = self.yellow * on_yellow + np.cumsum(self.red * on_red)
        rates: Floats = cycle_costs / self.lengths
        return rates

    def cheapest_rate(self, threshold: int | None) -> float:
        """The cost rate with the cheapest spare counts; None means never to visit on yellow."""
        on_yellow, on_red = self.costs.cheapest
        if threshold is None:
            return self.red_only_rate(on_red)
        return float(self.cost_rates(on_yellow, on_red)[threshold - 1])

    def red_only_rate(self, on_red: Floats) -> float:
        """The long-run cost per period of never choosing to visit on yellow."""
        if self.is_physical:
            return self.rate_with_tail(on_red, on_red[-1], 1 / self.hazards[-1])
        return self.rate_with_tail(on_red, self.costs.cheapest[ON_YELLOW, -1], 0.0)

    def rate_with_tail(self, on_red: Floats, cost: float, periods: float) -> float:
        """The cost rate if a cycle that outlasts the tables takes `periods` more and `cost`."""
        outlasts = self.yellow[-1]
        length = self.lengths[-1] + (outlasts * periods if outlasts else 0.0)
        return float((self.red @ on_red + outlasts * cost) / length)

    def up_time(self, threshold: int) -> float:
        """The share of periods that are not red."""
        return float(1 - self.red[:threshold].sum() / self.lengths[threshold - 1])

    def _tabulate(self, counters: Ints, costs: Floats) -> None:
        cheapest = costs.min(axis=2)
        ties_with_cheapest = costs <= cheapest[..., None] * (1 + TIE)
        self.spares[:, counters - 1] = ties_with_cheapest.argmax(axis=2) + 1
        columns = VisitCosts(cheapest, one_spare=costs[..., 0], all_spares=costs[..., -1])
        for table, column in zip(self.costs, columns, strict=True):
            table[:, counters - 1] = column

    def _expected_costs(self, masses: Floats) -> Floats:
        if not self.is_physical:  # both signals get the law of "yellow or red"
            masses = np.broadcast_to(np.logaddexp(*masses), masses.shape)
        return expected_visit_costs(self.params, masses)


def cycle_of(params: SignalSiteParams, reading: str) -> Cycle:
    """The cycle under a user's `reading`. The planner and the six heuristics share one."""
    return _shared_cycle(params, checked_reading(reading))


@lru_cache(maxsize=1)
def _shared_cycle(params: SignalSiteParams, reading: str) -> Cycle:
    return Cycle(params, reading, last_counter(params, reading))


def checked_reading(reading: object) -> str:
    if not isinstance(reading, str) or reading not in _TAILS:
        raise unknown_name("reading", reading, _TAILS)
    return reading


def last_counter(params: SignalSiteParams, reading: str, least_tail: float = 0.0) -> int:
    """The first counter at which a cycle left alone is as rarely yellow as `reading` asks."""
    log_tail = np.log(max(_TAILS[reading], least_tail))
    most = min(MAX_COUNTERS, MAX_TABLE_CELLS // (params.components + params.failure_level))
    low, high = 1, most
    while True:  # the cut lies from `low` to `high`
        counters = np.unique(np.linspace(low, high, _TRIALS).round().astype(np.int64))
        rare = logsumexp(log_masses(params, counters)[0], axis=1) <= log_tail
        if not rare.any():
            raise InputError(
                f"wear_probability: at {params.wear_probability:g}, a cycle can outlast the limit "
                f"of {most} periods for this many components and levels; count time in longer "
                "periods, each with a higher wear_probability"
            )
        first = int(rare.argmax())
        high = int(counters[first])
        low = int(counters[first - 1]) + 1 if first else high
        if low == high:
            return high
