"""From one network's outputs for every part to a joint action that keeps to a shared limit."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Bools, Floats, InputError, Ints, Observations, Parts

from ..solvers.knapsack import fund_by_gain

Scores: TypeAlias = NDArray[np.floating[Any]]

_RETRIES = 8


def blocks_of(parts: Parts, observations: Observations, with_numbers: bool = False) -> Observations:
    """A row for each part of each observation: its own entries, and perhaps its number, one-hot."""
    blocks = observations[:, parts.entries.ravel()].reshape(-1, parts.entries.shape[1])
    if not with_numbers:
        return blocks
    numbers = np.tile(np.eye(len(parts.entries), dtype=np.float32), (len(observations), 1))
    return np.hstack([blocks, numbers])


def joint_actions(parts: Parts, scores: Scores, observations: Observations) -> Ints:
    """`scores` is (observations, parts, choices). The limit is scaled to their number."""
    count, usual = scores.shape[1], len(parts.entries)
    limits = parts.limits(observations)
    if not parts.has_budget:
        most = min(float(limits.max(initial=0)), usual)
        choices, advantages = best_requests(scores)
        return choices * largest_positive(
            advantages, max(round(most * count / usual), int(most >= 1))
        )
    if count != usual:
        raise InputError(f"observation: should be that of {usual} parts, whose spending is known")
    gains = (scores - scores[..., :1]).astype(np.float64)
    gains *= 1.0 if parts.sizes is None else parts.sizes[:, None]
    return fund_by_gain(gains, spending_of(parts), limits, _RETRIES)


def spending_of(parts: Parts) -> Floats:
    """(parts, choices), also where the problem leaves it at the default."""
    if parts.spending is not None:
        return np.ascontiguousarray(parts.spending, np.float64)
    return np.tile(np.minimum(np.arange(parts.choices), 1.0), (len(parts.entries), 1))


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
