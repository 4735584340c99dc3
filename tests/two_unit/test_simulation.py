"""The planner against the simulated process, which shares none of its grid."""

import gymnasium as gym
import numpy as np
import pytest
from support.properties import (
    check_currency_changes_no_decision,
    check_no_heuristic_beats_the_optimum,
    check_observations,
    check_simulation,
)

from maintenv.agents import default_planner, make_agent
from maintenv.envs.two_unit import SAMPLE, UNIT2_FAILURE
from maintenv.evaluation import evaluate

PAPER, HARD = "maintenv/TwoUnit-v0", "maintenv/TwoUnitHard-v0"
SHORT = {"age_limit": 9}
FREE_STOPS = {"setup_cost": 0, "unit2_failure_cost": 0, "inspection_time": 0, "inspection_cost": 2}
CASES = {
    "three readings": {
        "healthy_mean": [0, 0, 0],
        "healthy_cov": [[1, 0.3, 0], [0.3, 1, 0.2], [0, 0.2, 1]],
        "warning_mean": [1, 0, -0.5],
        "warning_cov": [[2, -0.5, 0], [-0.5, 1, 0], [0, 0, 0.5]],
    },
    "identical laws": {"warning_mean": [0.21, -0.01], "warning_cov": [[1.5, 0.61], [0.61, 1.9]]},
    "nearly singular": {"warning_cov": [[1, 1 - 1e-12], [1 - 1e-12, 1]]},
    "equal rates": {"worn_failure_rate": 0.17},
    "no warning": {"warning_rate": 0},
    "harmless warning": {"worn_failure_rate": 0, "sudden_failure_rate": 0},
    "infinite density": {"life_shape": 0.2, "life_scale": 20},
    "nearly fixed life": {"life_shape": 100, "life_scale": 0.03},
    "short life": {"life_scale": 0.05, "age_limit": 4, **FREE_STOPS},
    "long life": {"life_scale": 1e9},
    "instant work": {"inspection_time": 0, "preventive_time": 0, "corrective_time": 0},
    "age limit below the interval": {"age_limit": 1},
    "interval beyond any life": {"sampling_interval": 1e7},
    "age limit beyond any life": {"age_limit": 10_000},
    "inspection only to pass time": {"preventive_cost": 900, "downtime_cost": 0},
}


@pytest.mark.parametrize("env_id", [PAPER, HARD])
@pytest.mark.parametrize("name", ["optimal", "two-limit", "one-limit", "run-to-failure"])
def test_simulation_gives_the_computed_value(env_id, name):
    agent = make_agent(name, env_id)
    check_simulation(agent, env_id, agent.computed_value(), episodes=1000)


@pytest.mark.parametrize("case", CASES)
def test_simulation_agrees_on_other_parameters(case):
    env = gym.make(HARD, **SHORT | CASES[case])
    chart = make_agent("two-limit", env, control_limit=0.4, opportunistic_limit=0.15)
    for agent in (default_planner(env), chart):
        check_simulation(agent, env, agent.computed_value(), episodes=400)


@pytest.mark.parametrize("params", [{}, {"life_shape": 0.4, "life_scale": 10, **FREE_STOPS}])
def test_action_values_satisfy_the_optimality_equation_along_simulated_steps(params):
    envs = gym.make_vec(HARD, 2000, max_episode_steps=-1, **SHORT, **params)
    planner, generator = default_planner(envs), np.random.default_rng(0)
    seen, _ = envs.reset(seed=0)
    groups, surprises = [], []
    for _ in range(200):
        actions = (generator.random(len(seen)) < 0.3).astype(int)
        expected = planner.q_values(seen)[np.arange(len(seen)), actions]
        events = seen[:, SAMPLE] + 2 * seen[:, UNIT2_FAILURE]
        groups.append(8 * events + 4 * actions + 2 * (seen[:, 6] > 0.3) + (seen[:, 3] > 0.6))
        seen, rewards, _, _, info = envs.step(actions)
        got = rewards - planner.value * info["duration"] + planner.q_values(seen).max(axis=1)
        surprises.append(got - expected)
    groups, surprises = np.ravel(groups).astype(int), np.ravel(surprises)
    assert len(np.unique(groups)) == 18
    noise = np.sqrt(np.bincount(groups, surprises**2))
    assert (np.abs(np.bincount(groups, surprises)) <= 4 * noise).all()


def test_cost_per_step_would_pick_a_worse_policy_and_evaluate_does_not():
    charts = [
        make_agent("two-limit", PAPER, control_limit=limit, opportunistic_limit=0)
        for limit in (0.2, 0.5, 0.9, "never")
    ]
    envs = gym.make_vec(PAPER, 1000, max_episode_steps=-1)

    def reward_per_step(chart):
        seen, total = envs.reset(seed=0)[0], 0.0
        for _ in range(200):
            seen, rewards, *_ = envs.step(chart.predict(seen)[0])
            total += rewards.mean()
        return total / 200

    results = [evaluate(chart, PAPER, episodes=2000, seed=0) for chart in charts[1::2]]
    best = max(charts, key=lambda chart: chart.computed_value())
    by_step = max(charts, key=reward_per_step)
    assert [by_step, best] == charts[1::2]
    assert by_step.computed_value() < best.computed_value() - 1
    assert results[1].value > results[0].value + 4 * results[0].stderr
    assert results[1].gap < results[0].gap - 1


def random_params(seed, decades):
    generator = np.random.default_rng(seed)

    def about(centre, zero=0.2):
        size = centre * 10 ** generator.uniform(-decades, decades)
        return 0.0 if generator.random() < zero else size

    dimension, interval = generator.integers(1, 4), about(1, zero=0)
    roots = generator.normal(size=(2, dimension, dimension + 1))
    shape = float(np.clip(about(2, zero=0), 0.01, 50))
    rates = ("warning_rate", "sudden_failure_rate", "worn_failure_rate")
    times = ("inspection_time", "preventive_time", "corrective_time")
    costs = ("sample", "inspection", "setup", "downtime", "preventive", "adjustment")
    return {
        **{name: about(0.1) for name in rates},
        **{name: about(1) for name in times},
        **{f"{name}_cost": about(20) for name in costs},
        "corrective_cost": about(1000),
        "healthy_mean": np.zeros(dimension),
        "warning_mean": generator.normal(size=dimension) * about(1),
        "healthy_cov": roots[0] @ roots[0].T * about(1, zero=0),
        "warning_cov": roots[1] @ roots[1].T,
        "life_shape": shape,
        "life_scale": max(about(5, zero=0), 1e-3 * interval) / shape,
        "sampling_interval": interval,
        "age_limit": interval * generator.uniform(0.5, 4),
        "setup_at_planned_stops": bool(generator.integers(2)),
    }


@pytest.mark.parametrize("seed", range(1, 4))
def test_no_heuristic_beats_the_optimum(seed):
    check_no_heuristic_beats_the_optimum(HARD, random_params(seed, decades=1))


@pytest.mark.parametrize("seed", (4, 6))
def test_the_currency_changes_no_decision(seed):
    check_currency_changes_no_decision(HARD, random_params(seed, decades=3))


@pytest.mark.parametrize("seed", range(12))
def test_observations_stay_in_their_space_at_extreme_parameters(seed):
    check_observations(HARD, random_params(seed, decades=10))


def test_when_nothing_costs_anything_every_policy_is_optimal():
    fields = gym.make(HARD).unwrapped.params.as_json()
    free = gym.make(HARD, **SHORT, **{name: 0 for name in fields if name.endswith("_cost")})
    planner = default_planner(free)
    assert (planner.value, planner.converged) == (0, True)
    assert [row[3] for row in planner.tables()[0].rows] == [0] * 5
    assert evaluate("random", free, episodes=10).gap == 0
