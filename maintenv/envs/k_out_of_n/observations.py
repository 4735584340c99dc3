"""The system's observations: encoding them, decoding them, and checking that they are possible.

Every feature lists the first component's entries, then the second's, and so on. `beliefs` alone
decides what is best. `reports` and `since_inspection` follow it for rules that go by a schedule.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core import (
    OBSERVATION_TOLERANCE,
    ROUNDING_TOLERANCE,
    Bools,
    Feature,
    Floats,
    Ints,
    Observations,
    jitable,
    normalised,
    require_possible,
)
from .actions import REPLACE
from .model import NO_REPORT, Model, State

MAX_COUNTED_STEPS = 100  # `since_inspection` is observed as a share of this, and stops there


def belief_features(components: int, levels: int) -> tuple[Feature, ...]:
    by_level = (Feature(name, components * levels) for name in ("beliefs", "reports"))
    return (*by_level, Feature("since_inspection", components))


def raw_features(components: int, levels: int) -> tuple[Feature, ...]:
    return Feature("reports", components * levels), Feature("replaced", components)


def hidden_features(components: int, levels: int) -> tuple[Feature, ...]:
    return (Feature("levels", components * levels),)


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    size = model.components * model.levels
    for component in range(model.components):
        first = component * model.levels
        for level in range(model.levels):
            observation[first + level] = state.beliefs[component, level]
        if state.reports[component] != NO_REPORT:
            observation[size + first + state.reports[component]] = 1.0
        share = state.since_inspection[component] / MAX_COUNTED_STEPS
        observation[2 * size + component] = share if share < 1.0 else 1.0


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    for component in range(model.components):
        if state.reports[component] != NO_REPORT:
            observation[component * model.levels + state.reports[component]] = 1.0
        if state.choices[component] == REPLACE:
            observation[model.components * model.levels + component] = 1.0


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    for component in range(model.components):
        observation[component * model.levels + state.levels[component]] = 1.0


class Knowledge(NamedTuple):
    """What a batch of belief observations says.

    Attributes:
        beliefs: (rows, components, levels), the chance of each level.
        reports: (rows, components), the level reported in the last step, or `NO_REPORT`.
        since_inspection: (rows, components), the steps since an inspection or since the start.
    """

    beliefs: Floats
    reports: Ints
    since_inspection: Ints


def encode(knowledge: Knowledge) -> Observations:
    beliefs, reports, since_inspection = knowledge
    rows, components, levels = beliefs.shape
    one_hot = reports[..., None] == np.arange(levels)
    by_level = (part.reshape(rows, components * levels) for part in (beliefs, one_hot))
    share = np.minimum(since_inspection / MAX_COUNTED_STEPS, 1.0)
    return np.concatenate([*by_level, share], axis=1).astype(np.float32)


def decode(observations: Observations, components: int, levels: int) -> Knowledge:
    chances, flags, shares = _split(observations, components, levels)
    reports = np.where(flags.max(axis=2) > 0.5, flags.argmax(axis=2), NO_REPORT)
    steps = np.rint(shares * MAX_COUNTED_STEPS).astype(np.int64)
    return Knowledge(normalised(np.maximum(chances, 0.0)), reports, steps)


def check_beliefs(observations: Observations, components: int, levels: int) -> None:
    """Refuse beliefs that no system can give.

    The checks use only the sizes, since an agent may be tried on a system it was not made for.
    """
    chances, flags, shares = _split(observations, components, levels)
    size = components * levels

    def require(possible: Bools, name: str, first: int, width: int, fault: str) -> None:
        """`possible` is (rows, components), for a feature of `width` entries a component."""
        for component in np.flatnonzero(~possible.all(axis=0)):
            low = first + component * width
            entries = f"entries {low} to {low + width - 1}" if width > 1 else f"entry {low}"
            place = f"{entries} ({name}), of component {component + 1},"
            require_possible(possible[:, component], f"{place} {fault}")

    # The rounding of typed chances adds up in a sum, like the root of their number.
    tolerance = max(ROUNDING_TOLERANCE, OBSERVATION_TOLERANCE * math.sqrt(levels))
    require(np.abs(chances.sum(axis=2) - 1) <= tolerance, "beliefs", 0, levels, "should sum to 1")

    are_flags = (np.minimum(flags, 1 - flags) <= OBSERVATION_TOLERANCE).all(axis=2)
    ones = (flags > 0.5).sum(axis=2)
    require(are_flags & (ones <= 1), "reports", size, levels, "should be 0s, with at most one 1")

    steps = np.rint(shares * MAX_COUNTED_STEPS)
    is_whole = np.abs(shares - steps / MAX_COUNTED_STEPS) <= OBSERVATION_TOLERANCE
    fault = f"should be a whole number of steps over {MAX_COUNTED_STEPS}, and 0 after a report"
    require(is_whole & ((ones == 0) | (steps == 0)), "since_inspection", 2 * size, 1, fault)


def _split(
    observations: Observations, components: int, levels: int
) -> tuple[Observations, Observations, Observations]:
    """The three features, each with the component as second axis."""
    size, shape = components * levels, (len(observations), components, levels)
    return (
        observations[:, :size].reshape(shape),
        observations[:, size : 2 * size].reshape(shape),
        observations[:, 2 * size : 2 * size + components],
    )
