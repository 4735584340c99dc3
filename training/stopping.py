"""How training ends when it is told to, or when the sweep that started it has gone."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_WATCH_SECONDS = 0.1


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


@cache
def end_with_parent(parent: int) -> None:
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
