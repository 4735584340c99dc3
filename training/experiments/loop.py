"""The resumable loop of sweeps and benchmarks: do the jobs that a folder still lacks.

They run here, on local processes, or on a Dask cluster that shares no disk.
"""

from __future__ import annotations

import multiprocessing
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import joblib

from maintenv.agents import Run
from maintenv.core import InputError, task, whole_number

from ..runs.folders import cleanup_before_signals, is_vacant, remove_partial_files, sole_writer
from .registration import Registration

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
_MAX_JOBS = 1024
_WATCH_SECONDS = 0.1

# The threads of a Dask worker share the registered ids and the planners.
_one_job_at_a_time = threading.Lock()


class Job(Protocol):
    """One run of a sweep or of a benchmark."""

    @property
    def name(self) -> str:
        """Different for each job, and the name of its folder if it has one."""

    @property
    def env_id(self) -> str:
        """The id that its worker must know."""

    @property
    def module(self) -> str:
        """The module that registers the id, or ""."""

    def carry_out(
        self, folder: Path | None, watch: Callable[[], None] | None
    ) -> tuple[Run | None, dict[str, Any]]:
        """Its run if it is kept, and its score. `watch` raises once the job is no longer wanted."""


class Outcome(NamedTuple):
    """A job's run and its score, or else the reason why there is none."""

    job: Any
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
    try:
        with _one_job_at_a_time:
            if sender is not None and not sender.is_this_process():
                sender.registration.install()
            return Outcome(job, *job.carry_out(folder, watch))
    except Exception as error:  # one failed run must not stop the others
        return _failed(job, error)


class Workers:
    """Where jobs run. `never_here` keeps them out of this process, even if there is one worker."""

    def __init__(self, jobs: int | None, scheduler: str | None, never_here: bool = False) -> None:
        if jobs is not None and scheduler is not None:
            raise InputError("give jobs or scheduler, not both")
        self._processes = whole_number("jobs", 1 if jobs is None else jobs, 1, _MAX_JOBS)
        self._scheduler, self._never_here = scheduler, never_here
        self._client: Client | None = None

    @contextmanager
    def writing_to(self, folder: Path) -> Iterator[None]:
        """Connect, and become the folder's sole writer."""
        with ExitStack() as stack:
            if self._scheduler is not None:
                self._client = stack.enter_context(_connect(self._scheduler))
            stack.enter_context(sole_writer(folder))
            remove_partial_files(folder)
            self._folder = folder
            yield

    def do_all(
        self, title: str, jobs: Sequence[Job], store: Callable[[Outcome], object]
    ) -> dict[str, str]:
        """Store each job's outcome as it comes. Gives the cause of each failure, by job."""
        failures = {}
        with task(title, len(jobs)) as report, closing(self._outcomes(jobs)) as outcomes:
            for done, outcome in enumerate(outcomes, 1):
                if outcome.result is None:
                    failures[outcome.job.name] = outcome.failure
                else:
                    store(outcome)
                report(done, f"{done} of {len(jobs)} runs, {len(failures)} failed")
        return failures

    def _outcomes(self, jobs: Sequence[Job]) -> Generator[Outcome]:
        if self._client is None:
            yield from _on_processes(jobs, self._folder, self._processes, self._never_here)
            return
        # A run that is begun can be carried on only where its folder is.
        begun = [job for job in jobs if not is_vacant(self._folder / job.name)]
        yield from _on_cluster([job for job in jobs if job not in begun], self._client)
        yield from _on_processes(begun, self._folder, 1)


def _failed(job: Job, error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(job, failure=cause)


def _senders(jobs: Sequence[Job]) -> dict[str, Sender]:
    """By id."""
    modules = {job.env_id: job.module for job in jobs}
    return {
        env_id: Sender(socket.gethostname(), os.getpid(), Registration.of(env_id, module))
        for env_id, module in modules.items()
    }


def _on_processes(
    jobs: Sequence[Job], out: Path, processes: int, never_here: bool = False
) -> Generator[Outcome]:
    """The jobs' outcomes as they come. One process means this one, unless `never_here`."""
    processes = min(processes, len(jobs))
    if processes <= 1 and not never_here:
        yield from (do(job, out.absolute() / job.name) for job in jobs)
        return
    waiting = {job.name: job for job in jobs}
    if processes > 1:
        # A process that dies takes the pool with it. The loop below finds out whose it was.
        with suppress(BrokenProcessPool), closing(_in_parallel(jobs, out, processes)) as outcomes:
            for outcome in outcomes:
                del waiting[outcome.job.name]
                yield outcome
    for job in waiting.values():
        try:
            yield from _in_parallel([job], out, 2)
        except BrokenProcessPool:
            yield Outcome(job, failure="its process died")


def _in_parallel(jobs: Sequence[Job], out: Path, processes: int) -> Generator[Outcome]:
    senders = _senders(jobs)
    calls = (
        joblib.delayed(_do_in_child)(job, out.absolute() / job.name, senders[job.env_id])
        for job in jobs
    )
    pool = joblib.Parallel(processes, "loky", return_as="generator_unordered", batch_size=1)
    with cleanup_before_signals():  # the pool ends its workers on any exception
        yield from pool(calls)


def _do_in_child(job: Job, folder: Path, sender: Sender) -> Outcome:
    _end_with_parent(sender.process)
    # joblib makes its own way of starting processes the default, and a user's envs fail under it.
    multiprocessing.set_start_method(None, force=True)
    return do(job, folder, sender)


@cache
def _end_with_parent(parent: int) -> None:
    """In a worker: exit as soon as the process with the id `parent` has ended, in whatever way."""

    def watch() -> None:
        try:
            _wait_for_end(parent)
        finally:
            os._exit(1)  # a run folder survives this at any moment

    if parent != os.getpid():
        threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":  # there a process keeps its parent's id for ever
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)


def _connect(scheduler: str) -> Client:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: install the extra, maintenv[cluster]") from None
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None


def _on_cluster(jobs: Sequence[Job], client: Client) -> Generator[Outcome]:
    """Dask gives a dead worker's job to another, which starts it again from its seed."""
    import distributed

    senders = _senders(jobs)
    futures = {
        client.submit(_do_on_cluster, job, senders[job.env_id], pure=False): job for job in jobs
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
    own_task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled() -> None:
        """Dask cancels the tasks of a sweep that has ended, but lets their threads run on."""
        if own_task.state == "cancelled":
            raise InputError("its sweep has ended")

    return do(job, None, sender, stop_if_cancelled)
