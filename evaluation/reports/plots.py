"""Plots that any problem gets: gaps, returns, learning curves, an episode, and sensitivity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from maintenv.agents import Planner, ProgressRow
from maintenv.core import BLUE, ORANGE, RESET, VERMILION, Lanes, Objective, printable

from ..scoring.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIMELINE_STEPS = 80
WORST_SHARE = 0.05
_WIDEST_LINEAR_SPAN = 30  # of the largest gap over the smallest
_LINE_STYLES = ("-", "--", "-.")


def draw_gaps(figure: Figure, results: Mapping[str, Result], objective: Objective) -> None:
    """Each agent's gap with its 95% interval. Gaps of very different sizes get a log scale."""
    axes = _axes_of_agents(figure, list(results))
    gaps = np.array([each.gap for each in results.values()], float)
    margins = 1.96 * np.nan_to_num([each.gap_stderr or 0.0 for each in results.values()])
    axes.errorbar(
        gaps, range(len(gaps)), xerr=margins, fmt="o", color=BLUE, capsize=3, clip_on=False
    )
    for row, each in enumerate(results.values()):
        place = {"xycoords": ("axes fraction", "data"), "va": "center", "fontsize": "small"}
        axes.annotate(" ± ".join(each.interval("gap")), (1.03, row), **place)  # type: ignore[arg-type]
    label = f"{next(iter(results.values())).gap_label} ({objective.unit})"
    clear = gaps[gaps > np.maximum(margins, 1e-4 * gaps.max())]
    if len(clear) and clear.max() > _WIDEST_LINEAR_SPAN * clear.min():
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(clear.min())), linscale=0.5)
        axes.xaxis.set_major_formatter("{x:g}")  # the default writes maths, which our style leaves
        label += ", on a log scale"
    axes.set_xlim(left=min(0.0, (gaps - margins).min()))
    axes.set_xlabel(label)


def draw_returns(figure: Figure, results: Mapping[str, Result], objective: Objective) -> None:
    """A box of each agent's returns, from the quartiles, with lines out to 5% and 95%."""
    axes = _axes_of_agents(figure, list(results))
    rows = np.arange(len(results))
    quantiles = [
        np.quantile(each.returns, (0.05, 0.25, 0.5, 0.75, 0.95)) for each in results.values()
    ]
    lowest, low, median, high, highest = np.transpose(quantiles)
    axes.hlines(rows, lowest, highest, color=BLUE, label="5% to 95%")
    axes.barh(rows, high - low, 0.55, low, color=BLUE, alpha=0.45, label="middle half")
    axes.plot(median, rows, "|", color="black", markersize=11, label="median")
    tails = [each.cvar(WORST_SHARE) for each in results.values()]
    axes.plot(tails, rows, "d", color=VERMILION, label=f"mean of the worst {WORST_SHARE:.0%}")
    axes.use_sticky_edges = False
    axes.set_xlabel(f"an episode's value ({objective.unit})")
    figure.legend(loc="outside lower center", ncols=4)


def _axes_of_agents(figure: Figure, names: Sequence[str]) -> Axes:
    axes = figure.subplots()
    axes.set_yticks(range(len(names)), [printable(name)[-30:] for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)
    return axes


def draw_learning_curves(
    figure: Figure,
    curves: Mapping[str, Sequence[ProgressRow]],
    optimum: float | None,
    objective: Objective,
    optimum_label: str = "optimum",
) -> None:
    axes = figure.subplots()
    lines = []
    for index, rows in enumerate(curves.values()):
        steps, _, values = zip(*rows, strict=True)
        style = _LINE_STYLES[index // 7 % len(_LINE_STYLES)]
        lines += axes.plot(np.divide(steps, 1e6), values, style, color=f"C{index % 7}")
    labels = [printable(name)[-40:] for name in curves]
    if optimum is not None:
        lines.append(axes.axhline(optimum, color="black", linestyle=":"))
        labels.append(optimum_label)
    # The first, nearly random values would squeeze all the rest against the top.
    all_values = [row.value for rows in curves.values() for row in rows]
    top = max(all_values) if optimum is None else optimum
    shortfalls = [top - value for value in all_values]
    depth = 1.5 * float(np.quantile(shortfalls, 0.85))
    if 0 < depth < max(shortfalls):
        axes.set_ylim(top - depth, top + max(0.1 * depth, -1.1 * min(shortfalls)))
    axes.set(xlabel="env steps (millions)", ylabel=f"value ({objective.unit})")
    figure.legend(lines, labels, loc="outside lower center", ncols=2)


def draw_timeline(figure: Figure, planner: Planner, seed: int) -> None:
    """One episode of the optimal policy: the scene's first gauge, and when the planner acts."""
    problem = planner.problem
    lanes = Lanes(problem, 1, "belief")
    lanes.set_keys(np.random.default_rng(seed).bit_generator.random_raw())
    beliefs, _ = lanes.run(np.array([RESET]))
    times, gauges, acted_at = [0.0], [problem.scene(lanes.state_of(0)).gauges[0]], []
    for step in range(_TIMELINE_STEPS):
        actions = planner.act(beliefs)
        if actions[0].any():
            acted_at.append(step)
        beliefs, outcomes = lanes.run(actions)
        times.append(times[-1] + outcomes["duration"][0])
        gauges.append(problem.scene(lanes.state_of(0)).gauges[0])
        if outcomes["terminated"][0]:
            break
    axes = figure.subplots()
    axes.plot(times, [gauge.truth for gauge in gauges], ".-", color=ORANGE, label="hidden truth")
    axes.plot(times, [gauge.believed for gauge in gauges], "--", color=BLUE, label="belief")
    marks = np.take(times, acted_at), [1.08 * gauges[0].top] * len(acted_at)
    axes.plot(*marks, "v", color=VERMILION, label="the planner acts")
    axes.set(xlabel=f"time ({problem.objective.time_unit}s)", ylabel=printable(gauges[0].label))
    figure.legend(loc="outside lower center", ncols=3)


def draw_variation(
    figure: Figure, label: str, settings: Sequence[Any], series: Mapping[str, Sequence[Any]]
) -> None:
    """Each of `series` that holds numbers, against the settings of one parameter."""
    series = {
        name: [value if isinstance(value, int | float) else None for value in values]
        for name, values in series.items()
        if any(isinstance(value, int | float) for value in values)
    }
    is_numeric = all(type(setting) in (int, float) for setting in settings)
    places = np.array(settings if is_numeric else range(len(settings)), float)
    order = np.argsort(places)
    columns = min(3, len(series))
    rows = -(-len(series) // columns)
    figure.set_size_inches(max(6.0, 3.8 * columns), 3.2 * rows)
    for index, (name, values) in enumerate(series.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.plot(places[order], np.array(values, float)[order], "o-" if is_numeric else "o")
        axes.set(xlabel=printable(label), ylabel=printable(name))
        if not is_numeric:
            axes.set_xticks(places, [printable(str(each))[:20] for each in settings], rotation=30)
