"""The asset's observations: writing them, reading them, and checking that they are possible.

A count of periods n is shown as log(1 + n) / 16, which means the same under any parameters. A
report or a level is shown as its number from 1 over how many there are, so that 0 means none.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core import (
    OBSERVATION_TOLERANCE,
    Feature,
    Floats,
    Ints,
    Observations,
    jitable,
    normalised,
    require_possible,
)
from .dynamics import Dynamics
from .model import Model, State, belief_width

RAW_FEATURES = (Feature("report"), Feature("level_left"), Feature("failed"))
HIDDEN_FEATURES = (Feature("true_level"),)
_LOG_RANGE = 16.0  # so counts reach to 8.9 million


class Knowledge(NamedTuple):
    """A batch of beliefs.

    Attributes:
        chances: (rows, levels), of each level. For a life it has no columns.
        age: (rows,), the periods since the asset was new.
        since: (rows,), the periods since the last report, treatment or failure.
        report: (rows,), that of the last period, or -1. For a life it is the level.
    """

    chances: Floats
    age: Ints
    since: Ints
    report: Ints


def belief_features(dynamics: Dynamics) -> tuple[Feature, ...]:
    chances = () if dynamics.is_life else (Feature("chances", dynamics.levels),)
    return (*chances, Feature("age"), Feature("since"), Feature("report"))


@jitable
def shown_count(periods: int) -> float:
    return min(math.log1p(periods) / _LOG_RANGE, 1.0)


def counts_in(entries: Observations) -> Ints:
    counts = np.expm1(_LOG_RANGE * entries.astype(np.float64).clip(0, 1))
    return np.asarray(np.rint(counts), np.int64)


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    kind, status = model.kinds[0], state.status
    for level in range(kind.width):
        observation[level] = state.belief[level]
    observation[kind.width] = shown_count(status.age)
    observation[kind.width + 1] = shown_count(status.since)
    if kind.width:
        observation[kind.width + 2] = (status.report + 1) / kind.reports
    else:  # the age that its level stands for, which a treatment may have lowered
        observation[2] = shown_count(kind.levels - 1 - status.known)


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    kind, status = model.kinds[0], state.status
    observation[0] = (status.report + 1) / kind.reports if kind.width else 0.0
    observation[1] = (status.left + 1) / kind.levels
    observation[2] = status.failed


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    observation[0] = (state.status.level + 1) / model.kinds[0].levels


def encode(known: Knowledge, dynamics: Dynamics) -> Observations:
    counts = np.column_stack([known.age, known.since, dynamics.new - known.report])
    last = np.minimum(np.log1p(counts) / _LOG_RANGE, 1.0)
    if not dynamics.is_life:
        last[:, 2] = (known.report + 1) / dynamics.reports
    return np.hstack([known.chances, last]).astype(np.float32)


def decode(beliefs: Observations, dynamics: Dynamics) -> Knowledge:
    width = belief_width(dynamics)
    age, since, worn = counts_in(beliefs[:, width:]).T
    report = np.rint(beliefs[:, -1].clip(0, 1) * dynamics.reports).astype(np.int64) - 1
    report = np.maximum(dynamics.new - worn, 1) if dynamics.is_life else report
    return Knowledge(normalised(beliefs[:, :width].clip(0)), age, since, report)


def check_beliefs(beliefs: Observations, dynamics: Dynamics) -> None:
    if dynamics.is_life:
        return
    chances = beliefs[:, : dynamics.levels]
    is_whole = np.abs(chances.sum(axis=1) - 1) <= 10 * OBSERVATION_TOLERANCE
    require_possible(is_whole, f"the first {dynamics.levels} entries (chances) should sum to 1")
    if dynamics.can_fail:
        is_working = chances[:, 0] <= OBSERVATION_TOLERANCE
        require_possible(is_working, "entry 0 (chances) should be 0, as a failure shows at once")
