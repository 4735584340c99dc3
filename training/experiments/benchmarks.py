"""`benchmark`: every run of a learner on some tracks. A second call does what is still missing."""

import json
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import maintenv
from maintenv.core import InputError, brief, json_text, whole_number, write_atomically

from ..runs.folders import is_clutter
from .benchmark_job import BenchmarkJob
from .cards.card import CARD_FILE, PAGE_FILE, Card, checked_curve, checked_run
from .learn_function import Learn, LearnFunction, settings_of
from .loop import Workers
from .our_learners import OFFLINE_LEARNERS, OUR_LEARNERS
from .tracks import VERSION, Track, TrackNames, chosen_envs

FORMAT_VERSION = 1
MANIFEST_FILE = "benchmark.json"

_MOST_SEEDS = 1000
_LARGEST_SEED = 2**32 - 1  # what NumPy's global generator takes


class Folder:
    """It is read as it is made, and refused unless it is empty or holds this very benchmark."""

    def __init__(self, path: Path, learner: LearnFunction, tracks: list[Track]) -> None:
        self.path, self._learner = path, learner
        self._settings = settings_of(learner.function)
        self._manifest = {
            "format_version": FORMAT_VERSION,
            "learner": learner.name,
            "digest": learner.digest,
            "tracks": {track.name: track.version for track in tracks},
        }
        if own := {track.name: track.digest for track in tracks if track.own}:
            self._manifest["own_tracks"] = own
        self.check()

    def check(self) -> None:
        file = self.path / MANIFEST_FILE
        if not file.exists():
            if self.path.is_file() or not all(map(is_clutter, self.path.glob("*"))):
                raise InputError(f"{self.path} holds no benchmark, and is never overwritten")
            return
        stored, ours = _read(file), self._manifest
        if not stored or not stored.keys() >= ours.keys() - {"own_tracks"}:
            raise InputError(f"{file} is damaged")
        if stored["learner"] != ours["learner"]:
            self._refuse(f"the runs of another learner, {stored['learner']}")
        if stored["tracks"] != ours["tracks"]:
            self._refuse(f"other tracks or versions of them, {json.dumps(stored['tracks'])}")
        if not any(self.path.glob("runs/*.json")):
            return
        if stored.get("own_tracks") != ours.get("own_tracks"):
            self._refuse("the runs of a track of this name whose envs, parameters or steps differ")
        if stored["digest"] != ours["digest"]:
            self._refuse("the runs of another learner of this name, whose code or values differ")
        earlier = stored.get("settings")
        if isinstance(earlier, dict) and ours["digest"]:  # ours have no code of a user's
            self._settings = {name: own for name, own in self._settings.items() if name in earlier}
            if changed := [name for name, own in self._settings.items() if own != earlier[name]]:
                self._refuse(f"the runs of this learner before a change to {', '.join(changed)}")

    def _refuse(self, content: str) -> None:
        raise InputError(f"{self.path} holds {content}; choose another folder")

    def claim(self) -> None:
        """Call it as the sole writer."""
        self.check()  # another process may have been quicker
        self._write_manifest()

    def drop_what_runs_change(self) -> None:
        """What the learner itself writes to, such as a list of its calls, is no setting."""
        now = settings_of(self._learner.function)
        self._settings = dict(sorted(self._settings.items() & now.items()))
        self._write_manifest()

    def _write_manifest(self) -> None:
        manifest = self._manifest | {"settings": self._settings}
        write_atomically(self.path / MANIFEST_FILE, json_text(manifest, indent=2) + "\n")

    def row_of(self, job: BenchmarkJob) -> dict[str, Any] | None:
        """The row of a finished run; None if it has to be made."""
        row = checked_run(_read(self._file(job)))
        is_whole = row and row.items() >= job.place.items() and self.curve_of(job) is not None
        return row if is_whole else None

    def curve_of(self, job: BenchmarkJob) -> list[dict[str, Any]] | None:
        return checked_curve(job.place, (_read(self._file(job)) or {}).get("curve", []))

    def store(self, job: BenchmarkJob, result: dict[str, Any]) -> None:
        stored = {"format_version": FORMAT_VERSION, **result, "maintenv": maintenv.__version__}
        write_atomically(self._file(job), json_text(stored, indent=2) + "\n")

    def _file(self, job: BenchmarkJob) -> Path:
        return self.path / "runs" / f"{job.name}.json"


def _read(file: Path) -> dict[str, Any] | None:
    """The file's object, or None if it is missing or damaged."""
    try:
        stored: dict[str, Any] = json.loads(file.read_bytes())
        is_newer = stored["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if is_newer:
        raise InputError(f"{file} has a newer format; upgrade maintenv")
    return stored


def _version_in(out: str | PathLike[str] | None) -> int:
    """That of the tracks with which the folder was begun, or else the present one."""
    stored = None if out is None else _read(Path(out).expanduser() / MANIFEST_FILE)
    tracks = (stored or {}).get("tracks")
    return 1 if isinstance(tracks, dict) and 1 in tracks.values() else VERSION


def benchmark(
    learn: Learn | str,
    tracks: TrackNames = None,
    *,
    envs: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = 5,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Card:
    """Run a learner on every id and seed of some tracks, and score what it returns.

    Args:
        learn: `learn(make_env, steps, seed)`, which returns anything that `evaluate` takes, or a
            pair of that and the wrapped env on which it plays. `make_env()` gives one env,
            `make_env(num_envs=64)` a vector env, and `make_env(parallel=True)` the PettingZoo view.
            All their steps count against `steps`. On "offline", `make_env(dataset=True)` gives the
            log. It may also yield agents as it learns: each is scored, and the last is the result.
            Or a name: "module:function", "ppo", "dqn", "recurrent-ppo", "stacked-ppo",
            "counting-ppo", "bc" or "offline-dqn".
        tracks: Of "standard", "scarce", "memory", "varied", "team" and "offline", or the config
            files of your own. By default the first five.
        envs: Some of the tracks' ids, if not all. The card then says that it is incomplete.
        seeds: How many, counted from 0; or the seeds themselves.
        out: The folder that gets each run's result, `card.json`, `card.html`, and its tables
            and figures. A second call does only the runs that are missing there, on the version of
            the tracks with which it was begun. By default nothing is kept.
        jobs: How many other processes run the learner at once. By default this one runs it, and
            so would end with a learner that crashes the interpreter.
        scheduler: The address of a Dask scheduler whose workers run it, in place of `jobs`.

    Returns:
        The card. A failed run is listed there, and stops no other.

    Raises:
        InputError: Before any training, if an argument is bad, the scheduler does not answer, or
            `out` is in use or holds anything but this learner on these tracks.
    """
    learner, all_seeds = LearnFunction.of(learn), _seeds(seeds)
    is_offline = learner.name in OFFLINE_LEARNERS
    chosen = chosen_envs(tracks, envs, VERSION if is_offline else _version_in(out), is_offline)
    for track, _ in chosen if learner.name in OUR_LEARNERS else ():
        if bool(track.logged) != is_offline:
            raise InputError(
                f"{learner.name} cannot take the track {track.name}: only "
                f"{' and '.join(OFFLINE_LEARNERS)} learn from a log, and they from nothing else"
            )
    is_elsewhere = jobs is not None or scheduler is not None
    workers = Workers(jobs, scheduler, never_here=is_elsewhere)
    sent = learner.packed() if is_elsewhere else learner
    planned = [
        BenchmarkJob(sent, track, env, seed)
        for track, own_envs in chosen
        for env in own_envs
        for seed in all_seeds
    ]
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = Folder(path.expanduser(), learner, [track for track, _ in chosen])
        stack.enter_context(workers.writing_to(folder.path))
        folder.claim()
        stack.callback(folder.drop_what_runs_change)

        missing = [job for job in planned if folder.row_of(job) is None]
        causes = workers.do_all(
            "benchmarking", missing, lambda done: folder.store(done.job, done.result or {})
        )
        card = replace(_card(learner, planned, folder, causes), reused=len(planned) - len(missing))
        if out is not None:
            write_atomically(folder.path / CARD_FILE, json_text(card.as_json(), indent=1) + "\n")
            card.write_page(folder.path / PAGE_FILE)
            card.write_tables_and_figures(folder.path)
    return card


def _card(
    learner: LearnFunction, planned: list[BenchmarkJob], folder: Folder, causes: dict[str, str]
) -> Card:
    rows = [(job, folder.row_of(job)) for job in planned]
    failures = [
        {**job.place, "cause": causes.get(job.name, "its score is not a finite number")}
        for job, row in rows
        if row is None
    ]
    curves = [point for job, row in rows if row for point in folder.curve_of(job) or ()]
    tracks = {job.track.name: job.track for job in planned}
    return Card.of(learner.name, [row for _, row in rows if row], failures, curves, tracks)


def _seeds(given: object) -> list[int]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        return list(range(whole_number("seeds", given, 1, _MOST_SEEDS)))
    seeds = [whole_number("seeds", seed, 0, _LARGEST_SEED) for seed in given]
    if not 0 < len(set(seeds)) == len(seeds) <= _MOST_SEEDS:
        raise InputError(f"seeds: should be 1 to {_MOST_SEEDS} different ones (got {brief(seeds)})")
    return seeds
