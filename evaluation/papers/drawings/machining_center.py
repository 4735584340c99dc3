"""Figs. 7 and 8 of Li et al. (2026): the five policies' profit, availability and quality."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import Floats

from ..figures import published
from ..machining_center import simulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {
    "profit": "money per period",
    "availability": "share of time",
    "quality": "share of items",
}
_MARKERS = "os^Dv"


def _runs() -> dict[str, dict[str, Floats]]:
    """By policy and measure, an array (periods, episodes), with as many episodes as the paper."""
    rankings = published("machining_center")["rankings"]
    return {name: simulated(name, rankings["drawn_episodes"]) for name in rankings["published"]}


def trends(figure: Figure) -> None:
    """Each measure's mean over the episodes, period by period."""
    runs = _runs()
    figure.set_size_inches(12, 4.5)
    for axes, (measure, unit) in zip(figure.subplots(1, 3), _UNITS.items(), strict=True):
        for (name, run), marker in zip(runs.items(), _MARKERS, strict=True):
            periods = 1 + np.arange(len(run[measure]))
            axes.plot(periods, run[measure].mean(axis=1), marker=marker, markersize=4, label=name)
        axes.set(xlabel="period", ylabel=f"{measure} ({unit})", xticks=[1, *periods[4::5]])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(runs))
    episodes = run[measure].shape[1]
    figure.suptitle(f"After Fig. 7 of Li et al. (2026): each period's mean of {episodes} episodes")


def box_plots(figure: Figure) -> None:
    """How each measure's mean over the periods varies from episode to episode."""
    runs = _runs()
    figure.set_size_inches(12, 4.5)
    for axes, (measure, unit) in zip(figure.subplots(1, 3), _UNITS.items(), strict=True):
        by_episode = [run[measure].mean(axis=0) for run in runs.values()]
        parts = axes.boxplot(by_episode, patch_artist=True, medianprops={"color": "black"})
        for index, box in enumerate(parts["boxes"]):
            box.set_facecolor(f"C{index}")
        axes.set_xticks(1 + np.arange(len(runs)), list(runs))
        axes.set(xlabel="policy", ylabel=f"{measure} ({unit})")
    episodes = len(by_episode[0])
    figure.suptitle(f"After Fig. 8 of Li et al. (2026): the means of each of {episodes} episodes")


DRAWINGS = {7: trends, 8: box_plots}
