"""Keeping to a time limit, though compiled loops cannot look at the clock."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_CHECKS = 0.01


class Clock:
    """The seconds that a search has used of its `limit`."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._started = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def is_up(self) -> bool:
        return self.elapsed >= self.limit

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Do not count the time inside."""
        elapsed = self.elapsed
        yield
        self._started = time.monotonic() - elapsed

    def strides(self) -> Iterator[int]:
        """How many items to work on before each check, for as long as time lasts."""
        stride = 1
        while True:
            before = self.elapsed
            yield stride
            if self.is_up():
                return
            quick = self.elapsed - before < _SECONDS_BETWEEN_CHECKS
            stride = 2 * stride if quick else max(stride // 2, 1)
