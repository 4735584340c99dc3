"""A limit on the steps that several envs take together, in any number of processes.

The counts lie in a file that every process maps into its memory. Each thread adds to a count of
its own, so a step needs no lock.
"""

import mmap
import os
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

_LIMIT, _COUNTS_IN_USE, _FIRST_COUNT = range(3)  # places in the file, which holds int64
_MOST_COUNTS = 65_536


class BudgetExceededError(RuntimeError):
    """A step past the budget. It is counted though not taken, so catching this hides nothing."""


class StepBudget:
    """Use `create` for a new one, and `budget_at` for one that exists."""

    def __init__(self, path: str) -> None:
        self.path = path
        with Path(path).open("r+b") as file:
            self._numbers = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        self.limit: int = self._numbers[_LIMIT]
        self._places: dict[tuple[int, int], int] = {}  # by process and thread

    @staticmethod
    def create(path: Path, limit: int) -> "StepBudget":
        path.write_bytes(bytes(8 * (_FIRST_COUNT + _MOST_COUNTS)))
        StepBudget(str(path))._numbers[_LIMIT] = limit
        return budget_at(str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return budget_at, (self.path,)

    @property
    def spent(self) -> int:
        return sum(self._numbers[_FIRST_COUNT : _FIRST_COUNT + self._numbers[_COUNTS_IN_USE]])

    def spend(self, steps: int) -> None:
        numbers = self._numbers
        place = self._places.get((os.getpid(), threading.get_ident())) or self._new_place()
        numbers[place] = own = numbers[place] + steps
        if (own if numbers[_COUNTS_IN_USE] == 1 else self.spent) > self.limit:
            raise BudgetExceededError(
                f"the budget of {self.limit} steps is spent; each lane of each step counts"
            )

    def _new_place(self) -> int:
        from filelock import FileLock

        with FileLock(f"{self.path}.lock"):
            place = _FIRST_COUNT + self._numbers[_COUNTS_IN_USE]
            if place == len(self._numbers):
                raise RuntimeError(f"more than {_MOST_COUNTS} threads and processes have stepped")
            self._numbers[_COUNTS_IN_USE] += 1
        self._places[os.getpid(), threading.get_ident()] = place
        return place


@lru_cache(maxsize=8)
def budget_at(path: str) -> StepBudget:
    return StepBudget(path)
