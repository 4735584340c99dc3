import pickle

import gymnasium as gym
import numpy as np
import pytest
from pomdp_problem.reference import ID, PUMP, env_of, plain_text, random_dense
from scipy import stats
from support.properties import check_observations

from maintenv import InputError

STILL = {"transitions": [np.eye(2)], "emissions": [np.eye(2)], "rewards": [[0, 1]]}


def test_steps_follow_the_model_and_beliefs_follow_bayes_rule(tmp_path):
    generator = np.random.default_rng(0)
    model = random_dense(generator, 0.9, states=4, actions=2, observations=5)
    (tmp_path / "a.pomdp").write_text(plain_text(model))
    envs = gym.make_vec(ID, 2000, file=str(tmp_path / "a.pomdp"), observation="state")
    seen, _ = envs.reset(seed=0)
    beliefs, counts = np.tile(model.start, (2000, 1)), np.zeros(model.rewards.shape)
    np.testing.assert_allclose(seen[:, 4:].mean(axis=0), model.start, atol=0.04)
    for actions in generator.integers(2, size=(30, 2000)):
        before = seen[:, 4:].argmax(axis=1)
        seen, rewards, _, _, info = envs.step(actions)
        outcome = actions, before, seen[:, 4:].argmax(axis=1), info["observed"]
        np.testing.assert_array_equal(rewards, model.rewards[outcome])
        np.add.at(counts, outcome, 1)
        means = (beliefs * model.mean_rewards[actions]).sum(axis=1)
        np.testing.assert_allclose(info["expected_reward"], means, atol=1e-12)
        beliefs = np.einsum("bs,bsn->bn", beliefs, model.transitions[actions])
        beliefs *= model.emissions[actions, :, info["observed"]]
        beliefs /= beliefs.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(seen[:, :4], beliefs, atol=1e-7)
    chances = model.transitions[..., None] * model.emissions[:, None]
    expected = chances * counts.sum(axis=(2, 3), keepdims=True)
    assert stats.chisquare(counts[chances > 0], expected[chances > 0], ddof=7).pvalue > 1e-3


def test_raw_mode_shows_the_last_observation_and_action_and_the_steps_left():
    env = gym.make(ID, observation="raw", horizon=4, start=[0, 1], emissions=[np.eye(2)] * 3)
    assert env.reset(seed=0)[0].tolist() == [0, 0, 0, 0, 0, 1]
    assert env.step(0)[0].tolist() == [0, 1, 1, 0, 0, 0.75]


@pytest.mark.parametrize(
    ("params", "kind", "steps", "terminates"),
    [
        ({}, "discounted", 200, False),
        ({"discount": 0.99}, "discounted", 917, False),
        ({"discount": 0}, "discounted", 200, False),
        ({"horizon": 300}, "discounted", 300, True),
        ({"horizon": 1, "discount": 1}, "total", 1, True),
    ],
)
def test_how_an_episode_ends(params, kind, steps, terminates):
    env = gym.make(ID, **params)
    env.reset(seed=0)
    flags = [env.step(0)[2:4] for _ in range(steps)]
    assert flags == [(False, False)] * (steps - 1) + [(terminates, not terminates)]
    assert env.unwrapped.objective.kind == kind


def test_observations_and_situations_are_valid_with_a_horizon_and_many_states(tmp_path):
    text = "discount: 1 states: 250 actions: 2 observations: 250 T: * uniform O: * identity"
    (tmp_path / "a.pomdp").write_text(text)
    check_observations(ID, {"file": str(tmp_path / "a.pomdp"), "horizon": 12})
    with pytest.raises(InputError, match=r"entries 0 to 1 \(belief\) should sum to 1"):
        gym.make(ID).unwrapped.problem.check_observations(np.float32([[0.5, 0.6]]), "belief")


def test_rendering_names_the_step_and_shows_the_true_state_among_many(tmp_path):
    env = env_of(PUMP, tmp_path, render_mode="ansi", start=[0, 0, 1])
    env.reset(seed=0)
    env.step(1)
    assert env.render().startswith("Step 1: inspect, then noisy")
    text = "discount: 0.5 states: 500 actions: 1 observations: 1 T: * identity O: * uniform"
    many = env_of(text, tmp_path, render_mode="ansi", observation="state")
    state = many.reset(seed=0)[0][500:].argmax()
    assert f"state {state}  [############]" in many.render()


def test_the_parameters_keep_the_model_when_the_file_changes(tmp_path):
    env = env_of(PUMP, tmp_path)
    params, identity = env.unwrapped.params, env.unwrapped.problem.identity
    changed = env_of(PUMP.replace("30", "31"), tmp_path)
    assert changed.unwrapped.problem.identity != identity
    for twin in (gym.make(ID, **params.as_json()), pickle.loads(pickle.dumps(env))):
        assert twin.unwrapped.problem.identity == identity
    (tmp_path / "model.pomdp").rename(tmp_path / "other.pomdp")
    other = gym.make(ID, **params.as_json() | {"file": str(tmp_path / "other.pomdp")})
    assert other.unwrapped.problem.identity == changed.unwrapped.problem.identity
    assert list(params.as_shown()) == ["file", "start", "discount", "horizon"]


@pytest.mark.parametrize(
    ("params", "fault"),
    [
        ({"discount": 1}, "discount: a discount of 1 needs a horizon"),
        ({"horizon": 0}, "horizon"),
        ({"file": "absent.pomdp"}, "file absent.pomdp: no such file"),
        ({"file": "."}, "a folder"),
        ({"file": "a\0b"}, "cannot be read"),
        ({"file": "a.pomdp", "rewards": [[0]]}, "either a file or matrices"),
        ({"transitions": [np.eye(2)]}, "emissions and rewards: should be given"),
        ({**STILL, "transitions": []}, "transitions: should have at least one action"),
        ({**STILL, "emissions": [[[]]]}, "emissions: should have at least one observation"),
        ({**STILL, "transitions": [[[1, 0], [1]]]}, r"transitions\[0\]\[1\]: should have 2"),
        ({**STILL, "emissions": [[[1, 0], [0.5, 0.4]]]}, r"emissions\[0\]\[1\]: .* sum to 1"),
        ({**STILL, "rewards": [[0], [1]]}, "rewards: should have 1 entries, one for each action"),
        ({"start": [1]}, "start: should have 2 entries"),
        ({"start": [0.5, 0.4]}, "start: the chances should sum to 1"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, fault):
    with pytest.raises(InputError, match=fault):
        gym.make(ID, **params)
