"""The machine's observations: encoding them, decoding them, and checking that they are possible.

Counters with no bound are observed as logarithms, which keeps them of order 1.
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
    require_possible,
)
from .model import Model, State
from .params import MachiningCenterParams

_DELAY_SCALE = 0.5  # in periods
_HIGHEST_LOG = 100.0  # out of reach within the parameters' limits
_NEARLY_ONE = 1.0 - 2.0**-24  # the last float32 below 1, so that 1 means the failure level itself
_ONE_DECIMAL = 0.05 + OBSERVATION_TOLERANCE  # how far rounding by hand may move an entry

_HEALTH, _DELAY, _LEFT, _ENDING, _SINCE, _AGE = range(6)
RAW_FEATURES = (Feature("health"), Feature("delay", high=_HIGHEST_LOG))
BELIEF_FEATURES = (
    *RAW_FEATURES,
    Feature("periods_left"),
    Feature("nearness_of_end"),
    Feature("periods_since_maintenance", high=_HIGHEST_LOG),
    Feature("age", high=_HIGHEST_LOG),
)


class Situation(NamedTuple):
    """A batch of machines. Under a discount, `periods_left` stays at the horizon."""

    health: Floats
    delay: Floats
    periods_left: Ints
    periods_since_maintenance: Ints
    age: Floats


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    machine = state.machine
    worn_out = machine.health >= model.failure_level
    share = machine.health / model.failure_level
    observation[_HEALTH] = 1.0 if worn_out else min(share, _NEARLY_ONE)
    observation[_DELAY] = math.log1p(machine.delay / (_DELAY_SCALE * model.period))


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    machine = state.machine
    observe_raw(model, state, observation)
    if model.discount < 1.0:
        observation[_LEFT] = 1.0
    else:
        left = model.horizon - machine.periods_done
        observation[_LEFT] = left / model.horizon
        observation[_ENDING] = 1.0 / max(left, 1)
    observation[_SINCE] = math.log(1.0 + machine.periods_since_maintenance)
    observation[_AGE] = math.log1p(machine.age / (model.demand * model.takt))


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    """Nothing is hidden."""
    return  # with NUMBA_DEBUGINFO, numba cannot compile a docstring alone


def health_and_delay(
    params: MachiningCenterParams, observations: Observations
) -> tuple[Floats, Floats]:
    """What a batch of raw or of belief observations starts with, in the parameters' own units."""
    entries = observations.T[:_LEFT].astype(np.float64, order="C").clip(0.0, _HIGHEST_LOG)
    health = np.minimum(entries[_HEALTH], 1.0) * params.failure_level
    return health, np.expm1(entries[_DELAY]) * (_DELAY_SCALE * params.period)


def decode(params: MachiningCenterParams, beliefs: Observations) -> Situation:
    """What a batch of belief observations says, in the parameters' own units."""
    entries = beliefs.T.astype(np.float64, order="C").clip(0.0, _HIGHEST_LOG)
    return Situation(
        *health_and_delay(params, beliefs),
        np.rint(np.minimum(entries[_LEFT], 1.0) * params.horizon).astype(np.int64),
        np.rint(np.minimum(np.expm1(entries[_SINCE]), 2.0**62)).astype(np.int64),
        np.expm1(entries[_AGE]) * params.production_time,
    )


def check_beliefs(beliefs: Observations) -> None:
    """Refuse beliefs that no machine can give.

    The checks use no parameter, since an agent may be tried on a machine that it was not made for.
    """
    entries = beliefs.T.astype(np.float64)
    periods_left = np.rint(1 / np.maximum(entries[_ENDING], OBSERVATION_TOLERANCE))
    require_possible(
        np.abs(entries[_ENDING] - 1 / periods_left) <= _ONE_DECIMAL,
        "entry 3 (nearness_of_end) should be 0, or 1 over a whole number of periods",
    )
    periods_since = np.rint(np.expm1(entries[_SINCE]))
    require_possible(
        np.abs(entries[_SINCE] - np.log1p(periods_since)) <= _ONE_DECIMAL,
        "entry 4 (periods_since_maintenance) should be log(1 + a whole number of periods)",
    )
    require_possible(
        entries[_AGE] <= entries[_SINCE] + OBSERVATION_TOLERANCE,
        "entry 5 (age) should be at most entry 4 (periods_since_maintenance)",
    )
