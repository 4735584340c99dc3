"""The optimal rule as thresholds on the belief, in a table and in a plot.

The cost of inspecting is linear in the belief and that of continuing is concave, so inspecting is
best on one band of beliefs. Usually the band reaches 1, and its lower end is the threshold.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from maintenv.core import BLUE, IDLE, Floats, Table
from maintenv.envs.two_unit import SAMPLE, UNIT2_FAILURE, Epochs, TwoUnitParams

from .grid import Grid
from .values import ValueTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TABLE_ROWS, _PLOTTED_AGES = 10, 200
_LIFE_QUANTILES = np.array([0.1, 0.5, 0.9])
_OLD = 0.99  # the quantile of unit 2's life up to which ages are drawn
_TIE = 1e-9  # relative


class Thresholds:
    def __init__(self, params: TwoUnitParams, grid: Grid, values: ValueTable) -> None:
        self._params, self._grid, self._values = params, grid, values
        self._span = float(grid.times[-1])

    def band(self, event: int, intervals: Floats, unit2_ages: Floats | float = 0.0) -> Floats:
        """The least and the greatest belief at which to inspect; NaN where there is none.

        `intervals` is unit 1's age in sampling intervals.
        """
        nodes = self._grid.beliefs
        ages, unit2_ages, beliefs = np.broadcast_arrays(
            *(np.asarray(axis, float)[..., None] for axis in (intervals, unit2_ages)), nodes
        )
        samples = np.minimum(ages.ravel().astype(np.int64), self._grid.intervals - 1)
        since_sample = (ages.ravel() - samples) * self._span
        events = np.full(ages.size, event)
        epochs = Epochs(events, beliefs.flatten(), samples, since_sample, unit2_ages.flatten())
        continuing, inspecting = self._values.action_values(epochs).T.reshape(2, *ages.shape)
        gains = inspecting - continuing - _TIE * np.abs(continuing).max()
        return np.stack([_first_gain(nodes, gains), _first_gain(nodes[::-1], gains[..., ::-1])])

    def _samples(self, most: int) -> Floats:
        """Up to `most` sample counts, spread over the ages that unit 1 can reach."""
        last = self._grid.intervals - 1
        return np.unique(np.linspace(1, last, min(most, last)).round())

    def _unit2_ages(self, quantiles: Floats | float) -> Floats:
        params = self._params
        ages: Floats = params.life_scale * special.gammaincinv(params.life_shape, quantiles)
        return np.minimum(ages, self._grid.age_nodes.oldest * quantiles)

    def table(self) -> Table:
        samples, unit2_ages = self._samples(_TABLE_ROWS), self._unit2_ages(_LIFE_QUANTILES)
        if not len(samples):  # the age limit comes before any sample
            samples, unit2_ages = np.linspace(0, 1, _TABLE_ROWS, endpoint=False), np.empty(0)
        bands = [self.band(UNIT2_FAILURE, samples)]
        for age in unit2_ages:
            bands.append(self.band(SAMPLE, samples, age))
            bands[-1][:, samples * self._span < age] = -1.0
        rows: list[list[str | float | None]] = [
            [float(f"{count * self._span:.6g}"), *(_worded(*band[:, row]) for band in bands)]
            for row, count in enumerate(samples)
        ]
        at_samples = (f"sample, unit 2 aged {age:.3g}" for age in unit2_ages)
        title = "Optimal policy: inspect at this chance of warning"
        note = "Unit 2 cannot be older than unit 1." if len(unit2_ages) else ""
        return Table(title, ("age of unit 1", "unit 2 failed", *at_samples), rows, note)

    def plot(self, figure: Figure) -> None:
        samples = self._samples(_PLOTTED_AGES)
        panels = figure.subplots(1, 2 if len(samples) else 1, squeeze=False)[0]
        if len(samples):
            self._plot_samples(figure, panels[0], samples)
        self._plot_failures(panels[-1])

    def _plot_samples(self, figure: Figure, axes: Axes, samples: Floats) -> None:
        from matplotlib import colormaps

        ages = samples * self._span
        edges = np.linspace(0, min(float(self._unit2_ages(_OLD)), ages[-1]), 41)
        unit2_ages = (edges[1:] + edges[:-1])[:, None] / 2
        lowest = self.band(SAMPLE, samples, unit2_ages)[0]
        never = np.isnan(lowest)
        top = 1.0 if never.all() else max(float(np.nanmax(lowest)), 1e-12)
        shown = np.ma.masked_where(unit2_ages > ages, np.where(never, 2.0, lowest))
        gap = ages[1] - ages[0] if len(ages) > 1 else self._span
        sides = np.append(ages - gap / 2, ages[-1] + gap / 2)
        colours = colormaps["viridis"].with_extremes(over=IDLE)
        mesh = axes.pcolormesh(sides, edges, shown, cmap=colours, vmin=0.0, vmax=top)
        label = "inspect from this chance of warning (grey: never)"
        figure.colorbar(mesh, ax=axes, label=label, extend="max")
        axes.set(
            title="At a sample",
            xlabel="age of unit 1 (time units)",
            ylabel="age of unit 2 (time units)",
        )

    def _plot_failures(self, axes: Axes) -> None:
        intervals = np.linspace(0, self._grid.intervals, 2 * _PLOTTED_AGES)
        ages = intervals * self._span
        axes.fill_between(ages, 0, 1, color=IDLE, linewidth=0, label="continue")
        lowest, highest = self.band(UNIT2_FAILURE, intervals)
        axes.fill_between(ages, lowest, highest, color=BLUE, linewidth=0, label="inspect")
        axes.set(
            title="When unit 2 has failed",
            xlabel="age of unit 1 (time units)",
            ylabel="chance of warning (probability)",
            xlim=(0, ages[-1]),
            ylim=(0, 1),
        )
        axes.legend(loc="upper left", frameon=True, framealpha=1)


def _first_gain(beliefs: Floats, gains: Floats) -> Floats:
    """The first of `beliefs`, or point between two, at which `gains` is positive."""
    after = (gains > 0).argmax(axis=-1)[..., None]
    before = np.maximum(after - 1, 0)
    low, high = (np.take_along_axis(gains, index, axis=-1) for index in (before, after))
    share = np.divide(-low, high - low, out=np.zeros_like(low), where=high > low)
    crossing = beliefs[before] + share * (beliefs[after] - beliefs[before])
    return np.where(high > 0, crossing, np.nan)[..., 0]


def _worded(lowest: float, highest: float) -> str | None:
    if np.isnan(lowest):
        return "never"
    if lowest < 0:
        return None
    if highest < 1:
        return f"{lowest:.3g} to {highest:.3g}"
    return f"{lowest:.3g} or more" if lowest > 0 else "always"
