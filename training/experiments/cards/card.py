"""The benchmark's result: each track's score, every run and its curve, and every failure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, FiniteFloat, TypeAdapter, ValidationError

from maintenv.core import Floats, InputError, Table, brief, short_name

from ..tracks import VERSION, Track, all_tracks
from .files import write_page, write_tables_and_figures
from .scores import Interval, chance_of_less, interquartile_mean
from .section import Section, shown

FORMAT_VERSION = 1
CARD_FILE, PAGE_FILE = "card.json", "card.html"
BASELINES = Path(__file__).parent / "baselines"
_MEANING = (
    "A score is the interquartile mean of the relative gaps over ids and seeds: 0 is optimal, and "
    "1 is no better than running to failure."
)
_OF_VERSION_1 = (
    " Version 1 of a track has another scale than today's, so its scores do not compare with the "
    "shipped ones. A new folder takes today's version."
)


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
    relative_gap_stderr: FiniteFloat | None = None
    gap_share: FiniteFloat | None = None
    version: int = 1  # of the track


class _Point(_Place):
    steps: int
    relative_gap: FiniteFloat


class _Failure(_Place):
    cause: str


class _Version(BaseModel):
    format_version: int


def checked_run(row: object) -> dict[str, Any] | None:
    """The columns of a run; None if one is missing, or is no finite number."""
    try:
        return _Run.model_validate(row).model_dump(exclude_unset=True)
    except ValidationError:
        return None


def checked_curve(place: dict[str, Any], points: Any) -> list[dict[str, Any]] | None:
    """The rows of a run's curve; None if one is not whole."""
    try:
        return [_Point(**place, **point).model_dump() for point in points]
    except (ValidationError, TypeError):
        return None


@dataclass(frozen=True)
class TrackScore:
    """A learner's score on one track.

    Attributes:
        version: The track's. Scores of different versions do not compare.
        score: The interquartile mean of the runs' relative gaps, where a failed run is worse than
            any that finished. None if over a quarter failed.
        interval: Its 95% interval, by a bootstrap over each id's seeds. None if failures leave it
            without an upper end.
        runs: How many runs finished.
        note: Empty, unless runs failed, ids were left out, or there is a single seed.
        digest: For a track of your own, of its definition. Scores compare only if it is the same.
    """

    version: int
    score: FiniteFloat | None
    interval: tuple[FiniteFloat, FiniteFloat] | None
    runs: int
    note: str
    digest: str = ""


@dataclass(frozen=True)
class Card:
    """What `benchmark` found.

    Attributes:
        learner: The learner's name.
        tracks: Each track's score, by its name.
        runs: A dict for each finished run, with its `track`, `env`, `seed`, `steps`, `gap`,
            `gap_stderr`, `relative_gap`, `value` and `optimum`; and from version 2 of the tracks,
            `relative_gap_stderr`, `gap_share` and `version`. `pandas.DataFrame` takes the list.
        failures: A dict for each other run, with its `track`, `env`, `seed` and `cause`.
        reused: How many of the runs this call found in its folder. A stored card does not keep it.
        curves: A dict for each agent that a finished run yielded, with its `track`, `env`, `seed`,
            `steps` and `relative_gap`.
    """

    learner: str
    tracks: dict[str, TrackScore]
    runs: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    reused: int = field(default=0, compare=False)
    curves: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        learner: str,
        runs: list[dict[str, Any]],
        failures: list[dict[str, Any]],
        curves: Sequence[dict[str, Any]] = (),
        tracks: Mapping[str, Track] | None = None,
    ) -> Card:
        """Work out the scores of some runs.

        Args:
            learner: The learner's name.
            runs: As in the attribute.
            failures: As in the attribute.
            curves: As in the attribute.
            tracks: Those that were run. By default ours, in the version that the runs name.

        Returns:
            The card, with each track that has a run or a failure.

        Raises:
            InputError: If a run's relative gap is no finite number, or a track's runs differ in
                their version.
        """
        for row in runs:
            if not isinstance(row["relative_gap"], Real) or not math.isfinite(row["relative_gap"]):
                raise InputError(f"runs: a relative_gap is {brief(row['relative_gap'])}")
        present = {row["track"] for row in runs + failures}
        tracks = tracks or {name: _our_track(name, runs) for name in all_tracks()}
        scores = {
            name: _score_of(tracks[name], runs, failures) for name in tracks if name in present
        }
        return cls(learner, scores, runs, failures, curves=list(curves))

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
            runs = [_Run(**row).model_dump(exclude_unset=True) for row in card.runs]
            failures = [_Failure(**row).model_dump() for row in card.failures]
            curves = [_Point(**row).model_dump() for row in card.curves]
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValidationError, UnicodeError):
            raise InputError(f"{path} is no card of a benchmark, or is damaged") from None
        return cls(card.learner, card.tracks, runs, failures, curves=curves)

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
        return _by_env(track, self.runs, self.failures)

    def probability_of_improvement(self, other: Card) -> dict[str, tuple[float, Interval]]:
        """Say how likely a run of this learner is to beat one of another, on the same id.

        Args:
            other: The other learner's card.

        Returns:
            For each track, the probability and its 95% interval, over the ids that both cards
            have. A tie counts half, and a failed run loses to any that finished.

        Raises:
            InputError: If the cards share no id, or have different versions of a track.
        """
        chances = {}
        for track in self.tracks:
            ours, theirs = self.relative_gaps(track), other.relative_gaps(track)
            shared = [env for env in ours if env in theirs]
            if shared and not self._compares_with(other, track):
                versions = " and ".join(str(each.tracks[track].version) for each in (self, other))
                raise InputError(
                    f"the two cards share no id on the same version of the track {track}: "
                    + (
                        "its definitions differ"
                        if self.tracks[track].digest
                        else f"they have the versions {versions}, whose scores do not compare"
                    )
                )
            if shared:
                chances[track] = chance_of_less(
                    *([each[e] for e in shared] for each in (ours, theirs))
                )
        if not chances:
            raise InputError("the two cards share no id on the same version of a track")
        return chances

    def _compares_with(self, other: Card, track: str) -> bool:
        ours, theirs = self.tracks[track], other.tracks[track]
        return (ours.version, ours.digest) == (theirs.version, theirs.digest)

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
        is_old = any(each.version < VERSION for each in self.tracks.values())
        note = _MEANING + _OF_VERSION_1 * is_old + reused * bool(self.reused)
        return Table(f"Benchmark of {self.learner}", columns, rows, note)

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
        write_page(Path(path).expanduser(), self, self._sections())

    def write_tables_and_figures(self, folder: str | PathLike[str]) -> None:
        """Write the page's tables as CSV and LaTeX, and its figures as PDF.

        Args:
            folder: Where to put them. Those of an earlier call are replaced.
        """
        write_tables_and_figures(Path(folder).expanduser(), self, self._sections())

    def _sections(self) -> list[Section]:
        shipped = [Card.read(name) for name in baseline_files()]
        return [Section(track, self, self._on_our_ids(shipped, track)) for track in self.tracks]

    def _on_our_ids(self, others: list[Card], track: str) -> list[Card]:
        """Those of `others` that have runs on our ids of the track, with only those runs."""
        ours, cards = self.relative_gaps(track), []
        for other in others:
            runs, curves = (
                [row for row in rows if row["track"] == track and row["env"] in ours]
                for rows in (other.runs, other.curves)
            )
            if runs and self._compares_with(other, track):
                cards.append(Card.of(other.learner, runs, [], curves))
        return cards


def improvement_table(card: Card, other: Card) -> Table:
    chances = card.probability_of_improvement(other)
    title = f"The chance that a run of {card.learner} beats one of {other.learner}"
    rows = [(track, *shown(*chance)) for track, chance in chances.items()]
    return Table(title, ("track", "probability", "95% interval"), rows)


def baseline_files() -> dict[str, Path]:
    """The cards of our own learners, which come with the package."""
    return {file.stem: file for file in sorted(BASELINES.glob("*.json"))}


def _by_env(
    track: str, runs: list[dict[str, Any]], failures: list[dict[str, Any]]
) -> dict[str, Floats]:
    rows = runs + [row | {"relative_gap": np.inf} for row in failures]
    gaps: dict[str, list[tuple[int, float]]] = {}
    for row in (row for row in rows if row["track"] == track):
        gaps.setdefault(row["env"], []).append((row["seed"], row["relative_gap"]))
    return {env: np.array([gap for _, gap in sorted(own)]) for env, own in gaps.items()}


def _our_track(name: str, runs: list[dict[str, Any]]) -> Track:
    versions = {row.get("version", 1) for row in runs if row["track"] == name} or {VERSION}
    if len(versions) > 1 or not versions <= {1, VERSION}:
        raise InputError(f"runs: those of {name} should all have version 1, or all {VERSION}")
    return all_tracks(versions.pop()).get(name) or all_tracks()[name]


def _score_of(
    track: Track, runs: list[dict[str, Any]], failures: list[dict[str, Any]]
) -> TrackScore:
    gaps = _by_env(track.name, runs, failures)
    count = sum(map(len, gaps.values()))
    failed = sum(row["track"] == track.name for row in failures)
    notes = []
    if failed:
        notes.append(f"Incomplete: {failed} of {count} runs failed, and count as the worst.")
    if len(gaps) < len(track.envs):
        notes.append(f"Incomplete: only {len(gaps)} of the track's {len(track.envs)} ids were run.")
    if count == len(gaps) > failed:
        notes.append("One seed gives no interval of any width.")
    # In the track's order and by seed, so that a failure takes its run's place in each resample.
    in_order = [gaps[env] for env in dict.fromkeys([*track.envs, *gaps]) if env in gaps]
    score, interval = interquartile_mean(in_order)
    return TrackScore(
        track.version,
        score if math.isfinite(score) else None,
        interval if math.isfinite(interval[1]) and math.isfinite(score) else None,
        count - failed,
        " ".join(notes),
        track.digest,
    )
