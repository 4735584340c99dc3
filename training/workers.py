"""Carry out a sweep's jobs: on local processes, or on a Dask cluster that shares no disk."""

import importlib
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from maintenv.agents import LearnedAgent, Run
from maintenv.core import InputError
from maintenv.evaluation import evaluate

from .plan import Job
from .runs import carry_out

_CONNECT_SECONDS = 5
_SCORING_SEED = 0

# SB3 draws from global generators, so two runs in one process would disturb each other.
_one_run_at_a_time = threading.Lock()


class Outcome(NamedTuple):
    """A job's run and its score, or else the reason why there is none."""

    job: Job
    run: Run | None = None
    result: dict[str, Any] | None = None
    failure: str = ""


def do(job: Job, folder: Path | None) -> Outcome:
    """Train, or finish what is in `folder`, and score."""
    try:
        with _one_run_at_a_time:
            importlib.import_module(job.module)
            run = carry_out(job.request, folder)
            env = job.request.make_envs(1)
            result = evaluate(LearnedAgent(run), env, job.episodes, _SCORING_SEED)
    except Exception as error:  # one failed run must not stop the others
        return _failed(job, error)
    return Outcome(job, run, result.as_json())


def _failed(job: Job, error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(job, failure=cause)


def on_processes(jobs: Sequence[Job], out: Path, processes: int) -> Iterator[Outcome]:
    waiting = {job.name: job for job in jobs}
    try:
        for outcome in _in_parallel(jobs, out, min(processes, max(1, len(jobs)))):
            del waiting[outcome.job.name]
            yield outcome
    except BrokenProcessPool:  # a process died, and took the pool with it: find out whose it was
        for job in waiting.values():
            try:
                yield from _in_parallel([job], out, 2)
            except BrokenProcessPool:
                yield Outcome(job, failure="its process died")


def _in_parallel(jobs: Sequence[Job], out: Path, processes: int) -> Iterator[Outcome]:
    pool = joblib.Parallel(processes, return_as="generator_unordered", batch_size=1)
    yield from pool(joblib.delayed(do)(job, out.absolute() / job.name) for job in jobs)


def connect(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: install the extra, maintenv[cluster]") from None
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None


def on_cluster(jobs: Sequence[Job], client: Any) -> Iterator[Outcome]:
    """Dask gives a dead worker's job to another, which starts it again from its seed."""
    import distributed

    futures = {client.submit(do, job, None, pure=False): job for job in jobs}
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            yield future.result()
        except Exception as error:  # such as a job that has killed several workers
            yield _failed(futures[future], error)
        future.release()
