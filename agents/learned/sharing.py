"""From one network's outputs for every part to a joint action that keeps to a shared limit."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Bools, Ints

Scores: TypeAlias = NDArray[np.floating[Any]]


def best_requests(scores: Scores) -> tuple[Ints, Scores]:
    """Each part's best choice but 0, and how far it beats 0. The choices are the last axis."""
    choices = scores[..., 1:].argmax(axis=-1, keepdims=True) + 1
    advantages = np.take_along_axis(scores, choices, axis=-1) - scores[..., :1]
    return choices[..., 0], advantages[..., 0]


def largest_positive(advantages: Scores, limit: int) -> Bools:
    """In each row, flag the parts of largest positive advantage, at most `limit` of them."""
    flags: Bools = advantages > 0
    if limit < advantages.shape[1]:
        left_out = np.argpartition(-advantages, limit, axis=1)[:, limit:]
        np.put_along_axis(flags, left_out, False, axis=1)
    return flags
