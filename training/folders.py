"""Folders that training writes to: one writer at a time, and the files that do not count."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from maintenv.core import InputError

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
