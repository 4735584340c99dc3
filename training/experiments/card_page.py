"""A card as one self-contained HTML file, beside the shipped baselines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from maintenv.core import PALETTE, Floats, Table, number, printable, short_name, write_atomically
from maintenv.evaluation import picture, rendered

from .tracks import all_tracks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMALLEST_GAP = 1e-4  # on a profile's axis


class Card(Protocol):
    """What the page reads of a card."""

    @property
    def learner(self) -> str: ...

    @property
    def tracks(self) -> Mapping[str, Any]: ...

    def relative_gaps(self, track: str) -> dict[str, Floats]: ...

    def probability_of_improvement(self, other: Any) -> Mapping[str, Any]: ...


def shown(figure: float | None, interval: tuple[float, float] | None) -> tuple[str, str]:
    if figure is None or interval is None:
        return "none", ""
    return number(figure, 3), " to ".join(number(end, 3) for end in interval)


def write_page(path: Path, card: Card, baselines: Mapping[str, Sequence[Card]]) -> None:
    """`baselines` has, for each track, the shipped cards cut down to the ids of `card`."""
    source = (resources.files(__package__) / "card.html").read_text("utf-8")
    sections = [_section(card, track, baselines[track]) for track in card.tracks]
    write_atomically(path, rendered(source, card=card, sections=sections))


def _section(card: Card, track: str, baselines: Sequence[Card]) -> dict[str, Any]:
    env_ids = list(card.relative_gaps(track))
    cards = {card.learner: card} | {f"{each.learner} (shipped)": each for each in baselines}
    return {
        "name": track,
        "track": all_tracks().get(track),
        "note": card.tracks[track].note,
        "scores": _scores(card, track, cards),
        "by_env": _medians(track, env_ids, cards),
        "profile": picture(partial(_draw_profiles, track=track, cards=cards), 6.0, 3.8),
    }


def _scores(card: Card, track: str, cards: dict[str, Card]) -> Table:
    rows = []
    for name, each in cards.items():
        own = each.tracks[track]
        chance = ("", "") if each is card else shown(*card.probability_of_improvement(each)[track])
        rows.append((name, *shown(own.score, own.interval), own.runs, *chance))
    columns = ("learner", "score", "95% interval", "runs", "chance that yours wins", "95% interval")
    note = "All on the same ids. The chance is that one run of yours has the smaller gap on one id."
    return Table("Scores", columns, rows, note)


def _medians(track: str, env_ids: list[str], cards: dict[str, Card]) -> Table:
    def median(card: Card, env_id: str) -> str:
        gaps = card.relative_gaps(track).get(env_id)
        if gaps is None:
            return ""
        return number(float(np.median(gaps)), 3) if np.isfinite(np.median(gaps)) else "failed"

    rows = [
        (short_name(each), *(median(card, each) for card in cards.values())) for each in env_ids
    ]
    return Table("Median relative gap on each id", ("id", *cards), rows)


def _draw_profiles(figure: Figure, track: str, cards: dict[str, Card]) -> None:
    axes = figure.subplots()
    all_gaps = [np.concatenate(list(card.relative_gaps(track).values())) for card in cards.values()]
    largest = max(gaps[np.isfinite(gaps)].max(initial=1.0) for gaps in all_gaps)
    thresholds = np.geomspace(_SMALLEST_GAP, 1.5 * largest, 600)
    lines = []
    for place, gaps in enumerate(all_gaps):
        style: dict[str, Any] = {"color": "black", "linewidth": 2.5, "zorder": 3}
        if place:
            style = {"color": PALETTE[(place - 1) % len(PALETTE)]}
        lines += axes.step(thresholds, (gaps <= thresholds[:, None]).mean(axis=1), **style)
    axes.set(xscale="log", xlim=thresholds[[0, -1]], ylim=(-0.02, 1.02))
    axes.xaxis.set_major_formatter("{x:g}")  # the default writes maths, which our style leaves raw
    axes.set(xlabel="relative gap (0 is optimal)", ylabel="share of runs within that gap")
    labels = [printable(name)[-40:] for name in cards]
    figure.legend(lines, labels, loc="outside lower center", ncols=2)
