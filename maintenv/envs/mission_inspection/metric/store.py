"""Surveys kept in the user's cache folder: a SHA-256 digest, then the metrics as raw floats."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from ....core import Floats, cache_folder, write_atomically

FORMAT_VERSION = 1
MAX_CACHE_BYTES = 2**29
_SUFFIX = ".sweep"  # part of the stored format: the digest covers the file's name
_DIGEST_BYTES = 32
_LONGEST_WAIT = 300.0  # seconds, for another process that is making the same survey


def remembered(
    inputs: Iterable[bytes], shape: tuple[int, int], compute: Callable[[], Floats]
) -> Floats:
    """`compute()`, or its stored result for the same `inputs`. A useless folder is ignored."""
    key = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in inputs)).hexdigest()
    path = cache_folder() / "mission-inspection" / f"v{FORMAT_VERSION}-{key[:32]}{_SUFFIX}"
    if (metrics := _read(path, shape)) is not None:
        return metrics
    with _one_at_a_time(path.with_suffix(".lock")):
        if (metrics := _read(path, shape)) is None:
            metrics = compute()
            payload = metrics.astype("<f8", copy=False).tobytes()
            with suppress(OSError):
                write_atomically(path, _digest(path, payload) + payload)
                _prune(path.parent)
    return metrics


def _digest(path: Path, payload: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(path.name.encode())  # so that another survey's file does not pass
    digest.update(payload)
    return digest.digest()


def _read(path: Path, shape: tuple[int, int]) -> Floats | None:
    try:
        if path.stat().st_size != _DIGEST_BYTES + 8 * math.prod(shape):
            return None
        content = memoryview(path.read_bytes())
    except OSError:
        return None
    payload = content[_DIGEST_BYTES:]
    if content[:_DIGEST_BYTES] != _digest(path, payload):
        return None
    return np.frombuffer(payload, "<f8").astype(np.float64).reshape(shape)


@contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Let parallel workers wait for one survey. Without the lock each makes its own."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError too
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path, timeout=_LONGEST_WAIT))
        yield


def _prune(folder: Path) -> None:
    """Remove the oldest surveys beyond the limit, but never the newest."""
    surveys = sorted(folder.glob(f"*{_SUFFIX}"), key=lambda path: -path.stat().st_mtime_ns)
    used = 0
    for path in surveys:
        used += path.stat().st_size
        if used > MAX_CACHE_BYTES and path != surveys[0]:
            path.unlink()
            path.with_suffix(".lock").unlink(missing_ok=True)
