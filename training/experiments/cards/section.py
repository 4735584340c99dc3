"""One track of a card beside the shipped baselines: its tables and its figures."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from maintenv.core import PALETTE, Floats, Table, number, printable, short_name
from maintenv.evaluation import shown_share

from ..tracks import VERSION, all_tracks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMALLEST_GAP = 1e-4  # on an axis
_PANELS_IN_A_ROW = 4
_BY_ID = "A gap share is the gap over the optimum's size: at 39%, a policy costs 39% too much."

Rows = list[dict[str, Any]]


class Card(Protocol):
    """What is read of a card."""

    @property
    def learner(self) -> str: ...
    @property
    def tracks(self) -> Mapping[str, Any]: ...
    @property
    def runs(self) -> Rows: ...
    @property
    def curves(self) -> Rows: ...
    def relative_gaps(self, track: str) -> dict[str, Floats]: ...
    def probability_of_improvement(self, other: Any) -> Mapping[str, Any]: ...


def shown(figure: float | None, interval: tuple[float, float] | None) -> tuple[str, str]:
    if figure is None:
        return "none", ""
    ends = " to ".join(number(end, 3) for end in interval) if interval else "no upper end"
    return number(figure, 3), ends


def summary_on(card: Card, track: str, env: str) -> tuple[float, float, float | None]:
    """Over the seeds: the median relative gap, the worst, and the median gap share."""
    gaps = card.relative_gaps(track)[env]
    runs = _rows_on(card.runs, track, env)
    shares = [run["gap"] / abs(run["optimum"]) for run in runs if run["optimum"]]
    share = np.median(shares + [np.inf] * (len(gaps) - len(runs))) if shares else np.inf
    return float(np.median(gaps)), float(gaps.max()), float(share) if np.isfinite(share) else None


class Section:
    """`baselines` are the shipped cards, cut down to the ids of `card`."""

    def __init__(self, name: str, card: Card, baselines: Sequence[Card]) -> None:
        self.name, self.note, self._card = name, card.tracks[name].note, card
        self.track = all_tracks(min(card.tracks[name].version, VERSION)).get(name)
        self._cards = {card.learner: card} | {f"{b.learner} (shipped)": b for b in baselines}
        self._envs = list(card.relative_gaps(name))

    def scores(self) -> Table:
        rows = []
        for name, each in self._cards.items():
            own, chance = each.tracks[self.name], ("", "")
            if each is not self._card:
                chance = shown(*self._card.probability_of_improvement(each)[self.name])
            rows.append((name, *shown(own.score, own.interval), own.runs, *chance))
        columns = (
            "learner",
            "score",
            "95% interval",
            "runs",
            "chance that yours wins",
            "its interval",
        )
        note = "All on the same ids. The chance is that a run of yours has the smaller gap on one."
        return Table("Scores", columns, rows, note)

    def score_figures(self) -> list[tuple[Any, ...]]:
        """The scores in full, under a header."""
        scores = {name: card.tracks[self.name] for name, card in self._cards.items()}
        return [
            ("learner", "version", "score", "low", "high", "runs", "note"),
            *(
                (name, own.version, own.score, *(own.interval or (None, None)), own.runs, own.note)
                for name, own in scores.items()
            ),
        ]

    def figures_by_id(self) -> list[tuple[str, str, float, float, float | None]]:
        return [
            (short_name(env), name, *summary_on(card, self.name, env))
            for env in self._envs
            for name, card in self._cards.items()
            if env in card.relative_gaps(self.name)
        ]

    def by_id(self) -> Table:
        rows = [
            (env, name, _gap_cell(median), _gap_cell(worst), shown_share(share))
            for env, name, median, worst, share in self.figures_by_id()
        ]
        columns = ("id", "learner", "median relative gap", "worst seed", "median gap share")
        return Table("On each id", columns, rows, _BY_ID)

    def draw_profiles(self, figure: Figure) -> None:
        axes = figure.subplots()
        by_card = (card.relative_gaps(self.name).values() for card in self._cards.values())
        all_gaps = [np.concatenate(list(each)) for each in by_card]
        largest = max(gaps[np.isfinite(gaps)].max(initial=1.0) for gaps in all_gaps)
        thresholds = np.geomspace(_SMALLEST_GAP, 1.5 * largest, 600)
        for place, gaps in enumerate(all_gaps):
            axes.step(thresholds, (gaps <= thresholds[:, None]).mean(axis=1), **_style(place))
        axes.set(xscale="log", xlim=thresholds[[0, -1]], ylim=(-0.02, 1.02))
        axes.xaxis.set_major_formatter(
            "{x:g}"
        )  # the default writes maths, which our style leaves raw
        axes.set(xlabel="relative gap (0 is optimal)", ylabel="share of runs within that gap")
        self._add_legend(figure, columns=2)

    @property
    def _grid(self) -> tuple[int, int]:
        columns = min(len(self._envs), _PANELS_IN_A_ROW)
        return math.ceil(len(self._envs) / columns), columns

    @property
    def size_of_curves(self) -> tuple[float, float]:
        rows, columns = self._grid
        return max(2.5 * columns, 5.0), 2.3 * rows + 0.5 + 0.25 * (len(self._cards) // 2)

    def draw_curves(self, figure: Figure) -> None:
        """On a log, no steps are taken, so the agents are drawn in the order of their yielding."""
        by_order = bool(self.track and self.track.logged)
        for panel, env in enumerate(self._envs):
            axes = figure.add_subplot(*self._grid, panel + 1)
            for place, card in enumerate(self._cards.values()):
                rows = _rows_on(card.curves, self.name, env) or _rows_on(card.runs, self.name, env)
                if rows:
                    _draw_median(axes, rows, by_order, _style(place))
            axes.axhline(1, color="0.6", linestyle=":", linewidth=1)
            axes.set_title(printable(short_name(env))[-28:], fontsize="medium")
            _set_scales(axes, by_order)
            if panel % self._grid[1] == 0:
                axes.set_ylabel("relative gap")
        self._add_legend(figure, columns=max(2, self._grid[1]))

    def _add_legend(self, figure: Figure, columns: int) -> None:
        from matplotlib.lines import Line2D

        lines = [Line2D([], [], **_style(place)) for place in range(len(self._cards))]
        # Older Matplotlib hides a label that starts with an underscore.
        labels = [printable(name)[-40:].lstrip("_") for name in self._cards]
        figure.legend(lines, labels, loc="outside lower center", ncols=columns)


def _gap_cell(gap: float) -> str:
    return number(gap, 3) if math.isfinite(gap) else "failed"


def _rows_on(rows: Rows, track: str, env: str) -> Rows:
    return [row for row in rows if (row["track"], row["env"]) == (track, env)]


def _style(place: int) -> dict[str, Any]:
    """The first is the user's."""
    if place == 0:
        return {"color": "black", "linewidth": 2.2, "zorder": 3}
    return {"color": PALETTE[(place - 1) % len(PALETTE)]}


def _draw_median(axes: Axes, rows: Rows, by_order: bool, style: dict[str, Any]) -> None:
    """Over the seeds, with a band from the best to the worst. Each counts by its latest agent."""
    by_seed: dict[int, dict[int, float]] = {}
    for row in rows:
        own = by_seed.setdefault(row["seed"], {})
        own[len(own) + 1 if by_order else max(row["steps"], 1)] = row["relative_gap"]
    first = max(min(own) for own in by_seed.values())
    places = np.unique([at for own in by_seed.values() for at in own if at >= first])
    latest = [
        np.take(list(own.values()), np.searchsorted(list(own), places, side="right") - 1)
        for own in by_seed.values()
    ]
    best, median, worst = np.quantile(np.maximum(latest, _SMALLEST_GAP), (0, 0.5, 1), axis=0)
    axes.fill_between(places, best, worst, color=style["color"], alpha=0.15, linewidth=0)
    axes.plot(places, median, marker="o", markevery=[len(places) - 1], markersize=4, **style)


def _set_scales(axes: Axes, by_order: bool) -> None:
    from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

    axes.set_yscale("log")
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0.08))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("agents yielded" if by_order else "env steps")
    if by_order:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(left=min(low, high / 25))  # so that a short budget shows two powers of ten
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(NullFormatter())
