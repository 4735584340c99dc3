"""Carry out a sweep's jobs: on local processes, or on a Dask cluster that shares no disk."""

from __future__ import annotations

import os
import socket
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import joblib

from maintenv.agents import LearnedAgent, Run
from maintenv.core import InputError
from maintenv.evaluation import evaluate

from .plan import Job
from .registration import Registration
from .runs import carry_out
from .stopping import cleanup_before_signals, end_with_parent

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
_SCORING_SEED = 0

# The threads of a Dask worker share the registered ids and the planners.
_one_job_at_a_time = threading.Lock()


class Outcome(NamedTuple):
    """A job's run and its score, or else the reason why there is none."""

    job: Job
    run: Run | None = None
    result: dict[str, Any] | None = None
    failure: str = ""


class Sender(NamedTuple):
    """The sweep's process, and what a job's id means there."""

    host: str
    process: int
    registration: Registration

    def is_this_process(self) -> bool:
        return (self.host, self.process) == (socket.gethostname(), os.getpid())


def do(
    job: Job,
    folder: Path | None,
    sender: Sender | None = None,
    watch: Callable[[], None] | None = None,
) -> Outcome:
    """Train, or finish what is in `folder`, and score."""
    try:
        with _one_job_at_a_time:
            if sender is not None and not sender.is_this_process():
                sender.registration.install()
            run = carry_out(job.request, folder, watch=watch)
            return Outcome(job, run, score(job, run))
    except Exception as error:  # one failed run must not stop the others
        return _failed(job, error)


def score(job: Job, run: Run) -> dict[str, Any]:
    """The run's result as JSON. Every run of a sweep meets the same episodes."""
    env = job.request.make_envs(1)
    return evaluate(LearnedAgent(run), env, job.episodes, _SCORING_SEED).as_json()


def _failed(job: Job, error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(job, failure=cause)


def _senders(jobs: Sequence[Job]) -> dict[str, Sender]:
    """By id."""
    modules = {job.request.env_id: job.module for job in jobs}
    return {
        env_id: Sender(socket.gethostname(), os.getpid(), Registration.of(env_id, module))
        for env_id, module in modules.items()
    }


def on_processes(jobs: Sequence[Job], out: Path, processes: int) -> Generator[Outcome]:
    """The jobs' outcomes as they come. One process means this one."""
    processes = min(processes, len(jobs))
    if processes <= 1:
        yield from (do(job, out.absolute() / job.name) for job in jobs)
        return
    waiting = {job.name: job for job in jobs}
    try:
        with closing(_in_parallel(jobs, out, processes)) as outcomes:
            for outcome in outcomes:
                del waiting[outcome.job.name]
                yield outcome
    except BrokenProcessPool:  # a process died, and took the pool with it: find out whose it was
        for job in waiting.values():
            try:
                yield from _in_parallel([job], out, 2)
            except BrokenProcessPool:
                yield Outcome(job, failure="its process died")


def _in_parallel(jobs: Sequence[Job], out: Path, processes: int) -> Generator[Outcome]:
    senders = _senders(jobs)
    calls = (
        joblib.delayed(_do_in_child)(job, out.absolute() / job.name, senders[job.request.env_id])
        for job in jobs
    )
    pool = joblib.Parallel(processes, "loky", return_as="generator_unordered", batch_size=1)
    with cleanup_before_signals():  # the pool ends its workers on any exception
        yield from pool(calls)


def _do_in_child(job: Job, folder: Path, sender: Sender) -> Outcome:
    end_with_parent(sender.process)
    return do(job, folder, sender)


def connect(scheduler: str) -> Client:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: install the extra, maintenv[cluster]") from None
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None


def on_cluster(jobs: Sequence[Job], client: Client) -> Generator[Outcome]:
    """Dask gives a dead worker's job to another, which starts it again from its seed."""
    import distributed

    senders = _senders(jobs)
    futures = {
        client.submit(_do_on_cluster, job, senders[job.request.env_id], pure=False): job
        for job in jobs
    }
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            yield future.result()
        except Exception as error:  # such as a job that has killed several workers
            yield _failed(futures[future], error)
        future.release()


def _do_on_cluster(job: Job, sender: Sender) -> Outcome:
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled() -> None:
        """Dask cancels the tasks of a sweep that has ended, but lets their threads run on."""
        if task.state == "cancelled":
            raise InputError("its sweep has ended")

    return do(job, None, sender, stop_if_cancelled)
