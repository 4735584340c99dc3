"""The simulated process against the model."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from mission_inspection.reference import Reference
from scipy import stats
from support.properties import check_simulation

from maintenv.agents import make_agent

OPEN, HARD = "maintenv/MissionInspection-v0", "maintenv/MissionInspectionHard-v0"
SMALL = {"system": "three-component", "budget": 6}


def total_reward(env, plan, seed=0):
    env.reset(seed=seed)
    names = env.unwrapped.problem.action_names
    picks = [names.index(f"{site}:{technique}") for site, technique in plan.items()]
    return sum(env.step(action)[1] for action in [*picks, 0])


@pytest.mark.parametrize("budget", [400, 1900])
@pytest.mark.parametrize("plan", [{}, {"S": 3}, {"C5": 2, "H4": 1, "S": 1}, {"C8": 2, "H3": 3}])
def test_the_open_loop_return_is_minus_the_regret(budget, plan):
    env = gym.make(OPEN, budget=budget)
    regret = env.unwrapped.problem.regret(plan)
    assert total_reward(env, plan) == pytest.approx(-regret, abs=1e-14)
    assert total_reward(env, plan) == total_reward(env, dict(reversed(plan.items())), seed=1)


@pytest.mark.parametrize("name", ["optimal", "greedy", "fixed-plan", "random"])
def test_simulation_gives_each_agent_its_computed_value(name):
    agent = make_agent(name, HARD)
    result = check_simulation(agent, HARD, agent.computed_value(), episodes=4000)
    assert result.metrics["mean_metric"] == pytest.approx(result.value)


def test_open_loop_rules_have_their_values():
    for name, value in (("greedy", -0.0349), ("random", -0.2464)):
        agent = make_agent(name, OPEN)
        assert agent.computed_value() == pytest.approx(value, abs=5e-5)
        check_simulation(agent, OPEN, agent.computed_value(), episodes=500)


def test_states_and_readings_follow_their_joint_law():
    history = [{"duration": 0.2, "readings": [{"site": "S", "technique": 1, "state": 3}]}]
    envs = gym.make_vec(HARD, 20_000, observation="state", history=history, **SMALL)
    problem = envs.unwrapped.problem
    params = problem.params.as_json() | {"system": problem.params.description.as_json()}
    reference = Reference(params)
    envs.reset(seed=0)
    observations, *_ = envs.step(np.full(envs.num_envs, problem.action_names.index("H1:1")))
    size = problem.observation_size("belief")
    names = [site.name for site in problem.study.sites]
    readings = problem.decode(observations[:, :size])[1][:, names.index("H1")]
    states = [np.rint(2 * observations[:, size + names.index(c)]) for c in ("C1", "C2", "C3")]
    joint = np.ravel_multi_index(np.array(states, int), (3, 3, 3))
    np.testing.assert_array_equal(observations[:, -1], reference.fit[0, joint])
    law = np.ravel([reference.masses({("H1", 1, reading)}) for reading in range(1, 7)])
    counts = np.bincount(27 * readings + joint, minlength=len(law))
    assert stats.chisquare(counts, law * envs.num_envs).pvalue > 1e-3


def test_a_fixed_plan_earns_its_metric_and_so_do_its_verdicts():
    plan = {"C3": 2, "S": 2, "H2": 1}
    envs = gym.make_vec(HARD, 20_000, observation="state")
    problem = envs.unwrapped.problem
    envs.reset(seed=0)
    returns = np.zeros(envs.num_envs)
    for step, (site, technique) in enumerate(plan.items(), 1):
        action = problem.action_names.index(f"{site}:{technique}")
        observations, rewards, _, _, info = envs.step(np.full(envs.num_envs, action))
        surprise = rewards - info["expected_reward"]
        assert abs(surprise.mean()) <= 4 * stats.sem(surprise)
        if step == 1:
            first = problem.metric({site: technique}).mean()
            np.testing.assert_allclose(info["expected_reward"], first, atol=1e-12)
        returns += rewards
    size = problem.observation_size("belief")
    chances, is_fit = (observations[:, size - 4 : size] + 1) / 2, observations[:, -4:]
    np.testing.assert_allclose(returns, (chances**2 + (1 - chances) ** 2).mean(axis=1), atol=1e-6)
    assert abs(returns.mean() - problem.metric(plan).mean()) <= 4 * stats.sem(returns)
    right = np.where(is_fit, chances, 1 - chances).astype(float)
    assert (abs(right.mean(axis=0) - problem.metric(plan)) <= 4 * stats.sem(right)).all()


def test_a_raw_observation_shows_only_the_last_pick_and_reading():
    raw, full = (gym.make(HARD, observation=mode, **SMALL) for mode in ("raw", "belief"))
    problem = full.unwrapped.problem
    for env in (raw, full):
        env.reset(seed=2)
        env.step(problem.action_names.index("C1:1"))
    seen, belief = (env.step(problem.action_names.index("S:2"))[0] for env in (raw, full))
    reading = problem.decode(belief[None])[1][0, 0]
    assert seen[0] == 0.5
    assert np.flatnonzero(seen).tolist() == [0, 2, len(problem.action_names) + reading]


def test_a_copy_does_not_carry_the_sweep():
    env = gym.make(OPEN)
    env.reset(seed=0)
    env.step(3)
    stored = pickle.dumps(env)
    assert len(stored) < 50_000
    twins = [pickle.loads(stored), copy.deepcopy(env)]
    assert twins[1].unwrapped.problem.model.metrics is env.unwrapped.problem.model.metrics
    assert [twin.step(8)[1] for twin in twins] == [env.step(8)[1]] * 2
