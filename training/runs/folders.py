"""Writing to a folder so that a kill, a signal or a second process does no harm.

A folder has one writer at a time. While a run is being written, its folder can at any moment be
loaded, or is free to start again.
"""

import json
import signal
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from types import FrameType
from typing import NamedTuple

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout
from safetensors.numpy import save

from maintenv.agents import FILES_BEFORE_RECORD, ProgressRow, Run, ScoredRow, Tensors, progress_row
from maintenv.core import InputError, retry_while_held, write_atomically

_LOCK_FILE = ".lock"
_MARKER_FILE = ".lock-marker"
_PARTIAL_FILES = ".*.partial"
_OUR_CLUTTER = (".lock", ".lock-*", _PARTIAL_FILES)
# What file managers and file systems put into a folder unasked, in lower case.
_SYSTEM_CLUTTER = (
    *(".ds_store", "._*", ".localized", "icon\r", ".appledouble"),
    *(".spotlight-v100", ".fseventsd", ".trashes", ".temporaryitems"),
    *("thumbs.db", "ehthumbs.db", "desktop.ini", "$recycle.bin", "system volume information"),
    *(".directory", ".nfs0*", ".fuse_hidden*", "lost+found", "@eadir", ".ipynb_checkpoints"),
)

RESUME_FILE = "resume.safetensors"
CHECKPOINT_SECONDS = 10.0
_MOST_TIME_WRITING = 0.1  # as a part of the whole time

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def is_clutter(entry: Path) -> bool:
    """Whether a folder that holds only such entries counts as empty."""
    return _matches(entry, _OUR_CLUTTER + _SYSTEM_CLUTTER)


def was_written_to(folder: Path) -> bool:
    """Whether a writer has left a lock or a temporary file in `folder`."""
    return folder.is_dir() and any(_matches(entry, _OUR_CLUTTER) for entry in folder.iterdir())


def remove_partial_files(folder: Path) -> None:
    """A kill leaves the temporary file that was being written. Call this as the sole writer."""
    for leftover in folder.glob(_PARTIAL_FILES):
        with suppress(OSError):
            leftover.unlink()


def _matches(entry: Path, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(entry.name.lower(), pattern) for pattern in patterns)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Keep other writers out of `folder`, or raise an `InputError` if one is in it."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = _acquired_lock(folder)
    try:
        yield
    finally:
        lock.release()


def _acquired_lock(folder: Path) -> BaseFileLock:
    """The operating system drops its lock with the process, so a killed run leaves none."""
    lock: BaseFileLock = FileLock(folder / _LOCK_FILE, timeout=0)
    in_use = f"{folder} is in use: another process is writing to this run"
    try:
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        if not _has_locks(folder):
            return _acquired_marker(folder / _MARKER_FILE, in_use)
        if isinstance(error, Timeout):
            raise InputError(in_use) from None
        raise
    return lock


def _has_locks(folder: Path) -> bool:
    """Some network mounts have none. Nobody else can hold the lock of a new file."""
    probe = folder / f".lock-{uuid.uuid4().hex[:8]}"
    try:
        with FileLock(probe, timeout=0):
            return True
    except (OSError, NotImplementedError):
        return False
    finally:
        with suppress(OSError):
            probe.unlink()


def _acquired_marker(path: Path, in_use: str) -> BaseFileLock:
    """A file whose existence is the lock."""
    marker = SoftFileLock(path, timeout=0)
    try:
        with suppress(Timeout):  # this try removes the marker of a process that has died
            marker.acquire()
            return marker
        marker.acquire()
    except Timeout:
        raise InputError(f"{in_use}. If that process has ended, delete {path}") from None
    return marker


class ResumePoint(NamedTuple):
    """One file holds all of it, so a kill between two files cannot mix two checkpoints."""

    steps: int
    cpu_seconds: float
    progress: list[ProgressRow | ScoredRow]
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
    """Writes a run and all that resuming it needs, every few seconds."""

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
            progress = [progress_row(*row) for row in rows]
            return ResumePoint(int(steps), float(seconds), progress, tensors, metadata)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path} is not a maintenv checkpoint") from None


@contextmanager
def cleanup_before_signals() -> Iterator[None]:
    """Let the block clean up after SIGTERM or SIGHUP, which then ends the process as usual.

    The block sees a `SystemExit`. A signal that the program handles or ignores is left to it.
    """
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in _STOP_SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:  # a closing terminal sends two, and the second must not cut in
            raise SystemExit(128 + number)

    for each in ours:
        signal.signal(each, unwind)
    try:
        yield
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
