"""`benchmark`: every run of a learner on some tracks. A second call does what is still missing."""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path

from maintenv.core import InputError, brief, json_text, task, whole_number, write_atomically

from ..folders import remove_partial_files, sole_writer
from ..workers import checked_processes, connect, on_cluster, on_processes
from .card import CARD_FILE, PAGE_FILE, Card
from .folder import Folder
from .learners import Learn, Learner
from .tracks import all_tracks, chosen_envs
from .trial import Trial

_MOST_SEEDS = 1000
_LARGEST_SEED = 2**32 - 1  # what NumPy's global generator takes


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
    processes = checked_processes(jobs, scheduler)
    learner, chosen, all_seeds = Learner.of(learn), chosen_envs(tracks, envs), _seeds(seeds)
    is_elsewhere = jobs is not None or scheduler is not None
    sent = learner.packed() if is_elsewhere else learner
    trials = [
        Trial(sent, all_tracks()[name], env_id, seed)
        for name, env_ids in chosen.items()
        for env_id in env_ids
        for seed in all_seeds
    ]
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = Folder(path.expanduser(), learner, [all_tracks()[name] for name in chosen])
        client = stack.enter_context(connect(scheduler)) if scheduler is not None else None
        stack.enter_context(sole_writer(folder.path))
        remove_partial_files(folder.path)
        folder.claim()
        stack.callback(folder.drop_what_runs_change)

        missing = [trial for trial in trials if folder.row_of(trial) is None]
        if client is None:
            outcomes = on_processes(missing, folder.path, processes, never_here=is_elsewhere)
        else:
            outcomes = on_cluster(missing, client)
        report = stack.enter_context(task("benchmarking", len(missing)))
        causes: dict[str, str] = {}
        for done, outcome in enumerate(stack.enter_context(closing(outcomes)), 1):
            if outcome.result is None:
                causes[outcome.job.name] = outcome.failure
            else:
                folder.store(outcome.job, outcome.result)
            report(done, f"{done} of {len(missing)} runs, {len(causes)} failed")

        card = replace(_card(learner, trials, folder, causes), reused=len(trials) - len(missing))
        if out is not None:
            write_atomically(folder.path / CARD_FILE, json_text(card.as_json(), indent=1) + "\n")
            card.write_page(folder.path / PAGE_FILE)
    return card


def _card(learner: Learner, trials: list[Trial], folder: Folder, causes: dict[str, str]) -> Card:
    rows = [(trial, folder.row_of(trial)) for trial in trials]
    failures = [
        {**trial.place, "cause": causes.get(trial.name, "its score is not a finite number")}
        for trial, row in rows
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
