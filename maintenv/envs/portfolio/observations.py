"""The portfolio's observations: a block for each asset, which ends with what it is and when.

A level or a report is shown as its number from 1 over how many there are, so that 0 means none.
"""

from typing import NamedTuple

import numpy as np

from ...core import Feature, Floats, Ints, Observations, jitable
from .model import Model, State

_SINCE_AT_HALF = 10.0  # n periods are shown as n / (n + 10)
_RAW, _AFTER_CHANCES = 3, 2  # entries
_FROM_THE_END = 2  # the size and the time left follow the kind


class Known(NamedTuple):
    """A batch of beliefs.

    Attributes:
        chances: (rows, assets, levels of the widest belief).
        level: (rows, assets), the level when it was last known for sure.
        since: (rows, assets), the periods since a report, a treatment or a failure.
        period: (rows,), the periods that have passed.
    """

    chances: Observations | Floats
    level: Ints
    since: Ints
    period: Ints


def block_features(observation: str, width: int, kinds: int) -> tuple[Feature, ...]:
    seen = (Feature("chances", width),) * (width > 0) + (Feature("known_level"), Feature("since"))
    if observation == "raw":
        seen = (Feature("report"), Feature("level_left"), Feature("failed"))
    hidden = (Feature("true_level"),) * (observation == "state")
    return (*seen, *hidden, Feature("kind", kinds), Feature("size"), Feature("time_left"))


@jitable
def _end_block(model: Model, state: State, asset: int, observation: Observations, at: int) -> int:
    """Write the kind, the size and the time left from the entry `at`. Gives the next entry."""
    observation[at + model.kind[asset]] = 1.0
    at += len(model.kinds.kinds)
    observation[at] = model.size[asset] / (1.0 + model.size[asset])
    observation[at + 1] = 1.0 - state.time.period / len(model.budgets)
    return at + _FROM_THE_END


@jitable
def _observe(model: Model, state: State, observation: Observations, shows_truth: bool) -> None:
    at, width = 0, state.belief.shape[1]
    for asset in range(len(model.kind)):
        status, levels = state.status[asset], model.kinds.kinds[model.kind[asset]].levels
        for level in range(width):
            observation[at + level] = state.belief[asset, level]
        observation[at + width] = (status.known + 1) / levels
        observation[at + width + 1] = status.since / (status.since + _SINCE_AT_HALF)
        at += width + _AFTER_CHANCES
        if shows_truth:
            observation[at] = (status.level + 1) / levels
        at = _end_block(model, state, asset, observation, at + shows_truth)


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    _observe(model, state, observation, False)


@jitable
def observe_state(model: Model, state: State, observation: Observations) -> None:
    _observe(model, state, observation, True)


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    at = 0
    for asset in range(len(model.kind)):
        status, kind = state.status[asset], model.kinds.kinds[model.kind[asset]]
        observation[at] = (status.report + 1) / kind.reports if kind.width else 0.0
        observation[at + 1] = (status.left + 1) / kind.levels
        observation[at + 2] = status.failed
        at = _end_block(model, state, asset, observation, at + _RAW)


def periods_passed(time_left: Observations | Floats, horizon: int) -> Ints:
    return np.asarray(np.rint((1.0 - time_left.clip(0, 1)) * horizon), np.int64)


def decode(beliefs: Observations, levels: Ints, width: int, horizon: int) -> Known:
    """`levels` has their number for each asset."""
    blocks = beliefs.reshape(len(beliefs), len(levels), beliefs.shape[1] // len(levels))
    level = np.rint(blocks[..., width] * levels).astype(np.int64).clip(1, levels) - 1
    shown = blocks[..., width + 1].astype(np.float64).clip(0, 1 - 1e-6)
    since = np.rint(_SINCE_AT_HALF * shown / (1 - shown)).astype(np.int64)
    return Known(blocks[..., :width], level, since, periods_passed(beliefs[:, -1], horizon))
