"""A problem as a team of like parts, each with its own observation and its own choice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Ints


@dataclass(frozen=True)
class Sharing:
    """Something scarce that the parts share: every choice but 0 asks for one unit of it.

    Attributes:
        limit: How many parts can be served in one step.
        costs: The array in `info` that holds each part's own cost.
        served: The array in `info` that flags the parts that were served.
    """

    limit: int
    costs: str
    served: str


@dataclass(frozen=True)
class Parts:
    """What `Problem.parts` gives.

    Attributes:
        noun: What one part is called, such as "site".
        entries: (parts, entries of one), where each part's own entries lie in an observation.
        choices: How many choices a part has. Choice 0 does nothing.
        join: From choices of shape (..., parts) to the env's actions. By default they are the same.
        sharing: What the parts compete for, if anything.
    """

    noun: str
    entries: Ints
    choices: int
    join: Callable[[Ints], Any] = np.asarray
    sharing: Sharing | None = None

    @property
    def names(self) -> list[str]:
        """Each part's name as an agent, such as "site_0"."""
        return [f"{self.noun}_{part}" for part in range(len(self.entries))]
