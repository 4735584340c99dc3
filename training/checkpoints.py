"""A run folder while it is being written: loadable, or free to start again, at any moment."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from safetensors.numpy import save

from maintenv.agents import FILES_BEFORE_RECORD, ProgressRow, Run, Tensors
from maintenv.core import InputError, retry_while_held, write_atomically

from .folders import is_clutter, remove_partial_files

RESUME_FILE = "resume.safetensors"
CHECKPOINT_SECONDS = 10.0
_MOST_TIME_WRITING = 0.1  # as a part of the whole time


class ResumePoint(NamedTuple):
    """One file holds all of it, so a kill between two files cannot mix two checkpoints."""

    steps: int
    cpu_seconds: float
    progress: list[ProgressRow]
    tensors: Tensors
    metadata: dict[str, str]


def is_vacant(folder: Path) -> bool:
    """Whether a run may start in `folder`: it holds nothing that anyone could miss."""
    if not folder.is_dir():
        return not folder.exists()
    names = {entry.name for entry in folder.iterdir() if not is_clutter(entry)}
    if not names:
        return True
    # A kill can leave part of the first checkpoint, which is written before the first step.
    if not names <= {RESUME_FILE, *FILES_BEFORE_RECORD}:
        return False
    try:
        return Checkpoints(folder).resume_point().steps == 0
    except InputError:
        return False


def refuse_occupied(folder: Path) -> None:
    if not is_vacant(folder):
        raise InputError(
            f"{folder} already exists, and is never overwritten: choose another folder, or "
            "resume the run in it"
        )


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
        write_atomically(self._folder / RESUME_FILE, content)
        run.write(self._folder)
        taken = time.monotonic() - started
        self._next = started + max(CHECKPOINT_SECONDS, taken / _MOST_TIME_WRITING)

    def finish(self, run: Run) -> None:
        run.write(self._folder)
        self.tidy()

    def tidy(self) -> None:
        """Remove what a finished run has no use for. A file that is held open may stay."""
        remove_partial_files(self._folder)
        with suppress(PermissionError):
            retry_while_held(lambda: (self._folder / RESUME_FILE).unlink(missing_ok=True))

    def resume_point(self) -> ResumePoint:
        path = self._folder / RESUME_FILE
        tensors, metadata = Run.read_tensors(path)
        try:
            steps, seconds, rows = json.loads(metadata["position"])
            progress = [ProgressRow(*row) for row in rows]
            return ResumePoint(int(steps), float(seconds), progress, tensors, metadata)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path} is not a maintenv checkpoint") from None
