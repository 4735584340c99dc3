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
from .card import CARD_FILE, PAGE_FILE, Card, checked_run
from .learn_function import Learn, LearnFunction, settings_of
from .loop import Workers
from .tracks import Track, all_tracks, chosen_envs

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
        self.check()

    def check(self) -> None:
        file = self.path / MANIFEST_FILE
        if not file.exists():
            if self.path.is_file() or not all(map(is_clutter, self.path.glob("*"))):
                raise InputError(f"{self.path} holds no benchmark, and is never overwritten")
            return
        stored, ours = _read(file), self._manifest
        if not stored or not stored.keys() >= ours.keys():
            raise InputError(f"{file} is damaged")
        if stored["learner"] != ours["learner"]:
            self._refuse(f"the runs of another learner, {stored['learner']}")
        if stored["tracks"] != ours["tracks"]:
            self._refuse(f"other tracks or versions of them, {json.dumps(stored['tracks'])}")
        if not any(self.path.glob("runs/*.json")):
            return
        if stored["digest"] != ours["digest"]:
            self._refuse("the runs of another learner of this name, whose code or values differ")
        earlier = stored.get("settings")
        if isinstance(earlier, dict):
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
        return row if row and row.items() >= job.place.items() else None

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


def benchmark(
    learn: Learn | str,
    tracks: str | Iterable[str] | None = None,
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
            All their steps count against `steps`. Or a name: "module:function", "ppo", "dqn",
            "recurrent-ppo" or "stacked-ppo".
        tracks: Of "standard", "scarce", "memory", "varied" and "team". By default all.
        envs: Some of the tracks' ids, if not all. The card then says that it is incomplete.
        seeds: How many, counted from 0; or the seeds themselves.
        out: The folder that gets each run's result, `card.json` and `card.html`. A second call
            does only the runs that are missing there. By default nothing is kept.
        jobs: How many other processes run the learner at once. By default this one runs it, and
            so would end with a learner that crashes the interpreter.
        scheduler: The address of a Dask scheduler whose workers run it, in place of `jobs`.

    Returns:
        The card. A failed run is listed there, and stops no other.

    Raises:
        InputError: Before any training, if an argument is bad, the scheduler does not answer, or
            `out` is in use or holds anything but this learner on these tracks.
    """
    learner, chosen, all_seeds = LearnFunction.of(learn), chosen_envs(tracks, envs), _seeds(seeds)
    is_elsewhere = jobs is not None or scheduler is not None
    workers = Workers(jobs, scheduler, never_here=is_elsewhere)
    sent = learner.packed() if is_elsewhere else learner
    planned = [
        BenchmarkJob(sent, all_tracks()[name], env_id, seed)
        for name, env_ids in chosen.items()
        for env_id in env_ids
        for seed in all_seeds
    ]
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = Folder(path.expanduser(), learner, [all_tracks()[name] for name in chosen])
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
    return Card.of(learner.name, [row for _, row in rows if row], failures)


def _seeds(given: object) -> list[int]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        return list(range(whole_number("seeds", given, 1, _MOST_SEEDS)))
    seeds = [whole_number("seeds", seed, 0, _LARGEST_SEED) for seed in given]
    if not 0 < len(set(seeds)) == len(seeds) <= _MOST_SEEDS:
        raise InputError(f"seeds: should be 1 to {_MOST_SEEDS} different ones (got {brief(seeds)})")
    return seeds
