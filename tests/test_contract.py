"""What every registered env promises."""

import copy
import pickle
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.properties import check_observations, check_simulation, random_walk

import maintenv
from maintenv.agents import default_planner, heuristic_names, make_agent

MODES = ("belief", "raw", "state")

pytestmark = pytest.mark.parametrize("env_id", maintenv.env_ids())


def play(env, actions):
    """Everything that the env returns along `actions`, resetting after each ending."""
    history = []
    for action in actions:
        history.append(env.step(action))
        if history[-1][2] or history[-1][3]:
            history.append(env.reset())
    return history


def sparse_actions(env, shape):
    generator = np.random.default_rng(5)
    problem = env.unwrapped.problem
    choices, shape = len(problem.action_names), (*np.atleast_1d(shape), *problem.action_shape)
    return generator.integers(choices, size=shape) * (generator.random(shape) < 0.5)


def with_masks_as_arrays(answer):
    """A single env's joint mask is a tuple of rows, which `SyncVectorEnv` keeps as an object."""
    for info in filter(None, (answer[-1], answer[-1].get("final_info"))):
        if info["action_mask"].dtype == object:
            blank = 0 * np.array(next(filter(None, info["action_mask"])))
            info["action_mask"] = np.array([rows or blank for rows in info["action_mask"]])
    return answer


@pytest.mark.parametrize("mode", MODES)
def test_both_checkers_pass_without_a_warning(env_id, mode):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, observation=mode).unwrapped, skip_render_check=mode != "belief")
        check_for_sb3(gym.make(env_id, observation=mode))


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep", "Disabled"])
def test_each_lane_replays_the_single_env(env_id, autoreset):
    arguments = {"observation": "state", "max_episode_steps": 12}
    native = gym.make_vec(env_id, 3, autoreset_mode=autoreset, **arguments)
    singles = gym.vector.SyncVectorEnv(
        [lambda: gym.make(env_id, **arguments)] * 3, autoreset_mode=autoreset
    )
    np.testing.assert_equal(native.reset(seed=7), with_masks_as_arrays(singles.reset(seed=7)))
    endings = 0
    for actions in sparse_actions(native, (40, 3)):
        ours, theirs = native.step(actions), singles.step(actions)
        for info in (ours[4], theirs[4]):
            if "final_obs" in info:
                info["final_obs"] = list(info["final_obs"])
        np.testing.assert_equal(ours, with_masks_as_arrays(theirs))
        ended = ours[2] | ours[3]
        endings += ended.sum()
        if autoreset == "Disabled" and ended.any():
            ours, theirs = (envs.reset(options={"reset_mask": ended}) for envs in (native, singles))
            np.testing.assert_equal(ours[0], theirs[0])
    assert endings >= 6


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def in_read_only_memory(thing):
    """A copy whose arrays cannot be written to, as a worker of joblib, Ray or Dask gets it."""
    buffers = []
    content = pickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize("clone", [copy.deepcopy, pickled, in_read_only_memory])
def test_a_copy_made_mid_episode_continues_identically(env_id, clone):
    env = gym.make(env_id, observation="state")
    env.reset(seed=3)
    env.step(np.ones(env.action_space.shape, int))
    twin = clone(env)
    actions = sparse_actions(env, 40)
    np.testing.assert_equal(play(twin, actions), play(env, actions))


def test_a_vector_env_and_its_agents_work_from_read_only_memory(env_id):
    envs, beliefs, _ = random_walk(env_id, {}, steps=6)
    twin = in_read_only_memory(envs)
    for actions in sparse_actions(envs, (10, envs.num_envs)):
        np.testing.assert_equal(twin.step(in_read_only_memory(actions)), envs.step(actions))
    for name in ("optimal", *heuristic_names(env_id)):
        agent = make_agent(name, env_id)
        actions, _ = in_read_only_memory(agent).predict(in_read_only_memory(beliefs))
        np.testing.assert_array_equal(actions, agent.predict(beliefs)[0], name)


def test_a_masked_action_acts_as_action_zero(env_id):
    env = gym.make(env_id, observation="state")
    _, info = env.reset(seed=0)
    for action in sparse_actions(env, 12):
        np.testing.assert_array_equal(env.unwrapped.action_masks(), np.ravel(info["action_mask"]))
        assert env.action_space.sample(info["action_mask"]) in env.action_space
        for masked in np.flatnonzero(np.ravel(info["action_mask"]) == 0)[:1]:
            np.testing.assert_equal(copy.deepcopy(env).step(masked), copy.deepcopy(env).step(0))
        info = play(env, [action])[-1][-1]


def test_only_a_total_or_a_horizon_terminates(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    steps = [step for step in play(env, sparse_actions(env, 210)) if len(step) == 5]
    ends = env.unwrapped.objective.kind == "total" or "Portfolio" in env_id
    assert any(step[2] for step in steps) == ends
    assert any(step[3] for step in steps) != ends


def test_observations_masks_and_situations_are_valid(env_id):
    check_observations(env_id, {})


@pytest.mark.parametrize("mode", MODES)
def test_every_observation_of_random_play_counts_as_possible(env_id, mode):
    envs, observations, _ = random_walk(env_id, {}, mode, lanes=32, steps=210)
    envs.unwrapped.problem.check_observations(observations, mode)
    with pytest.raises(maintenv.InputError, match="entry 0"):
        envs.unwrapped.problem.check_observations(observations + 1e3, mode)


def test_every_agent_refuses_an_entry_out_of_bounds_by_name(env_id):
    env, planner = gym.make(env_id), default_planner(env_id)
    names = heuristic_names(env_id)
    questions = [planner.predict, planner.q_values]
    questions += [make_agent(name, env_id).predict for name in names]
    first_belief, entry = env.reset(seed=0)[0], 0
    for feature in env.unwrapped.problem.belief_features[:16]:  # a fleet's go on repeating
        for wrong in (feature.low - 0.5, feature.high + 4):
            belief = first_belief.copy()
            belief[entry] = wrong
            for ask in questions:
                with pytest.raises(maintenv.InputError, match=re.escape(f"({feature.name})")):
                    ask(belief)
        entry += feature.size


def test_parameters_are_frozen_plain_json(env_id):
    env = gym.make(env_id)
    params = env.unwrapped.params
    assert gym.make(env_id, **params.as_json()).unwrapped.params == params
    assert gym.envs.registration.EnvSpec.from_json(env.spec.to_json()).kwargs == env.spec.kwargs
    hash(params)  # fails if a list or a dictionary, which could be edited, is anywhere inside
    holders = (params, env.unwrapped, env.unwrapped.problem, gym.make_vec(env_id))
    for name in type(params).model_fields:
        for holder in holders:
            with pytest.raises(ValueError, match="frozen"):
                setattr(holder, name, -7)


@pytest.mark.parametrize("wrong", [float("nan"), "many", [[[["deep"]]]]])
def test_every_parameter_refuses_nonsense_by_name(env_id, wrong):
    for name in type(gym.make(env_id).unwrapped.params).model_fields:
        with pytest.raises(maintenv.InputError, match=name):
            gym.make(env_id, **{name: wrong})


def test_simulating_the_planner_gives_its_value(env_id):
    planner = default_planner(env_id)
    if planner.scores_against_bound:
        assert check_simulation(planner, env_id, planner.value, episodes=50).gap > 0
        return
    result = check_simulation(planner, env_id, planner.value)
    if planner.exact_q:  # a lookahead's gap is an estimate, which the line above has checked
        assert (result.gap, result.score) == (0, 1)


def test_agents_take_one_observation_or_a_batch(env_id):
    _, beliefs, masks = random_walk(env_id, {}, steps=6)
    values = default_planner(env_id).q_values(beliefs)
    assert values.shape == masks.shape
    np.testing.assert_array_equal(np.where(masks, values, values[..., :1]), values)
    for name in ("optimal", *heuristic_names(env_id)):
        agent = make_agent(name, env_id)
        actions, _ = agent.predict(beliefs)
        assert np.take_along_axis(masks, actions[..., None], axis=-1).all(), name
        assert np.array_equal(agent.predict(beliefs[-1])[0], actions[-1]), name


def test_renders_truth_beside_belief(env_id):
    text, pixels = (gym.make(env_id, render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, pixels):
        env.reset(seed=0)
    first_text, first_frame = text.render(), pixels.render()
    assert "truth" in first_text
    assert "belief" in first_text
    for action in sparse_actions(text, 30):
        for env in (text, pixels):
            play(env, [action])
        if text.render() != first_text:
            break
    frame = pixels.render()
    assert (frame.shape, frame.dtype) == (first_frame.shape, np.uint8)
    assert (frame != first_frame).any()
