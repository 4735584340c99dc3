"""A time limit that can interrupt work at any depth."""

import math
import time


class OutOfTime(Exception):
    """The deadline has passed. The bounds proven before it still hold."""


class Deadline:
    """A moment some seconds from now; by default, never."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    def check(self) -> None:
        """Raise `OutOfTime` if the moment has passed."""
        if time.monotonic() > self._end:
            raise OutOfTime


NEVER = Deadline()
