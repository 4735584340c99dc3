"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import stat
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_RETRY_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # seconds
_NAME_KEPT = 50  # characters, so that a temporary name is never too long for the file system


def write_atomically(path: Path, content: str | bytes) -> None:
    """Give `path` its new content whole, or leave it as it was.

    A symbolic link stays, and its target is replaced. A replaced file keeps its permissions.
    """
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.is_fifo() or path.is_char_device():  # such as /dev/stdout: nothing to replace
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name[:_NAME_KEPT]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            _copy_permissions(target, partial)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        retry_while_held(lambda: partial.replace(target))
    finally:
        with suppress(OSError):
            partial.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the user and the file system allow."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)  # anyone in the group may set it
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(status.st_mode))


def retry_while_held(change: Callable[[], object]) -> None:
    """Rename or delete, trying again for three seconds if permission is denied.

    Windows denies it while another program, such as a virus scanner, has the file open.
    """
    for pause in _RETRY_PAUSES:
        try:
            change()
        except PermissionError:
            time.sleep(pause)
        else:
            return
    change()


def cache_folder() -> Path:
    """Where results that can be rebuilt are kept. It may not exist, or be writable."""
    import platformdirs

    if chosen := os.environ.get("MAINTENV_CACHE"):
        return Path(chosen).expanduser()
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(base).expanduser() / "maintenv"
    with suppress(OSError, RuntimeError):  # no home folder, or one that cannot be read
        earlier = Path.home() / ".cache" / "maintenv"  # version 0.1 used it on macOS too
        if earlier.is_dir():
            return earlier
    return platformdirs.user_cache_path("maintenv", appauthor=False, opinion=False)
