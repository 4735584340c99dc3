"""Beliefs repeat, so each is worked out once and then looked up. This changes no result.

A perfect inspection leaves no doubt about the levels. The belief after it depends only on those
levels and on the steps since, and a *key* is a hash of just that. Two histories are mistaken for
each other with a chance of about 1e-16 or less.

A key picks one row of the memo, which a newcomer takes over. The row holds a label for the key, the
belief's marginals, and its chances of the states that give its reading. They lie side by side
because most of a look-up's time is spent waiting for memory.
"""

import numpy as np

from ...core import Observations, jitable, scrambled
from .belief import NO_KEY, UNDERFLOW, reading_range, write_marginals
from .dynamics import INSPECT, RUN
from .model import Indices, Model, State

_SEED = np.uint64(0x9E3779B97F4A7C15)  # any number far from 0, which would scramble to `NO_KEY`


@jitable
def key_at_start(model: Model, state: State) -> np.uint64:
    """The key of the belief that all panels are new."""
    return _key_of_certainty(len(state.belief) - 1, 1.0) if len(model.memo) else NO_KEY


@jitable
def key_after(model: Model, state: State, action: int, reading: int) -> np.uint64:
    """The key of the belief that `update_belief` would give for the same arguments."""
    key: np.uint64 = state.status.key
    if action == INSPECT:
        reported = joint_state(model, state.reports)
        chance = state.belief[reported]
        if model.inspection_is_perfect and chance >= UNDERFLOW and len(model.memo):
            return _key_of_certainty(reported, chance * (1.0 / chance))  # as normalising rounds it
        return NO_KEY
    if key == NO_KEY:
        return NO_KEY
    if state.status.inspected and model.repair_is_perfect:
        # The levels are still certain after the repairs, and many histories lead to the same ones.
        reported = repaired = joint_state(model, state.reports)
        for panel in range(model.panels):
            lost_levels = model.level_counts[panel] - 1 - state.reports[panel]
            repaired += model.maintained[action, panel] * lost_levels * model.strides[panel]
        key, action = _key_of_certainty(repaired, state.belief[reported]), RUN
    return scrambled(key + np.uint64(1 + action * model.levels + reading))


@jitable
def joint_state(model: Model, panel_levels: Indices) -> int:
    """The index of the joint state in which the panels have these levels."""
    joint = 0
    for panel in range(model.panels):
        joint += np.int64(panel_levels[panel]) * model.strides[panel]
    return joint


@jitable
def _key_of_certainty(joint: int, chance: float) -> np.uint64:
    """The key of a belief in one joint state. Rounding leaves its `chance` 1, or one bit less."""
    return scrambled(_SEED + np.uint64(2 * joint + (chance < 1.0)))


@jitable
def _row_of(model: Model, key: np.uint64) -> np.uint64:
    """The one row in which the belief of that key may be."""
    return key & np.uint64(len(model.memo) - 1)


@jitable
def _label_of(key: np.uint64) -> float:
    """As many of the key's high bits as a float holds, and never the 0 of an empty row."""
    return 1.0 + np.int64(key >> np.uint64(11))


@jitable
def holds(model: Model, key: np.uint64) -> bool:
    """Whether the belief of that key is in the memo."""
    if key == NO_KEY or len(model.memo) == 0:
        return False
    found: bool = model.memo[_row_of(model, key), 0] == _label_of(key)
    return found


@jitable
def recall_belief(model: Model, key: np.uint64, state: State) -> None:
    """Give the lane a belief that the memo holds. Its status must have the new reading."""
    known = model.memo[_row_of(model, key), 1 + model.panels * model.levels :]
    possible = model.by_reading[reading_range(model, state)]
    for joint in range(len(state.belief)):
        state.belief[joint] = 0.0
    for place in range(len(possible)):
        state.belief[possible[place]] = known[place]


@jitable
def recall_marginals(model: Model, key: np.uint64, marginals: Observations) -> None:
    """Write the marginals of a belief that the memo holds."""
    known = model.memo[_row_of(model, key), 1:]
    for entry in range(len(marginals)):
        marginals[entry] = known[entry]


@jitable
def remember(model: Model, key: np.uint64, state: State) -> None:
    """Keep the lane's belief under `key`."""
    if key == NO_KEY or len(model.memo) == 0:
        return
    row, marginals_end = model.memo[_row_of(model, key)], 1 + model.panels * model.levels
    row[0] = _label_of(key)
    write_marginals(model, state, row[1:marginals_end])
    possible, kept = model.by_reading[reading_range(model, state)], row[marginals_end:]
    for place in range(len(possible)):
        kept[place] = state.belief[possible[place]]
