"""What the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np

from ...core import Floats, Ints, Record, record
from ...models.matrices import Matrices

NO_HORIZON = 0
NOTHING_YET = -1  # the last action and observation at the start

STATUS = record(state=np.int64, action=np.int64, observation=np.int64, steps=np.int64)


class Model(NamedTuple):
    """`Matrices` as plain arrays. The row of an action and a state is `action * states + state`.

    Only the transitions (`move_`) and emissions that can happen are stored. Those of row `r` stand
    from `starts[r]` up to `starts[r + 1]`.
    """

    states: int
    actions: int
    observations: int
    horizon: int  # or NO_HORIZON
    start: Floats  # (states,)
    move_starts: Ints  # (rows + 1,)
    move_states: Ints  # (moves,): the next state
    move_chances: Floats  # (moves,)
    emission_starts: Ints  # (rows + 1,)
    emission_observations: Ints  # (emissions,): ascending within a row
    emission_chances: Floats  # (emissions,)
    reward_starts: Ints  # (moves + 1,)
    reward_stride: int  # 1 if a move has a reward for each emission that can follow it, and else 0
    rewards: Floats
    expected_rewards: Floats  # (rows,)


class State(NamedTuple):
    """One lane."""

    status: Record  # the hidden state, the last action and observation, and the steps so far
    belief: Floats  # (states,)
    predicted: Floats  # (states,): room for the next belief while it is worked out


def model_of(matrices: Matrices, horizon: int | None) -> Model:
    names, moves, emissions = matrices.names, matrices.transitions, matrices.emissions
    return Model(
        states=len(names.states),
        actions=len(names.actions),
        observations=len(names.observations),
        horizon=horizon or NO_HORIZON,
        start=matrices.start,
        move_starts=moves.indptr.astype(np.int64),
        move_states=moves.indices.astype(np.int64),
        move_chances=moves.data,
        emission_starts=emissions.indptr.astype(np.int64),
        emission_observations=emissions.indices.astype(np.int64),
        emission_chances=emissions.data,
        reward_starts=matrices.reward_starts,
        reward_stride=int(matrices.rewards_by_observation),
        rewards=matrices.rewards,
        expected_rewards=matrices.expected_rewards.ravel(),
    )


def allocate_state(states: int, lanes: int) -> State:
    return State(np.zeros(lanes, STATUS), np.zeros((lanes, states)), np.zeros((lanes, states)))
