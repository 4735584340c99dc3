"""A problem as a team of like parts, each with its own observation and its own choice."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..support.arrays import Floats, Ints, Observations


@dataclass(frozen=True)
class Sharing:
    """The fields `limit`, `costs` and `served` of `Parts`, as version 0.2 took and stored them."""

    limit: int
    costs: str
    served: str


@dataclass(frozen=True)
class Parts:
    """A problem's parts, what their choices spend, and the limit that they share.

    The kernel itself keeps to the limit. Teams and learners read it here, so that they can too.

    Attributes:
        noun: What one part is called, such as "site".
        entries: (parts, entries of one), where each part's own entries lie in an observation.
        choices: How many choices a part has. Choice 0 does nothing.
        join: From choices of shape (..., parts) to the env's actions. By default they are the same.
        spending: (parts, choices), what each choice spends. By default every choice but 0 spends 1.
        limit: The most that the parts may spend in a step. If it changes, a function that gives it
            for each of a batch of observations.
        costs: The array in `info` that holds each part's own cost. Without one, each part learns
            from an equal share of the team's reward.
        served: The array in `info` that flags the parts whose choice was carried out. Without one,
            all are.
        sizes: (parts,), a factor that all of a part's costs and spending have. By default it is 1.
    """

    noun: str
    entries: Ints
    choices: int
    join: Callable[[Ints], Any] = np.asarray
    sharing: InitVar[Sharing | None] = None
    spending: Floats | None = None
    limit: float | Callable[[Observations], Floats] = math.inf
    costs: str = ""
    served: str = ""
    sizes: Floats | None = None

    def __post_init__(self, sharing: Sharing | None) -> None:
        vars(self).update(vars(sharing) if sharing else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        sharing = state.pop("sharing", None)
        vars(self).update(state)
        self.__post_init__(sharing)

    @property
    def names(self) -> list[str]:
        """Each part's name as an agent, such as "site_0"."""
        return [f"{self.noun}_{part}" for part in range(len(self.entries))]

    @property
    def has_budget(self) -> bool:
        """Whether the limit is more than a fixed number of parts that can be served."""
        return self.spending is not None or callable(self.limit)

    def limits(self, observations: Observations) -> Floats:
        """Give the limit of the next step.

        Args:
            observations: A batch of observations of the whole problem.

        Returns:
            The limit for each.
        """
        if callable(self.limit):
            return self.limit(observations)
        return np.full(len(observations), float(self.limit))


@contextmanager
def checking_blocks(noun: str, parts: int, rows: int) -> Iterator[None]:
    """A check of all parts' blocks at once says "observation 207:". Give the row and the part."""
    try:
        yield
    except InputError as error:
        place, _, fault = str(error).partition(": ")
        row, part = divmod(int(place.removeprefix("observation") or 0), parts)
        which = f" {row}" if rows > 1 else ""
        raise InputError(f"observation{which}: in the block of {noun} {part}, {fault}") from None
