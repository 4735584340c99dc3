"""A POMDP's observations: encoding them, decoding them, and checking that they are possible."""

import numpy as np

from ...core import (
    OBSERVATION_TOLERANCE,
    ROUNDING_TOLERANCE,
    Feature,
    Floats,
    Ints,
    Observations,
    jitable,
    require_possible,
)
from ...models.matrices import Names
from .model import NO_HORIZON, NOTHING_YET, Model, State


def belief_features(names: Names, horizon: int | None) -> tuple[Feature, ...]:
    return (Feature("belief", len(names.states)), *_clock(horizon))


def raw_features(names: Names, horizon: int | None) -> tuple[Feature, ...]:
    observation = Feature("last_observation", len(names.observations))
    return (observation, Feature("last_action", len(names.actions)), *_clock(horizon))


def hidden_features(names: Names) -> tuple[Feature, ...]:
    return (Feature("state", len(names.states)),)


def _clock(horizon: int | None) -> tuple[Feature, ...]:
    return () if horizon is None else (Feature("steps_left"),)


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    for each in range(model.states):
        observation[each] = state.belief[each]
    if model.horizon != NO_HORIZON:
        observation[model.states] = 1.0 - state.status.steps / model.horizon


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    if state.status.action != NOTHING_YET:
        observation[state.status.observation] = 1.0
        observation[model.observations + state.status.action] = 1.0
    if model.horizon != NO_HORIZON:
        observation[model.observations + model.actions] = 1.0 - state.status.steps / model.horizon


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    observation[state.status.state] = 1.0


def encode(chances: Floats, steps_left: int, horizon: int | None) -> Observations:
    """The reverse of `decode`."""
    if horizon is not None:
        chances = np.column_stack([chances, np.full(len(chances), steps_left / horizon)])
    return chances.astype(np.float32)


def decode(beliefs: Observations, horizon: int | None) -> tuple[Floats, Ints]:
    """Read a batch of belief observations.

    Args:
        beliefs: One belief observation to a row.
        horizon: The problem's.

    Returns:
        The (rows, states) chances, which sum to 1, and each row's steps left. With no horizon,
        those are 0.
    """
    chances = (beliefs if horizon is None else beliefs[:, :-1]).astype(np.float64).clip(min=0)
    steps_left = np.rint(beliefs[:, -1].astype(np.float64).clip(0, 1) * (horizon or 0))
    return chances / chances.sum(axis=1, keepdims=True), steps_left.astype(np.int64)


def check_beliefs(beliefs: Observations, states: int) -> None:
    """Refuse beliefs whose chances do not sum to 1.

    The steps left may be any share, since an agent may be tried on another horizon.
    """
    totals = beliefs[:, :states].sum(axis=1, dtype=np.float64)
    require_possible(
        np.abs(totals - 1) <= ROUNDING_TOLERANCE + OBSERVATION_TOLERANCE,
        f"entries 0 to {states - 1} (belief) should sum to 1",
    )
