"""One renewal cycle of the site, and the long-run cost of a policy over it.

A visit renews the site, and a cycle that is left alone passes through the yellow counters
n = 1, 2, ... in order. So a policy is a threshold m and a spare count for each signal and counter.
With S_n and R_n the chances of reaching yellow and red at n, and g that of leaving green,

    cost rate(m) = (S_m E[cost | yellow, m] + sum_{n<=m} R_n E[cost | red, n])
                   / (1/g + 1 + sum_{n<m} S_n).

The tables stop at the first n with S_n <= `tail`, where a visit is forced.
"""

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

MAX_COUNTERS = 2_000_000
MAX_TABLE_CELLS = 100_000_000
TAILS = {"physical": 1e-14, "published": 0.1}
_CHUNK_CELLS = 200_000


class VisitCosts(NamedTuple):
    """Expected costs of a visit, each of shape (2, counters): on yellow, then on red."""

    cheapest: Floats
    one_spare: Floats
    all_spares: Floats


class Cycle:
    """Arrays run over the counters 1..`last`.

    In the "published" reading, the law of the worn count ignores the current signal.
    """

    def __init__(
        self, params: SignalSiteParams, reading: str = "physical", tail: float | None = None
    ) -> None:
        if reading not in TAILS:
            raise unknown_name("reading", reading, TAILS)
        self.params, self.reading = params, reading
        self.last = last_counter(params, tail or TAILS[reading])
        self.leave_green = leave_green_probability(params)
        self.log_reach = np.empty((2, self.last))
        self.costs = VisitCosts(*np.empty((3, 2, self.last)))
        self.spares = np.empty((2, self.last), np.int64)  # the cheapest count
        rows = max(1, _CHUNK_CELLS // params.components)
        with task("Tabulating a cycle", self.last) as report:
            for start in range(0, self.last, rows):
                self._tabulate(slice(start, min(start + rows, self.last)))
                report(start + rows, "")
        self.yellow, self.red = np.exp(self.log_reach)
        self.lengths = 1 / self.leave_green + 1 + np.cumsum(self.yellow) - self.yellow

    def visit_costs(self, counters: Ints) -> Floats:
        """E[cost] of a visit with 1..C spares, of shape (2, len(counters), C)."""
        return self._expected_costs(np.array(log_masses(self.params, counters)))

    def cost_rates(self, on_yellow: Floats, on_red: Floats) -> Floats:
        """The long-run cost per period for each threshold, given the costs of its visits."""
        rates: Floats = (self.yellow * on_yellow + np.cumsum(self.red * on_red)) / self.lengths
        return rates

    def hazards(self) -> Floats:
        """The chance that counter n is red, given that n - 1 was yellow."""
        log_yellow, log_red = self.log_reach
        hazards: Floats = np.exp(log_red - np.logaddexp(log_yellow, log_red))
        return hazards

    def up_time(self, threshold: int) -> float:
        return float(1 - self.red[:threshold].sum() / self.lengths[threshold - 1])

    def _tabulate(self, rows: slice) -> None:
        masses = np.array(log_masses(self.params, np.arange(rows.start, rows.stop) + 1))
        self.log_reach[:, rows] = logsumexp(masses, axis=2)
        costs = self._expected_costs(masses)
        cheapest = costs.min(axis=2)
        self.spares[:, rows] = (costs <= cheapest[..., None] * (1 + 1e-12)).argmax(axis=2) + 1
        for table, column in zip(
            self.costs, (cheapest, costs[..., 0], costs[..., -1]), strict=True
        ):
            table[:, rows] = column

    def _expected_costs(self, masses: Floats) -> Floats:
        params = self.params
        if self.reading == "published":
            masses = np.broadcast_to(np.logaddexp(*masses), masses.shape)
        law = np.array([normalised(mass) for mass in masses])
        counts = np.arange(1, params.components + 1)
        # E[(a - Y)+] adds up P(Y <= y) over y < a, and E[(Y - a)+] adds up P(Y >= y) over y > a.
        at_most = np.cumsum(law, axis=2)
        at_least = np.cumsum(law[..., ::-1], axis=2)
        excess = np.cumsum(at_most, axis=2) - at_most
        shortage = (np.cumsum(at_least, axis=2) - at_least)[..., ::-1]
        costs: Floats = (
            np.array([params.preventive_cost, params.corrective_cost])[:, None, None]
            + params.transfer_cost * counts
            + params.replacement_cost * (law @ counts)[..., None]
            + params.shortage_cost * shortage
            + params.return_cost * excess
        )
        return costs


def last_counter(params: SignalSiteParams, tail: float) -> int:
    """The first counter that a cycle left alone reaches on yellow with a chance of `tail` or less."""
    most = min(MAX_COUNTERS, MAX_TABLE_CELLS // (params.components + params.failure_level))
    low, high = 1, most
    while True:
        counters = np.unique(np.linspace(low, high, 12).round().astype(np.int64))
        rare = logsumexp(log_masses(params, counters)[0], axis=1) <= np.log(tail)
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
