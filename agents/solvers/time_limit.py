"""The one clock behind every `time_limit`.

A limit counts seconds on the wall clock from the start of a solve, set-up included. Only the time
that numba spends on compiling code, or on loading it from its cache, is left out. Otherwise the
first solve on a machine would give a worse answer than the second.
"""

import math
import time
from collections.abc import Iterator

from numba.core import event

_SECONDS_BETWEEN_CHECKS = 0.01

# numba holds this lock while it compiles a function, and while it loads one from the cache.
_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


def _now() -> float:
    """Seconds on a wall clock that stands still while numba compiles."""
    return time.monotonic() - (float(_compiling.duration) if _compiling.done else 0.0)


class OutOfTime(Exception):
    """A time limit has passed. The bounds that were proven before it still hold."""


class TimeLimit:
    """A limit of `seconds`, which starts now. Make it before any set-up."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self._started = _now()
        self._kept_back = 0.0

    @classmethod
    def of(cls, limit: "float | TimeLimit") -> "TimeLimit":
        """A limit that is running already, or a number of seconds from now."""
        return limit if isinstance(limit, TimeLimit) else cls(limit)

    @property
    def elapsed(self) -> float:
        return _now() - self._started

    @property
    def remaining(self) -> float:
        return max(self.seconds - self._kept_back - self.elapsed, 0.0)

    def keep_back(self, seconds: float) -> None:
        """Let the time be up so much earlier, to leave room for work that must follow."""
        self._kept_back = seconds

    def is_up(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        """Raise `OutOfTime` if the time is up, to leave work at any depth."""
        if self.is_up():
            raise OutOfTime

    def batch_sizes(self) -> Iterator[int]:
        """How many items to work on before each look at the clock, for as long as time lasts.

        This is for compiled loops, which cannot look at the clock themselves.
        """
        size = 1
        while True:
            before = self.elapsed
            yield size
            if self.is_up():
                return
            quick = self.elapsed - before < _SECONDS_BETWEEN_CHECKS
            size = 2 * size if quick else max(size // 2, 1)


NO_LIMIT = TimeLimit()
