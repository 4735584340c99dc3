"""Dynamics of any POMDP: draw the next state and the observation, then apply Bayes' rule."""

import numpy as np

from ...core import Kernel, Record, jitable, outcome_record
from ...core.sampling import categorical
from .model import NOTHING_YET, Model, State
from .observations import observe_belief, observe_hidden, observe_raw

OUTCOME = outcome_record(observed=np.int64, expected_reward=np.float64)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    state.status.state = categorical(rng, model.start)
    state.status.action = NOTHING_YET
    state.status.observation = NOTHING_YET
    state.status.steps = 0
    for each in range(model.states):
        state.belief[each] = model.start[each]


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    first_row = action * model.states
    row = first_row + state.status.state
    first_move, end_of_moves = model.move_starts[row], model.move_starts[row + 1]
    move = first_move + categorical(rng, model.move_chances[first_move:end_of_moves])
    next_state = model.move_states[move]

    row = first_row + next_state
    first_sign, end_of_signs = model.emission_starts[row], model.emission_starts[row + 1]
    place = categorical(rng, model.emission_chances[first_sign:end_of_signs])
    observation = model.emission_observations[first_sign + place]

    outcome.reward = model.rewards[model.reward_starts[move] + place * model.reward_stride]
    outcome.expected_reward = predict(model, state, first_row)
    condition(model, state, first_row, observation)
    state.status.state = next_state
    state.status.action = action
    state.status.observation = observation
    state.status.steps += 1
    outcome.observed = observation
    outcome.duration = 1.0
    outcome.terminated = state.status.steps == model.horizon


@jitable
def predict(model: Model, state: State, first_row: int) -> float:
    """Write the chance of each next state to `predicted`. Returns the belief's mean reward."""
    reward = 0.0
    for each in range(model.states):
        state.predicted[each] = 0.0
    for each in range(model.states):
        chance, row = state.belief[each], first_row + each
        if chance > 0.0:
            reward += chance * model.expected_rewards[row]
            for move in range(model.move_starts[row], model.move_starts[row + 1]):
                state.predicted[model.move_states[move]] += chance * model.move_chances[move]
    return reward


@jitable
def condition(model: Model, state: State, first_row: int, observation: int) -> float:
    """Set the belief to `predicted`, given the observation. Returns the chance that it had."""
    total = 0.0
    for each in range(model.states):
        if state.predicted[each] > 0.0:
            state.predicted[each] *= _likelihood(model, first_row + each, observation)
            total += state.predicted[each]
    for each in range(model.states):
        state.belief[each] = state.predicted[each] / total
    return total


@jitable
def _likelihood(model: Model, row: int, observation: int) -> float:
    """The chance of the observation in a row of the emissions, by binary search."""
    low, high = model.emission_starts[row], model.emission_starts[row + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if model.emission_observations[middle] < observation:
            low = middle + 1
        else:
            high = middle
    return (
        float(model.emission_chances[low])
        if model.emission_observations[low] == observation
        else 0.0
    )


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
