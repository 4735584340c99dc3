"""The site's optimal policy, in closed form.

The least cost rate z is the smallest over all thresholds (see `cycle`). Relative values follow by
one backward pass, with green at 0: a visit is worth z - E[cost], and waiting is worth z plus the
next counter's value. Cutting the cycle where its chance is S can hide a gain of at most
S (dearest visit + z * a component's mean life) per cycle, which gives the upper bound.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import (
    BLUE,
    VERMILION,
    Floats,
    Ints,
    Observations,
    Table,
    compiled,
)
from maintenv.envs.signal_site import GREEN, RED, SignalSite, decode

from ..base import Planner
from .cycle import Cycle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORTH_A_VISIT = 1e-9  # a smaller relative gain is reported as "never"
_ROUNDING = 1e-10
_KEPT_CELLS = 1_000_000
_RARE = 1e-6  # printed and drawn policies leave out counters less likely than this


def closed_form(problem: SignalSite, reading: str = "physical") -> SitePlanner:
    cycle = Cycle(problem.params, reading)
    rates = cycle.cost_rates(*cycle.costs.cheapest)
    rate, threshold = float(rates.min()), int(rates.argmin()) + 1
    if rate >= rates[-1] * (1 - _WORTH_A_VISIT):
        threshold = cycle.last
    if reading == "published":
        note = "The published reading is not the process that the env simulates."
        return SitePlanner(problem, cycle, rate, threshold, 0.0, certified=False, note=note)
    params = problem.params
    dearest = max(cycle.costs.one_spare.max(), cycle.costs.all_spares.max())
    hidden = cycle.yellow[-1] * (dearest + rate * params.failure_level / params.wear_probability)
    error = _ROUNDING * rate + hidden / cycle.lengths[-1]
    return SitePlanner(problem, cycle, rate, threshold, error, certified=True)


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
    """`threshold` is the counter at which to visit on yellow, or None for never."""

    def __init__(
        self,
        problem: SignalSite,
        cycle: Cycle,
        rate: float,
        threshold: int,
        error: float,
        *,
        certified: bool,
        note: str = "",
    ) -> None:
        physical = cycle.reading == "physical"
        bounds = (-rate - error, -rate + error)
        super().__init__(problem, -rate, *bounds, certified=certified, exact_q=physical, note=note)
        self.threshold = None if physical and threshold == cycle.last else threshold
        self.up_time = cycle.up_time(threshold)
        self._cycle, self._rate, self._stop = cycle, rate, threshold
        self._waiting = _waiting_values(rate, rate - cycle.costs.cheapest, cycle.hazards())
        if not physical:
            self._waiting[-1] = np.finfo(float).min  # this reading forces the visit
        kept = min(cycle.last, max(1, _KEPT_CELLS // cycle.params.components))
        self._kept = self._values_at(np.arange(kept + 1))

    def action_values(self, beliefs: Observations) -> Floats:
        signals, counters = decode(beliefs)
        counters = np.minimum(counters, self._cycle.last)
        table = self._kept
        if counters.max(initial=0) >= table.shape[1]:
            distinct, counters = np.unique(counters, return_inverse=True)
            table = self._values_at(distinct)
        values: Floats = table[signals, counters]
        return values

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        # On red, waiting is the same as taking one spare; say what really happens.
        return np.maximum(super().choose(beliefs, values), beliefs[:, RED] > 0.5)

    def _values_at(self, counters: Ints) -> Floats:
        """Action values by signal, counter and action."""
        params = self._cycle.params
        counters = np.maximum(counters, 1)
        spares = np.arange(1, params.components + 1)
        values = np.zeros((3, len(counters), params.components + 1))
        wasted = params.preventive_cost + (params.transfer_cost + params.return_cost) * spares
        values[GREEN, :, 1:] = -wasted
        values[1:, :, 1:] = self._rate - self._cycle.visit_costs(counters)
        values[1:, :, 0] = self._waiting[counters - 1], values[RED, :, 1]
        return values

    def summary(self) -> dict[str, float | str | None]:
        spares = None if self.threshold is None else int(self._cycle.spares[0, self._stop - 1])
        return {"visit_at": self.threshold, "spares": spares, "up_time": self.up_time}

    def _red_counters(self) -> Ints:
        still_to_come = np.cumsum(self._cycle.red[: self._stop][::-1])[::-1]
        last = int((still_to_come > _RARE * still_to_come[0]).sum())
        return np.arange(self._cycle.params.failure_level, last + 1)

    def tables(self) -> list[Table]:
        spares = self._cycle.spares
        rows: list[list[str | float | None]] = [["green", "any", "wait", None]]
        if self.threshold is None:
            rows.append(["yellow", "any", "wait", None])
        else:
            if self.threshold > 1:
                rows.append(["yellow", _span(1, self.threshold - 1), "wait", None])
            rows.append(["yellow", str(self.threshold), "visit", int(spares[0, self._stop - 1])])
        counters = self._red_counters()
        changes = np.flatnonzero(np.diff(spares[1, counters - 1])) + 1
        for run in np.split(counters, changes) if len(counters) else ():
            rows.append(["red", _span(run[0], run[-1]), "visit", int(spares[1, run[0] - 1])])
        columns = ("signal", "periods since green", "action", "spares to take")
        return [Table("Policy", columns, rows, f"The site is up {self.up_time:.3%} of the time.")]

    def plot(self, figure: Figure) -> None:
        from matplotlib.ticker import MaxNLocator

        cycle = self._cycle
        likely = int((cycle.yellow > 1e-3).sum()) + 1
        counters = np.arange(1, min(cycle.last, max(likely, self.threshold or 0)) + 1)
        rates = cycle.cost_rates(*cycle.costs.cheapest)[: len(counters)]
        timing, spares = figure.subplots(1, 2)
        timing.plot(counters, rates, color=BLUE, marker="." if len(counters) < 60 else "")
        timing.set(
            title="When to visit",
            xlabel="visit on yellow after (periods since green)",
            ylabel="long-run cost (money per period)",
        )
        for red, (colour, label) in enumerate(((BLUE, "on yellow"), (VERMILION, "on red"))):
            shown = counters[counters >= cycle.params.failure_level] if red else counters
            style = {"color": colour, "linestyle": "--" if red else "-", "label": label}
            spares.step(shown, cycle.spares[red, shown - 1], where="mid", **style)
        spares.set(title="What to take", xlabel="periods since green", ylabel="spares (count)")
        spares.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if self.threshold is not None:
            for axes in (timing, spares):
                axes.axvline(self.threshold, color="0.4", linestyle=":", label="best time")
        spares.legend()


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first} to {last}"
