"""One step from a belief, in compiled code.

A *branch* is an action with one of the observations that can follow it. Its *masses* are, for each
state, the chance of arriving there and making that observation. They are the next belief times
the branch's chance. Both bounds scale with their argument, so they take masses as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core import Floats, Ints, compiled, jitable
from .matrices import Matrices


class Dynamics(NamedTuple):
    """`Matrices` as plain arrays. Item `i` of a list spans `starts[i]` up to `starts[i + 1]`."""

    discount: float
    rewards: Floats  # (actions, states), expected
    move_starts: Ints  # (actions * states + 1,)
    move_states: Ints  # the next state of each transition
    move_chances: Floats
    first_branches: Ints  # (actions + 1,): where each action's branches start
    branch_starts: Ints  # (branches + 1,)
    branch_states: Ints  # the states that can give the branch's observation
    branch_chances: Floats  # the chance that each of them does


def dynamics_of(matrices: Matrices) -> Dynamics:
    by_action = []
    for action in range(len(matrices.names.actions)):
        by_observation = sparse.csr_array(matrices.of_action(action)[1].T)
        by_action.append(by_observation[np.flatnonzero(np.diff(by_observation.indptr))])
    branches, moves = sparse.vstack(by_action, format="csr"), matrices.transitions
    return Dynamics(
        discount=float(matrices.discount),
        rewards=matrices.expected_rewards.copy(),
        move_starts=moves.indptr.astype(np.int64),
        move_states=moves.indices.astype(np.int64),
        move_chances=moves.data.copy(),
        first_branches=np.cumsum([0, *(each.shape[0] for each in by_action)]),
        branch_starts=branches.indptr.astype(np.int64),
        branch_states=branches.indices.astype(np.int64),
        branch_chances=branches.data,
    )


@jitable
def predict(dynamics: Dynamics, belief: Floats, action: int) -> tuple[float, Floats]:
    """The action's mean reward, and the chance of each next state."""
    reward, predicted = 0.0, np.zeros(len(belief))
    for state in range(len(belief)):
        chance, row = belief[state], action * len(belief) + state
        if chance > 0.0:
            reward += chance * dynamics.rewards[action, state]
            for move in range(dynamics.move_starts[row], dynamics.move_starts[row + 1]):
                predicted[dynamics.move_states[move]] += chance * dynamics.move_chances[move]
    return reward, predicted


@jitable
def masses_of(
    dynamics: Dynamics, predicted: Floats, branch: int, states: Ints, masses: Floats
) -> int:
    """Write the branch's states that have a mass, and their masses. Returns how many there are."""
    count = 0
    for entry in range(dynamics.branch_starts[branch], dynamics.branch_starts[branch + 1]):
        states[count] = dynamics.branch_states[entry]
        masses[count] = predicted[states[count]] * dynamics.branch_chances[entry]
        count += int(masses[count] > 0.0)
    return count


@compiled
def next_belief(dynamics: Dynamics, belief: Floats, action: int, branch: int) -> Floats:
    """Bayes' rule, for a branch whose chance is above 0."""
    _, predicted = predict(dynamics, belief, action)
    following, total = np.zeros(len(belief)), 0.0
    for entry in range(dynamics.branch_starts[branch], dynamics.branch_starts[branch + 1]):
        state = dynamics.branch_states[entry]
        following[state] = predicted[state] * dynamics.branch_chances[entry]
        total += following[state]
    for state in range(len(belief)):
        following[state] /= total
    return following
