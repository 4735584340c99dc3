"""The lower bound of one stage: the best of some alpha vectors.

An alpha vector holds, for each state, what one plan for the remaining steps earns from there. So
its average under a belief is never above the optimum. `vectors` is always (states, room), and its
first `count` columns are in use.
"""

import numpy as np

from maintenv.core import Floats, Ints, compiled, jitable
from maintenv.models.belief_update import Dynamics, masses_of, predict

# Added to each state's chance, so that even an impossible observation gets a sensible plan.
_TRACE = 1e-100


@jitable
def best_vector(vectors: Floats, count: int, states: Ints, masses: Floats) -> tuple[int, float]:
    """The vector that is worth most, given the `masses` of `states`, and its worth."""
    worths = np.zeros(count)
    for place in range(len(states)):
        mass, values = masses[place], vectors[states[place]]
        for vector in range(count):
            worths[vector] += mass * values[vector]
    best = 0
    for vector in range(count):
        if worths[vector] > worths[best]:
            best = vector
    return best, worths[best]


@compiled
def action_values(
    dynamics: Dynamics, beliefs: Floats, actions: Ints, vectors: Floats, count: int
) -> Floats:
    """For each belief, the value of its action if the best of the next stage's `vectors` follow."""
    values = np.zeros(len(beliefs))
    states, masses = np.zeros(beliefs.shape[1], np.int64), np.zeros(beliefs.shape[1])
    for row in range(len(beliefs)):
        action = actions[row]
        values[row], predicted = predict(dynamics, beliefs[row], action)
        for branch in range(dynamics.first_branches[action], dynamics.first_branches[action + 1]):
            size = masses_of(dynamics, predicted, branch, states, masses)
            if size > 0:
                _, worth = best_vector(vectors, count, states[:size], masses[:size])
                values[row] += dynamics.discount * worth
    return values


@compiled
def backed_up_vector(
    dynamics: Dynamics, belief: Floats, action: int, vectors: Floats, count: int
) -> Floats:
    """The vector of this plan: take `action`, then follow what is best for `belief`."""
    size = len(belief)
    _, predicted = predict(dynamics, belief, action)
    for state in range(size):
        predicted[state] += _TRACE
    states, masses = np.zeros(size, np.int64), np.zeros(size)
    on_arrival = np.zeros(size)  # by next state: the plan's value, before the observation is made
    for branch in range(dynamics.first_branches[action], dynamics.first_branches[action + 1]):
        used = masses_of(dynamics, predicted, branch, states, masses)
        best, _ = best_vector(vectors, count, states[:used], masses[:used])
        for entry in range(dynamics.branch_starts[branch], dynamics.branch_starts[branch + 1]):
            state = dynamics.branch_states[entry]
            on_arrival[state] += dynamics.branch_chances[entry] * vectors[state, best]

    vector = np.zeros(size)
    for state in range(size):
        row, later = action * size + state, 0.0
        for move in range(dynamics.move_starts[row], dynamics.move_starts[row + 1]):
            later += dynamics.move_chances[move] * on_arrival[dynamics.move_states[move]]
        vector[state] = dynamics.rewards[action, state] + dynamics.discount * later
    return vector
