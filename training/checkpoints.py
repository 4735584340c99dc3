"""A run folder while it is being written: one writer at a time, and loadable at any moment."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout
from safetensors.numpy import save

from maintenv.agents import ProgressRow, Run, Tensors
from maintenv.core import InputError, write_atomically

RESUME_FILE = "resume.safetensors"
CHECKPOINT_SECONDS = 10.0
_MOST_TIME_WRITING = 0.1
_LOCK_FILE = ".lock"


class ResumePoint(NamedTuple):
    """One file holds all of it, so a kill between two files cannot mix two checkpoints."""

    steps: int
    cpu_seconds: float
    progress: list[ProgressRow]
    tensors: Tensors
    metadata: dict[str, str]


def is_vacant(folder: Path) -> bool:
    return not folder.exists() or (
        folder.is_dir() and all(entry.name == _LOCK_FILE for entry in folder.iterdir())
    )


def refuse_occupied(folder: Path) -> None:
    if not is_vacant(folder):
        raise InputError(
            f"{folder} already exists, and is never overwritten: choose another folder, or "
            "resume the run in it"
        )


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with the process, so a killed run leaves none."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK_FILE, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use: another process is writing to this run") from None
    try:
        yield
    finally:
        lock.release()


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._next = time.monotonic() + CHECKPOINT_SECONDS

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    def write(self, run: Run, tensors: Tensors, metadata: dict[str, str]) -> None:
        started = time.monotonic()
        record = run.record
        position = json.dumps([record.steps, record.cpu_seconds, run.progress])
        content = save(tensors, {**metadata, "position": position})
        is_first = is_vacant(self._folder)
        try:
            write_atomically(self._folder / RESUME_FILE, content)
            run.write(self._folder)
        except BaseException:
            if is_first:  # half a first checkpoint could be neither resumed nor started again
                for written in self._folder.glob("[!.]*"):
                    written.unlink()
            raise
        taken = time.monotonic() - started
        self._next = started + max(CHECKPOINT_SECONDS, taken / _MOST_TIME_WRITING)

    def finish(self, run: Run) -> None:
        run.write(self._folder)
        for leftover in (self._folder / RESUME_FILE, *self._folder.glob(".*.partial")):
            leftover.unlink(missing_ok=True)

    def resume_point(self) -> ResumePoint:
        path = self._folder / RESUME_FILE
        tensors, metadata = Run.read_tensors(path)
        try:
            steps, seconds, rows = json.loads(metadata["position"])
            progress = [ProgressRow(*row) for row in rows]
            return ResumePoint(int(steps), float(seconds), progress, tensors, metadata)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path} is not a maintenv checkpoint") from None
