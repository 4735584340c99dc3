"""Refusing observations that no episode can give, such as a chance of 5 typed for 5%."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError
from .arrays import Bools, Observations

if TYPE_CHECKING:
    from .problem import Feature

# How far an entry may stray from a possible value, since people round what they type.
OBSERVATION_TOLERANCE = 1e-3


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
