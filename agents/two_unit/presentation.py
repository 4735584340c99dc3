"""The printed policy and its plot: the best charts, and the optimal thresholds on the belief.

The cost of inspecting is linear in the belief and that of continuing is concave, so inspecting is
best on one band of beliefs. Usually the band reaches 1, and its lower end is the threshold.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import BLUE, IDLE, ORANGE, Floats, Table
from maintenv.envs.two_unit import SAMPLE, UNIT2_FAILURE, Epochs, TwoUnitParams

from .solver import NEVER, Chart, Grid, Iteration, ValueTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

_TABLE_ROWS, _PLOTTED_AGES = 10, 200
_LIFE_QUANTILES = np.array([0.1, 0.5, 0.9])
_OLD = 0.99  # the quantile of unit 2's life up to which ages are drawn
_TIE = 1e-9  # relative
_NOWHERE = 2.0  # a threshold that no belief reaches
_HOW_TO_READ_LIMITS = (
    "Inspect when the chance of warning reaches the control limit at a sample, or the "
    "opportunistic limit when unit 2 has failed."
)


def shown_limit(limit: float) -> float | str:
    return "never" if limit == NEVER else limit


def design_table(least: float, error: float, charts: dict[str, Chart], blind_rate: float) -> Table:
    """`charts` beside the `least` cost rate, known to `error`, and the least without samples."""

    def row(name: str, rate: float, *limits: float | str | None) -> list[float | str | None]:
        excess = round(100 * (rate / least - 1), 2) + 0.0 if least else None  # never -0.0
        return [name, *limits, rate, excess]

    rows = [row("optimum", least, "by the ages", "by the ages")]
    for name, (control, opportunistic, rate) in charts.items():
        rows.append(row(name, rate, shown_limit(control), shown_limit(opportunistic)))
    rows.append(row("best without samples", blind_rate, None, None))
    saving = blind_rate - least
    verdict = (
        f"Sampling saves {saving:.4g} per time unit, after its own cost."
        if saving > error
        else "Sampling does not pay at this interval: doing without it costs no more."
    )
    columns = ("policy", "control limit", "opportunistic limit", "cost per time unit")
    note = f"{_HOW_TO_READ_LIMITS} {verdict}"
    return Table("Design of the chart", (*columns, "above the optimum (%)"), rows, note)


def smdp_table(chart: Chart, cells: int, real_rate: float, least_rate: float) -> Table:
    """The `chart` that the paper's algorithm picks, with its own cost rate and the real one."""
    limits = (shown_limit(chart.control_limit), shown_limit(chart.opportunistic_limit))
    rows: list[list[float | str | None]] = [
        ["the chart, in the env", *limits, real_rate],
        [f"the chart, as the algorithm's {cells} cells see it", *limits, chart.cost_rate],
        ["optimum", "by the ages", "by the ages", least_rate],
    ]
    columns = ("policy", "control limit", "opportunistic limit", "cost per time unit")
    return Table("The chart of the paper's algorithm", columns, rows, _HOW_TO_READ_LIMITS)


def plot_iteration(figure: Figure, iteration: Iteration) -> None:
    """The algorithm's own cost rate by each limit, while the other is held at its best."""
    chart = iteration.chart
    panels = (
        ("control", "At a sample", iteration.by_control_limit, chart.control_limit),
        (
            "opportunistic",
            "Unit 2 failed",
            iteration.by_opportunistic_limit,
            chart.opportunistic_limit,
        ),
    )
    for axes, (name, title, rates, best) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.plot(iteration.limits, rates, color=BLUE, marker=".")
        axes.plot(best, chart.cost_rate, "o", color=ORANGE, label=f"chosen: {shown_limit(best)}")
        axes.set(
            title=title,
            xlabel=f"{name} limit (probability; 1 is never)",
            ylabel="the algorithm's cost (money per time unit)",
        )
        axes.legend()


class Thresholds:
    """The beliefs at which the optimal rule inspects, by the event and both ages."""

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
        ages = self._params.unit2_life.age_reached(1 - quantiles)
        return np.minimum(ages, self._grid.age_nodes.oldest * quantiles)

    def table(self) -> Table:
        samples, unit2_ages = self._samples(_TABLE_ROWS), self._unit2_ages(_LIFE_QUANTILES)
        if not len(samples):  # the age limit comes before any sample
            samples, unit2_ages = np.linspace(0, 1, _TABLE_ROWS, endpoint=False), np.empty(0)
        rows: list[list[str | float | None]] = []
        for count in samples:
            age = float(f"{count * self._span:.6g}")
            at_sample = (
                _worded(*self.band(SAMPLE, count, unit2_age)) if unit2_age <= age else None
                for unit2_age in unit2_ages
            )
            rows.append([age, _worded(*self.band(UNIT2_FAILURE, count)), *at_sample])
        at_samples = (f"sample, unit 2 aged {age:.3g}" for age in unit2_ages)
        title = "Optimal policy: inspect at this chance of warning"
        note = "Cells in which unit 2 would be older than unit 1 are left empty."
        note = note if any(None in row for row in rows) else ""
        return Table(title, ("age of unit 1", "unit 2 failed", *at_samples), rows, note)

    def plot(self, figure: Figure) -> None:
        samples = self._samples(_PLOTTED_AGES)
        if not len(samples):
            self._plot_failures(figure.subplots())
            return
        ages = samples * self._span
        unit2_edges = np.linspace(0, min(float(self._unit2_ages(_OLD)), ages[-1]), 41)
        unit2_ages = (unit2_edges[1:] + unit2_edges[:-1])[:, None] / 2
        lowest, highest = self.band(SAMPLE, samples, unit2_ages)
        ends = {"from": lowest, "up to": highest} if (highest < 1).any() else {"from": lowest}
        figure.set_figwidth(figure.get_figwidth() * (len(ends) + 1) / 2)
        *at_samples, at_failures = figure.subplots(1, len(ends) + 1)
        for axes, (word, end) in zip(at_samples, ends.items(), strict=True):
            shown = np.ma.masked_where(unit2_ages > ages, np.nan_to_num(end, nan=_NOWHERE))
            label = f"inspect {word} this chance of warning (grey: never)"
            mesh = _plot_samples(axes, ages, unit2_edges, shown)
            figure.colorbar(mesh, ax=axes, label=label, extend="max")
        self._plot_failures(at_failures)

    def _plot_failures(self, axes: Axes) -> None:
        intervals = np.linspace(0, self._grid.intervals, 2 * _PLOTTED_AGES)
        ages = intervals * self._span
        axes.fill_between(ages, 0, 1, color=IDLE, linewidth=0, label="continue")
        lowest, highest = self.band(UNIT2_FAILURE, intervals)
        axes.fill_between(ages, lowest, highest, color=BLUE, linewidth=0, label="inspect")
        axes.set(
            title="Unit 2 failed",
            xlabel="age of unit 1 (time units)",
            ylabel="chance of warning (probability)",
            xlim=(0, ages[-1]),
            ylim=(0, 1),
        )
        axes.legend(loc="upper left", frameon=True, framealpha=1)


def _plot_samples(
    axes: Axes,
    ages: Floats,
    unit2_edges: Floats,
    thresholds: np.ma.MaskedArray[tuple[int, ...], np.dtype[np.float64]],
) -> QuadMesh:
    from matplotlib import colormaps

    real = thresholds.filled(_NOWHERE)
    real = real[real < _NOWHERE]
    varies = len(real) and np.ptp(real) > 1e-3 * real.max()
    bottom, top = (real.min(), real.max()) if varies else (0.0, 1.0)
    edges = np.append(ages - ages[0] / 2, ages[-1] + ages[0] / 2)
    colours = colormaps["viridis"].with_extremes(over=IDLE)
    axes.set(
        title="At a sample",
        xlabel="age of unit 1 (time units)",
        ylabel="age of unit 2 (time units)",
    )
    return axes.pcolormesh(edges, unit2_edges, thresholds, cmap=colours, vmin=bottom, vmax=top)


def _first_gain(beliefs: Floats, gains: Floats) -> Floats:
    """The first of `beliefs`, or point between two, at which `gains` is positive."""
    after = (gains > 0).argmax(axis=-1)[..., None]
    before = np.maximum(after - 1, 0)
    low, high = (np.take_along_axis(gains, index, axis=-1) for index in (before, after))
    share = np.divide(-low, high - low, out=np.zeros_like(low), where=high > low)
    crossing = beliefs[before] + share * (beliefs[after] - beliefs[before])
    return np.where(high > 0, crossing, np.nan)[..., 0]


def _worded(lowest: float, highest: float) -> str:
    if np.isnan(lowest):
        return "never"
    if highest < 1:
        return f"{lowest:.3g} to {highest:.3g}"
    return f"{lowest:.3g} or more" if lowest > 0 else "always"
