from functools import reduce

import gymnasium as gym
import numpy as np
import pytest
from k_out_of_n.reference import joint_model, random_params, value_of_doing_nothing
from support.properties import check_observations

from maintenv import InputError

ID = "maintenv/KOutOfN-v0"


@pytest.mark.parametrize("seed", range(4))
def test_beliefs_and_expected_rewards_are_those_of_the_joint_model(seed):
    params = random_params(seed, components=3)
    env, model = gym.make(ID, **params), joint_model(params)
    problem, belief = env.unwrapped.problem, model["start"]
    env.reset(seed=seed)
    for action in np.random.default_rng(seed).integers(27, size=30):
        observation, _, _, _, info = env.step(action)
        assert info["expected_reward"] == pytest.approx(belief @ model["rewards"][action])
        chances, reports, _ = (each[0] for each in problem.decode(observation[None]))
        seen = np.ravel_multi_index(np.maximum(reports, 0), (chances.shape[1],) * 3)
        belief = belief @ model["transitions"][action] * model["emissions"][action][:, seen]
        belief /= belief.sum()
        np.testing.assert_allclose(reduce(np.kron, chances), belief, atol=1e-6)


def test_the_hidden_levels_follow_the_beliefs():
    envs = gym.make_vec(ID, 20_000, observation="state")
    envs.reset(seed=0)
    for action in (0, 80, 5, 62, 0, 26, 40):
        observations, rewards, _, _, info = envs.step(np.full(20_000, action))
        beliefs, levels = observations[:, :12], observations[:, -12:]
        for errors in (levels - beliefs, (levels - beliefs) * beliefs):
            assert np.abs(errors.mean(axis=0)).max() < 4 * 0.5 / 20_000**0.5
        surprise = rewards - info["expected_reward"]
        assert abs(surprise.mean()) <= 4 * surprise.std() / 20_000**0.5 + 1e-9


@pytest.mark.parametrize(
    ("k", "cost"), [(1, 258.9071), (2, 683.6470), (3, 1275.0609), (4, 2082.5099)]
)
def test_doing_nothing_has_its_known_cost(k, cost):
    env = gym.make(ID, k=k, max_episode_steps=-1)
    env.reset(seed=0)
    value = sum(0.8**step * env.step(0)[4]["expected_reward"] for step in range(120))
    assert value == pytest.approx(-cost, abs=1e-4)
    assert value == pytest.approx(value_of_doing_nothing(env.unwrapped.params.as_json()))


@pytest.mark.parametrize("seed", range(3))
def test_observations_stay_valid_on_other_systems(seed):
    check_observations(ID, random_params(seed, components=seed + 1))


def test_one_value_serves_all_components():
    once = gym.make(ID, components=6, replacement_cost=20).unwrapped.params
    assert once.per_component("replacement_cost").tolist() == [20] * 6
    assert once.per_component("inspection_cost").tolist() == [5, 3, 8, 4, 5, 3]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"k": 5}, "k: should be at most"),
        ({"components": 11}, "components"),
        ({"replacement_cost": [1, 2]}, "replacement_cost: expected one value"),
        ({"start": [0.5, 0.5]}, "start: should hold 3"),
        ({"start": [0.5, 0.4, 0.3]}, "start"),
        ({"wear": [[0.9, 0.1], [0, 1]]}, "inspection_error.*2 by 2"),
        ({"discount": 1}, "discount"),
    ],
)
def test_a_bad_parameter_is_named(params, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **params)
