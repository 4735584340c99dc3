"""The site's policy as a table and as a picture. `threshold` None means: never visit on yellow."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import BLUE, VERMILION, Ints, Table

from .solver import Cycle

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RARE = 1e-6  # the table leaves out the earliest and latest red signals, this share of them each
_UNLIKELY = 1e-3  # the picture ends where a cycle left alone is this rarely still yellow
_MOST_MARKERS = 60


def policy_table(cycle: Cycle, threshold: int | None) -> Table:
    rows: list[list[str | float | None]] = [["green", "any", "wait", None]]
    if threshold is None:
        rows.append(["yellow", "any", "wait", None])
    else:
        if threshold > 1:
            rows.append(["yellow", _span(1, threshold - 1), "wait", None])
        rows.append(["yellow", str(threshold), "visit", int(cycle.spares[0, threshold - 1])])
    counters = _likely_red_counters(cycle, threshold or cycle.last)
    changes = np.flatnonzero(np.diff(cycle.spares[1, counters - 1])) + 1
    for run in np.split(counters, changes) if len(counters) else ():
        rows.append(["red", _span(run[0], run[-1]), "visit", int(cycle.spares[1, run[0] - 1])])
    note = f"The site is up {cycle.up_time(threshold or cycle.last):.3%} of the time."
    return Table(
        "Policy", ("signal", "periods since green", "action", "spares to take"), rows, note
    )


def _likely_red_counters(cycle: Cycle, last: int) -> Ints:
    red = cycle.red[:last]
    so_far, to_come = np.cumsum(red), np.cumsum(red[::-1])[::-1]
    return np.flatnonzero(np.minimum(so_far, to_come) > _RARE * so_far[-1]) + 1


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first} to {last}"


def plot_policy(figure: Figure, cycle: Cycle, threshold: int | None) -> None:
    from matplotlib.ticker import MaxNLocator

    last = max(int((cycle.yellow > _UNLIKELY).sum()) + 1, threshold or 0)
    counters = np.arange(1, min(last, cycle.last) + 1)
    timing, spares = figure.subplots(1, 2, sharex=True)
    _plot_timing(timing, cycle, counters)
    _plot_spares(spares, cycle, counters)
    for axis in (spares.xaxis, spares.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    for axes in (timing, spares):
        if threshold is not None:
            axes.axvline(threshold, color="0.4", linestyle=":", label=f"best time: {threshold}")
        axes.legend()


def _plot_timing(axes: Axes, cycle: Cycle, counters: Ints) -> None:
    on_yellow, on_red = cycle.costs.cheapest
    rates = cycle.cost_rates(on_yellow, on_red)[counters - 1]
    red_only = cycle.red_only_rate(on_red)
    marker = "." if len(counters) < _MOST_MARKERS else ""
    axes.plot(counters, rates, color=BLUE, marker=marker, label="visit on yellow")
    axes.axhline(red_only, color=VERMILION, linestyle="--", label="wait for red")
    best = min(rates.min(), red_only)
    if max(rates.max(), red_only) > 4 * best > 0:  # far-off costs would flatten the optimum
        axes.set_ylim(0, 4 * best)
    axes.set(
        title="When to visit",
        xlabel="visit after (periods since green)",
        ylabel="long-run cost (money per period)",
    )


def _plot_spares(axes: Axes, cycle: Cycle, counters: Ints) -> None:
    signals = (("on yellow", BLUE, "-", cycle.yellow), ("on red", VERMILION, "--", cycle.red))
    for spares, (label, colour, line, chances) in zip(cycle.spares, signals, strict=True):
        shown = counters[chances[counters - 1] > 0]
        style = "o" if len(shown) == 1 else line
        axes.plot(shown, spares[shown - 1], style, drawstyle="steps-mid", color=colour, label=label)
    axes.set(title="What to take", xlabel="periods since green", ylabel="spares (count)")
    axes.set_ylim(bottom=0)
