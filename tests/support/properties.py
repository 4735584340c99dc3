"""Properties that hold for every problem at any valid parameters."""

import gymnasium as gym
import numpy as np

from maintenv.agents import Planner, default_planner, heuristic_names, make_agent, solve
from maintenv.evaluation import evaluate


def random_walk(env_id, params, observation="belief", lanes=16, steps=60):
    """The vector env, and the observations and masks that it meets under random play.

    The lanes range from nearly always doing nothing to always acting.
    """
    envs = gym.make_vec(env_id, lanes, observation=observation, **params)
    generator = np.random.default_rng(0)
    first, info = envs.reset(seed=0)
    observations, masks = [first], [info["action_mask"]]
    for _ in range(steps):
        actions = (generator.random(masks[-1].shape) * masks[-1]).argmax(axis=-1)
        acting = generator.random(lanes) < np.geomspace(0.01, 1, lanes)
        seen, rewards, _, _, info = envs.step((actions.T * acting).T)
        assert np.isfinite(rewards).all()
        assert (info["duration"] >= 0).all()
        observations.append(seen)
        masks.append(info["action_mask"])
    return envs, np.concatenate(observations), np.concatenate(masks)


def check_observations(env_id, params):
    """Observations stay in their space, and the belief gives the masks and a valid situation."""
    for mode in ("raw", "state", "belief"):
        envs, observations, masks = random_walk(env_id, params, mode)
        space = envs.single_observation_space
        assert ((space.low <= observations) & (observations <= space.high)).all(), mode
    problem = envs.unwrapped.problem
    assert masks[..., 0].all()
    np.testing.assert_array_equal(problem.masks(observations), masks)
    for axis, bins in zip(problem.situation_axes, problem.situations(observations), strict=True):
        assert bins.min() >= 0
        assert bins.max() < len(axis.labels)


def check_simulation(agent, env, expected, episodes=2000, slack=0.0):
    """Simulating `agent` gives `expected` within four standard errors, and so does its gap."""
    result = evaluate(agent, env, episodes=episodes, seed=1)
    planner = default_planner(env)
    slack += 1e-6 * abs(expected)
    if not planner.certified:  # then the width is a grid's error, and not the optimum's bracket
        slack += planner.upper - planner.lower
    if isinstance(agent, Planner) and not agent.is_optimal:
        # Its policy may earn more than it proves, and never less.
        noise = 4 * result.gap_stderr + slack
        earned = result.optimum - result.gap
        assert agent.lower - noise <= earned <= agent.upper + noise
        expected = earned
    assert abs(result.value - expected) <= 4 * result.stderr + slack
    assert abs(result.gap - (result.optimum - expected)) <= 4 * result.gap_stderr + slack
    return result


def check_no_heuristic_beats_the_optimum(env_id, params, episodes=300):
    env = gym.make(env_id, **params)
    planner = default_planner(env)
    assert planner.lower <= planner.value <= planner.upper
    for name in heuristic_names(env):
        agent = make_agent(name, env)
        value, noise = agent.computed_value(), 0.0
        if value is None:
            result = evaluate(agent, env, episodes=episodes, seed=0)
            value, noise = result.value, 4 * result.stderr
        assert value <= planner.upper + noise + 1e-7 * abs(value) + 1e-12, name


def check_currency_changes_no_decision(env_id, params, factor=1000.0, value_scales=True):
    """Multiplying every parameter whose unit is money scales the value and keeps the policy."""
    env = gym.make(env_id, **params)
    values = env.unwrapped.params.as_json()
    fields = type(env.unwrapped.params).model_fields
    for name, field in fields.items():
        if field.json_schema_extra["unit"].startswith("money") and values[name] is not None:
            values[name] = (np.asarray(values[name]) * factor).tolist()
    planner, dearer = solve(env), solve(gym.make(env_id, **values))
    scale = factor if value_scales else 1.0
    slack = (dearer.upper - dearer.lower) + 1e-7 * abs(dearer.value) + 1e-12
    assert abs(dearer.value - scale * planner.value) <= slack
    _, beliefs, _ = random_walk(env_id, params)
    action_values, rows = planner.q_values(beliefs), np.arange(len(beliefs))
    ours, theirs = planner.predict(beliefs)[0], dearer.predict(beliefs)[0]
    # Actions that tie may differ, so compare what they are worth.
    np.testing.assert_allclose(
        action_values[rows, theirs], action_values[rows, ours], rtol=1e-7, atol=slack / scale
    )
