"""The process, step by step, and simulation against the planner."""

import gymnasium as gym
import numpy as np
import pytest
from support.properties import check_simulation

from maintenv.agents import make_agent, solve
from maintenv.envs.signal_site import RED, YELLOW, SignalSiteEnv, decode, log_masses
from maintenv.envs.signal_site.observations import COUNTER_SCALE, MAX_COUNTER


def certain_site(**options):
    env = SignalSiteEnv(components=3, failure_level=2, wear_probability=1, **options)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    ("actions", "cost", "observation"),
    [
        ([0], 0, [0, 1, 0, 0.1, 0.5, 0.5, 0.5]),
        ([0, 0], 0, [0, 0, 1, 0.2, 1, 1, 1]),
        ([2], 100 + 2 * (30 + 30), [0, 1, 0, 0.1, 0.5, 0.5, 0.5]),  # wasted, and wear goes on
        ([0, 2], 100 + 2 * 30 + 3 * 50 + 60, [1, 0, 0, 0, 0, 0, 0]),
        ([0, 0, 3], 800 + 3 * 30 + 3 * 50, [1, 0, 0, 0, 0, 0, 0]),
        ([0, 0, 0], 800 + 30 + 3 * 50 + 2 * 60, [1, 0, 0, 0, 0, 0, 0]),  # red forces one spare
    ],
)
def test_steps_by_hand(actions, cost, observation):
    env = certain_site(observation="state")
    seen, reward, terminated, _, info = [env.step(action) for action in actions][-1]
    assert seen == pytest.approx(observation)
    assert (reward, terminated, info["duration"]) == (-cost, False, 1)
    assert info["visit_cost"] + info["spares_cost"] + info["replacement_cost"] == cost
    assert info["up"] == (len(actions) < 3)


def test_raw_observation_is_the_signal_alone():
    assert certain_site(observation="raw").step(0)[0].tolist() == [0, 1, 0]


def test_every_counter_survives_float32():
    counters = np.r_[:1000, MAX_COUNTER - 1000 : MAX_COUNTER + 1]
    beliefs = np.zeros((len(counters), 4), np.float32)
    beliefs[:, 3] = counters / COUNTER_SCALE
    np.testing.assert_array_equal(decode(beliefs)[1], counters)


def test_hidden_wear_follows_the_belief():
    envs = gym.make_vec("maintenv/SignalSite-v0", 2000, observation="state", failure_level=3)
    envs.reset(seed=0)
    seen = np.concatenate([envs.step(np.zeros(2000, int))[0] for _ in range(150)])
    signals, counters = decode(seen)
    worn = (seen[:, 4:] > 0).sum(axis=1)
    masses = np.exp(log_masses(envs.unwrapped.params, np.array([4])))[:, 0]
    for signal, mass in zip((YELLOW, RED), masses, strict=True):
        counts = np.bincount(worn[(signals == signal) & (counters == 4)], minlength=5)[1:]
        expected = counts.sum() * mass / mass.sum()
        assert counts.sum() > 1000
        assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize("env_id", ["maintenv/SignalSite-v0", "maintenv/SignalSiteHard-v0"])
@pytest.mark.parametrize("name", ["optimal", "h1", "h2", "h3", "h4", "h5", "h6"])
def test_simulated_value_and_gap_match_the_computed_ones(env_id, name):
    env = gym.make(env_id)
    agent = make_agent(name, env)
    check_simulation(agent, env, agent.computed_value(), episodes=1000)


def test_metrics():
    env = gym.make("maintenv/SignalSite-v0")
    planner = solve(env)
    result = check_simulation(planner, env, planner.value)
    metrics = dict(result.metrics)
    assert metrics.pop("up_time") == pytest.approx(planner.summary()["up_time"], abs=5e-4)
    assert sum(metrics.values()) == pytest.approx(-result.value)
    assert result.gap == 0


def test_wasted_trips_lose_exactly_their_cost():
    class Eager:
        def predict(self, observation, **_):
            return np.where(observation[:, 0] == 1, 1, planner.predict(observation)[0]), None

    env = SignalSiteEnv()
    planner = solve(env)
    green_share = 1 / (1 - 0.85**4) / 12.9701968  # over the mean length of a cycle
    check_simulation(Eager(), env, planner.value - (100 + 30 + 30) * green_share)


def test_frames_show_truth_beside_belief():
    env = certain_site(render_mode="ansi")
    env.step(0)
    caption, _, count, *components = env.render().splitlines()
    assert "yellow" in caption
    assert count.split().count("3") == 2
    assert len(components) == 3
