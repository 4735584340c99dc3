"""The benchmark's result: each track's score, every run and every failure.

A track's figures, after Agarwal et al. (2021), "Deep reinforcement learning at the edge of the
statistical precipice". `by_env` always holds an array of relative gaps for each id, one to a seed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, FiniteFloat, TypeAdapter, ValidationError

from maintenv.core import Floats, InputError, Table, brief, short_name

from .card_page import shown, write_page
from .tracks import Track, all_tracks

_RESAMPLES = 2000
_ENDS = (0.025, 0.975)

Interval = tuple[float, float]

FORMAT_VERSION = 1
CARD_FILE, PAGE_FILE = "card.json", "card.html"
BASELINES = Path(__file__).parent / "baselines"
_MEANING = (
    "A score is the interquartile mean of the relative gaps over ids and seeds: 0 is optimal, and "
    "1 is no better than running to failure."
)


def interquartile_mean(by_env: Sequence[Floats]) -> tuple[float, Interval]:
    """The mean of the middle half of all runs, and its 95% interval."""
    from scipy.stats import trim_mean  # slow to load

    resampled = np.hstack(_resampled(by_env, np.random.default_rng(0)))
    score = float(trim_mean(np.concatenate(by_env), 0.25))
    return score, _interval(trim_mean(resampled, 0.25, axis=1))


def chance_of_less(ours: Sequence[Floats], theirs: Sequence[Floats]) -> tuple[float, Interval]:
    """The chance that our run has the smaller gap on an id drawn at random; a tie counts half."""

    def chances(first: Sequence[Floats], second: Sequence[Floats]) -> Floats:
        """Each array is (resamples, seeds)."""
        by_env = [
            np.mean(
                [(own < other) + 0.5 * (own == other) for own in runs.T[..., None]], axis=(0, 2)
            )
            for runs, other in zip(first, second, strict=True)
        ]
        return np.asarray(np.mean(by_env, axis=0))

    generator = np.random.default_rng(0)
    chance = chances([each[None] for each in ours], [each[None] for each in theirs])[0]
    resampled = chances(_resampled(ours, generator), _resampled(theirs, generator))
    return float(chance), _interval(resampled)


def _resampled(by_env: Sequence[Floats], generator: np.random.Generator) -> list[Floats]:
    """The stratified bootstrap: each id's seeds are drawn again, and the ids stay as they are."""
    return [generator.choice(gaps, (_RESAMPLES, len(gaps))) for gaps in by_env]


def _interval(resampled: Floats) -> Interval:
    low, high = np.quantile(resampled, _ENDS).tolist()
    return low, high


class _Place(BaseModel):
    track: str
    env: str
    seed: int


class _Run(_Place):
    steps: int
    gap: FiniteFloat
    gap_stderr: FiniteFloat
    relative_gap: FiniteFloat
    value: FiniteFloat
    optimum: FiniteFloat


class _Failure(_Place):
    cause: str


class _Version(BaseModel):
    format_version: int


def checked_run(row: object) -> dict[str, Any] | None:
    """The columns of a run; None if one is missing, or is no finite number."""
    try:
        return _Run.model_validate(row).model_dump()
    except ValidationError:
        return None


@dataclass(frozen=True)
class TrackScore:
    """A learner's score on one track.

    Attributes:
        version: The track's. Scores of different versions do not compare.
        score: The interquartile mean of the finished runs' relative gaps; None if there are none.
        interval: Its 95% interval, by a bootstrap over each id's seeds.
        runs: How many runs it rests on.
        note: Empty, unless runs failed, ids were left out, or there is a single seed.
    """

    version: int
    score: FiniteFloat | None
    interval: tuple[FiniteFloat, FiniteFloat] | None
    runs: int
    note: str


@dataclass(frozen=True)
class Card:
    """What `benchmark` found.

    Attributes:
        learner: The learner's name.
        tracks: Each track's score, by its name.
        runs: A dict for each finished run, with its `track`, `env`, `seed`, `steps`, `gap`,
            `gap_stderr`, `relative_gap`, `value` and `optimum`. `pandas.DataFrame` takes the list.
        failures: A dict for each other run, with its `track`, `env`, `seed` and `cause`.
        reused: How many of the runs this call found in its folder. A stored card does not keep it.
    """

    learner: str
    tracks: dict[str, TrackScore]
    runs: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    reused: int = field(default=0, compare=False)

    @classmethod
    def of(cls, learner: str, runs: list[dict[str, Any]], failures: list[dict[str, Any]]) -> Card:
        """Work out the scores of some runs.

        Args:
            learner: The learner's name.
            runs: As in the attribute.
            failures: As in the attribute.

        Returns:
            The card, with each track that has a run or a failure.

        Raises:
            InputError: If a run's relative gap is no finite number.
        """
        for row in runs:
            if not isinstance(row["relative_gap"], Real) or not math.isfinite(row["relative_gap"]):
                raise InputError(f"runs: a relative_gap is {brief(row['relative_gap'])}")
        present = {row["track"] for row in runs + failures}
        tracks = [track for track in all_tracks().values() if track.name in present]
        scores = {track.name: _score_of(track, runs, failures) for track in tracks}
        return cls(learner, scores, runs, failures)

    @classmethod
    def read(cls, source: str | PathLike[str]) -> Card:
        """Read a stored card.

        Args:
            source: A `card.json`, the folder that holds one, or a shipped baseline such as "ppo".

        Returns:
            The card as it was written.

        Raises:
            InputError: If there is none, it is damaged, or it has a newer format.
        """
        path = baseline_files().get(source) if isinstance(source, str) else None
        path = path or Path(source).expanduser()
        path = path / CARD_FILE if path.is_dir() else path
        try:
            text = path.read_text("utf-8-sig")
            if _Version.model_validate_json(text).format_version > FORMAT_VERSION:
                raise InputError(f"{path} has a newer format; upgrade maintenv")
            card = TypeAdapter(cls).validate_json(text)
            runs = [_Run(**row).model_dump() for row in card.runs]
            failures = [_Failure(**row).model_dump() for row in card.failures]
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValidationError, UnicodeError):
            raise InputError(f"{path} is no card of a benchmark, or is damaged") from None
        return cls(card.learner, card.tracks, runs, failures)

    def as_json(self) -> dict[str, Any]:
        """Give the card as `card.json` holds it.

        Returns:
            The attributes as plain values, and `format_version`.
        """
        stored = {name: value for name, value in asdict(self).items() if name != "reused"}
        return {"format_version": FORMAT_VERSION, **stored}

    def relative_gaps(self, track: str) -> dict[str, Floats]:
        """Gather one track's runs by their id.

        Args:
            track: The track's name.

        Returns:
            For each id, the relative gap of each seed. That of a failed run is infinite.
        """
        return _by_env(track, self.runs + [row | {"relative_gap": np.inf} for row in self.failures])

    def probability_of_improvement(self, other: Card) -> dict[str, tuple[float, Interval]]:
        """Say how likely a run of this learner is to beat one of another, on the same id.

        Args:
            other: The other learner's card.

        Returns:
            For each track, the probability and its 95% interval, over the ids that both cards
            have. A tie counts half, and a failed run loses to any that finished.

        Raises:
            InputError: If the cards share no id on the same version of a track.
        """
        chances = {}
        for track in self.tracks:
            ours, theirs = self.relative_gaps(track), other.relative_gaps(track)
            shared = [env for env in ours if env in theirs]
            if shared and self.tracks[track].version == other.tracks[track].version:
                chances[track] = chance_of_less(
                    *([each[e] for e in shared] for each in (ours, theirs))
                )
        if not chances:
            raise InputError("the two cards share no id on the same version of a track")
        return chances

    def table(self) -> Table:
        """Sum up the card as the command line prints it.

        Returns:
            A line for each track.
        """
        rows = [
            (name, str(each.version), *shown(each.score, each.interval), each.runs, each.note)
            for name, each in self.tracks.items()
        ]
        columns = ("track", "version", "score", "95% interval", "runs", "note")
        reused = f" Of the {len(self.runs)} runs, {self.reused} were reused from the folder."
        return Table(
            f"Benchmark of {self.learner}", columns, rows, _MEANING + reused * bool(self.reused)
        )

    def failures_table(self) -> Table:
        """List the runs that failed.

        Returns:
            A line for each, with its cause.
        """
        rows = [
            (e["track"], short_name(e["env"]), str(e["seed"]), e["cause"]) for e in self.failures
        ]
        return Table("Failed runs", ("track", "id", "seed", "cause"), rows)

    def write_page(self, path: str | PathLike[str]) -> None:
        """Write the card as one self-contained HTML file, with the shipped baselines beside it.

        Args:
            path: The file to write.
        """
        shipped = [Card.read(name) for name in baseline_files()]
        baselines = {track: self._on_our_ids(shipped, track) for track in self.tracks}
        write_page(Path(path).expanduser(), self, baselines)

    def _on_our_ids(self, others: list[Card], track: str) -> list[Card]:
        """Those of `others` that have runs on our ids of the track, with only those runs."""
        ours, cards = self.relative_gaps(track), []
        for other in others:
            runs = [row for row in other.runs if row["track"] == track and row["env"] in ours]
            if runs and other.tracks[track].version == self.tracks[track].version:
                cards.append(Card.of(other.learner, runs, []))
        return cards


def improvement_table(card: Card, other: Card) -> Table:
    chances = card.probability_of_improvement(other)
    title = f"The chance that a run of {card.learner} beats one of {other.learner}"
    rows = [(track, *shown(*chance)) for track, chance in chances.items()]
    return Table(title, ("track", "probability", "95% interval"), rows)


def baseline_files() -> dict[str, Path]:
    """The cards of our own learners, which come with the package."""
    return {file.stem: file for file in sorted(BASELINES.glob("*.json"))}


def _by_env(track: str, rows: list[dict[str, Any]]) -> dict[str, Floats]:
    gaps: dict[str, list[float]] = {}
    for row in (row for row in rows if row["track"] == track):
        gaps.setdefault(row["env"], []).append(row["relative_gap"])
    return {env: np.array(own) for env, own in gaps.items()}


def _score_of(
    track: Track, runs: list[dict[str, Any]], failures: list[dict[str, Any]]
) -> TrackScore:
    gaps = _by_env(track.name, runs)
    failed = [row["env"] for row in failures if row["track"] == track.name]
    finished, ids = sum(map(len, gaps.values())), len({*gaps, *failed})
    notes = []
    if failed:
        notes.append(f"Incomplete: {len(failed)} of {len(failed) + finished} runs failed.")
    if ids < len(track.envs):
        notes.append(f"Incomplete: only {ids} of the track's {len(track.envs)} ids were run.")
    if gaps and finished == len(gaps):
        notes.append("One seed gives no interval of any width.")
    score, interval = interquartile_mean(list(gaps.values())) if gaps else (None, None)
    return TrackScore(track.version, score, interval, finished, " ".join(notes))
