"""What an observation holds, and refusing one that no episode can give.

A user may type a chance of 5 for 5%, say.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..support.arrays import Bools, Observations

OBSERVATION_MODES = ("belief", "raw", "state")

# How far an entry may stray from a possible value, since people round what they type.
OBSERVATION_TOLERANCE = 1e-3


class Feature(NamedTuple):
    """Neighbouring entries of an observation that have one meaning.

    Keep the bounds free of the parameters, so that an agent trained on one set of costs still fits
    another.

    Attributes:
        name: What the entries mean, as messages and tables show it.
        size: How many entries there are.
        low: The least value of an entry.
        high: The greatest value of an entry.
    """

    name: str
    size: int = 1
    low: float = 0.0
    high: float = 1.0


def require_possible(possible: Bools, fault: str) -> None:
    """Refuse a batch of observations unless `possible` holds for every row.

    `fault` names the entries, and says what they should be.
    """
    if not possible.all():
        row = f" {possible.argmin()}" if len(possible) > 1 else ""
        raise InputError(f"observation{row}: {fault}")


def require_within_bounds(observations: Observations, features: Sequence[Feature]) -> None:
    """Refuse a batch in which an entry lies outside the bounds of its feature."""
    first = 0
    for feature in features:
        entries = observations[:, first : first + feature.size]
        low, high = feature.low - OBSERVATION_TOLERANCE, feature.high + OBSERVATION_TOLERANCE
        within = (entries >= low) & (entries <= high)
        if not within.all():
            row, column = np.argwhere(~within)[0]
            require_possible(
                np.asarray(within.all(axis=1)),
                f"entry {first + column} ({feature.name}) should be from {feature.low:g} to "
                f"{feature.high:g} (got {entries[row, column]:g})",
            )
        first += feature.size
