"""The system's observations: encoding them, decoding them, and checking that they are possible."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core import (
    OBSERVATION_TOLERANCE,
    Bools,
    Feature,
    Floats,
    Ints,
    Observations,
    jitable,
    require_possible,
)
from .model import (
    FOUND_HEALTHY,
    FOUND_WARNING,
    RESTART,
    SAMPLE,
    UNIT2_FAILURE,
    Model,
    State,
    in_warning,
    unit1_age,
)

MAX_READING = 100.0  # in healthy standard deviations
_LOG_ODDS_SCALE, _MAX_LOG_ODDS = 5.0, 10.0
_NEARLY_ONE = 1.0 - 2.0**-25  # the least chance that float32 rounds to 1
_LOG_ODDS_BOUND = _MAX_LOG_ODDS / _LOG_ODDS_SCALE

_SHARED = (
    Feature("event", 3),
    Feature("unit1_age"),
    Feature("unit2_age"),
    Feature("time_to_sample"),
)
BELIEF_FEATURES = (
    *_SHARED,
    Feature("belief"),
    Feature("log_odds", low=-_LOG_ODDS_BOUND, high=_LOG_ODDS_BOUND),
)
HIDDEN_FEATURES = (Feature("in_warning"),)

_UNIT1_AGE, _UNIT2_AGE, _TIME_TO_SAMPLE, _BELIEF, _LOG_ODDS = range(3, 8)
_SINCE_EPOCH, _FOUND_HEALTHY, _FOUND_WARNING, _READINGS = range(6, 10)


def raw_features(dimension: int) -> tuple[Feature, ...]:
    readings = Feature("sample", dimension, -MAX_READING, MAX_READING)
    return (*_SHARED, Feature("time_since_epoch"), Feature("finding", 2), readings)


@jitable
def _observe_event_and_ages(model: Model, state: State, observation: Observations) -> None:
    status, interval = state.status, model.sampling_interval
    observation[status.event] = 1.0
    observation[_UNIT1_AGE] = unit1_age(model, status) / (model.intervals * interval)
    observation[_UNIT2_AGE] = status.unit2_age / (status.unit2_age + model.unit2_age_scale)
    observation[_TIME_TO_SAMPLE] = max(1.0 - status.since_sample / interval, 0.0)


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    _observe_event_and_ages(model, state, observation)
    log_odds = min(max(state.status.log_odds, -_MAX_LOG_ODDS), _MAX_LOG_ODDS)
    observation[_BELIEF] = state.status.belief
    observation[_LOG_ODDS] = log_odds / _LOG_ODDS_SCALE


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    status = state.status
    _observe_event_and_ages(model, state, observation)
    observation[_SINCE_EPOCH] = status.since_epoch / model.sampling_interval
    observation[_FOUND_HEALTHY] = status.finding == FOUND_HEALTHY
    observation[_FOUND_WARNING] = status.finding == FOUND_WARNING
    if status.event == SAMPLE:
        for row in range(len(state.sample)):
            reading = 0.0
            for channel in range(len(state.sample)):
                reading += model.mixing[row, channel] * state.sample[channel]
            observation[_READINGS + row] = min(max(reading, -MAX_READING), MAX_READING)


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    observation[0] = in_warning(model, state.status)


class Epochs(NamedTuple):
    """A batch of moments of decision, in the model's own units.

    Attributes:
        events: `RESTART`, `SAMPLE` or `UNIT2_FAILURE`.
        beliefs: The chance that unit 1 is in warning.
        samples: The sampling times that have passed since unit 1 was new.
        since_sample: The running time since the last of those, or since unit 1 was new.
        unit2_ages: The running time since unit 2 was new.
    """

    events: Ints
    beliefs: Floats
    samples: Ints
    since_sample: Floats
    unit2_ages: Floats


def decode(model: Model, observations: Observations) -> Epochs:
    """The epochs behind belief observations. Entries outside their bounds are clipped."""
    columns = np.ascontiguousarray(observations.T, np.float64).clip(0.0, 1.0)
    events = np.where(columns[SAMPLE] > 0.5, SAMPLE, RESTART)
    events[columns[UNIT2_FAILURE] > 0.5] = UNIT2_FAILURE
    # Both are in sampling intervals: unit 1's age, and its part since the last sample.
    age, elapsed = columns[_UNIT1_AGE] * model.intervals, 1.0 - columns[_TIME_TO_SAMPLE]
    samples = np.rint(age - elapsed).astype(np.int64).clip(0, model.intervals - 1)
    # Before the first sample, float32 holds the age more finely than the time to go.
    elapsed = np.where(samples == 0, np.minimum(age, 1.0), elapsed)
    age_share = columns[_UNIT2_AGE]
    unit2_ages = model.unit2_age_scale * age_share / np.maximum(1.0 - age_share, 1e-9)
    return Epochs(events, columns[_BELIEF], samples, elapsed * model.sampling_interval, unit2_ages)


def log_odds_in(beliefs: Observations) -> Floats:
    """Of warning. Near a chance of 1 their own entry is the finer one, unless it is out of date."""
    chances = beliefs[:, _BELIEF].astype(np.float64).clip(0.0, _NEARLY_ONE)
    shown = beliefs[:, _LOG_ODDS].astype(np.float64) * _LOG_ODDS_SCALE
    agrees = (np.abs(shown) < _MAX_LOG_ODDS) & (np.abs(special.expit(shown) - chances) < 1e-6)
    return np.where(agrees, shown, special.logit(chances))


class Sightings(NamedTuple):
    """A batch of raw observations. Times are in sampling intervals."""

    events: Ints
    since_epoch: Floats
    found_healthy: Bools
    readings: Floats  # (rows, dimension), in healthy standard deviations from the healthy mean


def decode_raw(raw: Observations) -> Sightings:
    entries = raw.astype(np.float64)
    return Sightings(
        entries[:, :_UNIT1_AGE].argmax(axis=1),
        entries[:, _SINCE_EPOCH],
        entries[:, _FOUND_HEALTHY] > 0.5,
        entries[:, _READINGS:],
    )


def check_beliefs(beliefs: Observations) -> None:
    """Refuse beliefs whose event and ages no system can give.

    The checks use no parameter, since an agent may be tried on a system that it was not made for.
    The chance of warning is left free, so that it can be edited alone to ask "what if".
    """
    flags = beliefs[:, :_UNIT1_AGE]
    events = flags.argmax(axis=1)
    one_hot = events[:, None] == np.arange(flags.shape[1])
    require_possible(
        (np.abs(flags - one_hot) <= OBSERVATION_TOLERANCE).all(axis=1),
        "entries 0 to 2 (event) should be one 1 and two 0s",
    )
    require_possible(
        (events != RESTART) | (beliefs[:, _UNIT1_AGE] <= OBSERVATION_TOLERANCE),
        "entry 3 (unit1_age) should be 0 at a restart",
    )
    require_possible(
        (events == SAMPLE) | (beliefs[:, _UNIT2_AGE] <= OBSERVATION_TOLERANCE),
        "entry 4 (unit2_age) should be 0 at a restart, and when a failed unit 2 has been replaced",
    )
    require_possible(
        (events == UNIT2_FAILURE) | (beliefs[:, _TIME_TO_SAMPLE] >= 1 - OBSERVATION_TOLERANCE),
        "entry 5 (time_to_sample) should be 1 at a restart and at a sample",
    )
