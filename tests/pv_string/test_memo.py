"""Looking a belief up gives, to the bit, what working it out gives."""

import gymnasium as gym
import numpy as np
import pytest
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW

from maintenv.envs.pv_string import belief, model

LANES = 200
CASES = [
    {},
    {"rates": [SLOW, [[0, 0], [0.1, 0]], FAST], "structure": "parallel"},
    {"rates": SLOW, "repair_outcome": PATCHY, "uninspected_maintenance": True},
    {"rates": FAST, "inspection_error": BLURRED, "uninspected_maintenance": True},
]


def beliefs_of_random_play(params):
    envs = gym.make_vec("maintenv/PVString-v0", LANES, max_episode_steps=40, **params)
    generator, masks = np.random.default_rng(0), envs.reset(seed=0)[1]["action_mask"]
    history = []
    for _ in range(60):
        actions = (generator.random(masks.shape) * masks).argmax(axis=1)
        seen, _, _, _, info = envs.step(actions * (generator.random(LANES) < 0.6))
        masks = info["action_mask"]
        history.append(np.hstack([seen, envs.unwrapped._lanes.states.belief]))
    return np.array(history)


@pytest.mark.parametrize("params", CASES)
def test_the_size_of_the_memo_changes_no_belief(params, monkeypatch):
    with_memo = beliefs_of_random_play(params)
    for size in (0, 5000):  # none, and one so small that its rows keep changing hands
        monkeypatch.setattr(model, "_MEMO_BYTES", size)
        np.testing.assert_array_equal(beliefs_of_random_play(params), with_memo)


def test_lanes_that_have_seen_the_same_share_one_entry():
    envs = gym.make_vec("maintenv/PVString-v0", LANES)
    envs.reset(seed=0)
    for action in (0, 0, 0, 1, 8):  # all are new before the last run, whatever came earlier
        envs.step(np.full(LANES, action))
    keys = envs.unwrapped._lanes.states.status["key"]
    assert keys.all()
    assert len(set(keys)) <= 2 * 5  # for each reading, and each rounding of certainty


def test_the_update_needs_only_what_the_operator_saw():
    env = gym.make("maintenv/PVString-v0", **CASES[3]).unwrapped
    env.reset(seed=1)
    problem, lane = env.problem, env._lanes.state_of(0)
    replay = model.State(*(array[0] for array in problem.allocate(1)))
    belief.start_belief(problem.model, replay)
    for action in (0, 0, 1, 3, 0, 8, 1, 0):
        env.step(action)
        replay.reports[:] = lane.reports
        belief.update_belief(problem.model, replay, action, lane.status.reading)
        np.testing.assert_allclose(replay.belief, lane.belief, rtol=1e-12)
