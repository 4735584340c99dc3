"""`ranges`: parameters drawn for each episode, and each draw scored against its own optimum."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.ids import ONE_OF_EACH

import maintenv
from maintenv import InputError
from maintenv.agents import load, make_agent, solve, team
from maintenv.evaluation import compare, evaluate
from maintenv.training import train

SITE = "maintenv/SignalSite-v0"
COSTS = {"corrective_cost": [400, 3000], "preventive_cost": [20, 200]}
CASES = {
    "maintenv/PVStringHard-v0": {"inspection_cost": [300, 3000], "reading_interval": [3, 9]},
    "maintenv/PVStringLong-v0": {"maintenance_cost": [500, 3000]},
    "maintenv/SignalSiteHard-v0": {"wear_probability": [0.1, 0.6], "failure_level": [2, 9]},
    "maintenv/MachiningCenterHard-v0": {"wear_shape": [0.05, 0.2], "demand": [20, 40]},
    "maintenv/MissionInspectionHard-v0": {"budget": [100, 200]},
    "maintenv/TwoUnitHard-v0": {"life_scale": [2, 9], "corrective_cost": [500, 3000]},
    "maintenv/POMDP-v0": {"discount": [0.6, 0.9]},
    "maintenv/KOutOfN-v0": {"failure_cost": [200, 2000]},
    "maintenv/SiteFleet-v0": {"downtime_cost": [50, 900], "crews": [2, 9]},
    "maintenv/Asset-v0": {"discount": [0.8, 0.97], "period": [0.5, 2]},
    "maintenv/PortfolioHard-v0": {"discount": [0.8, 0.97]},
}
WHOLE = ("failure_level", "demand", "crews")


def values_shown(observation, ranges):
    shares = (observation[-len(ranges) :].astype(float) + 1) / 2
    values = {
        name: low * (high / low) ** share
        for (name, (low, high)), share in zip(ranges.items(), shares, strict=True)
    }
    return {name: round(value) if name in WHOLE else value for name, value in values.items()}


@pytest.mark.parametrize("env_id", ONE_OF_EACH)
@pytest.mark.parametrize("mode", ["belief", "state"])
def test_each_lane_plays_the_plain_env_of_the_values_that_it_shows(env_id, mode):
    ranges, generator = CASES[env_id], np.random.default_rng(0)
    envs = gym.make_vec(env_id, 2, observation=mode, ranges=ranges)
    seen, _ = envs.reset(seed=5)
    plain = [gym.make(env_id, observation=mode, **values_shown(row, ranges)) for row in seen]
    for lane, env in enumerate(plain):
        np.testing.assert_allclose(env.reset(seed=5 + lane)[0], seen[lane, : -len(ranges)], 1e-5)
    envs.action_space.seed(0)
    for _ in range(15):
        actions = envs.action_space.sample() * (generator.random() < 0.5)
        seen, rewards, ended, _, info = envs.step(actions)
        assert seen in envs.observation_space
        np.testing.assert_array_equal(envs.unwrapped.problem.masks(seen), info["action_mask"])
        for lane, env in enumerate(plain):
            observation, reward, *_ = env.step(actions[lane])
            np.testing.assert_allclose(observation, seen[lane, : -len(ranges)], atol=1e-4)
            assert reward == pytest.approx(rewards[lane], rel=1e-4, abs=1e-4)
        if ended.any():
            break


def test_each_episode_draws_anew_and_uniformly_in_the_logarithm():
    envs = gym.make_vec(SITE, 4000, ranges=COSTS, max_episode_steps=2)
    first, _ = envs.reset(seed=0)
    for entries in first[:, -2:].T:
        np.testing.assert_allclose(
            np.quantile(entries, [0, 0.25, 0.5, 1]), [-1, -0.5, 0, 1], atol=0.06
        )
    second, third, renewed = (envs.step(np.zeros(4000, int))[0] for _ in range(3))
    np.testing.assert_array_equal([second[:, -2:], third[:, -2:]], [first[:, -2:]] * 2)
    assert (renewed[:, -1] != first[:, -1]).mean() > 0.99


@pytest.mark.parametrize("env_id", [SITE, "maintenv/SiteFleet-v0"])
def test_raw_observations_show_nothing_of_the_draw(env_id):
    drawn, plain = (gym.make(env_id, observation="raw", ranges=each) for each in (COSTS, {}))
    assert drawn.observation_space == plain.observation_space
    np.testing.assert_equal(drawn.reset(seed=1), plain.reset(seed=1))
    for _ in range(4):
        waiting = np.zeros(plain.action_space.shape, int)
        np.testing.assert_equal(drawn.step(waiting), plain.step(waiting))


def test_it_keeps_the_envs_contract():
    env = gym.make(SITE, ranges=COSTS, render_mode="ansi", max_episode_steps=5)
    check_env(env.unwrapped)
    assert (env.unwrapped.ranges, gym.make(env.spec).unwrapped.ranges) == (COSTS, COSTS)
    env.reset(seed=2)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(1), env.reset(), env.render()
    for twin in twins:
        np.testing.assert_equal((twin.step(1), twin.reset(), twin.render()), expected)
    with pytest.raises(InputError, match="frozen"):
        env.reset(options={"ranges": {}})


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"corrective_cost": [900, 400]}, "corrective_cost: the ends are reversed"),
        ({"corrective_cost": [0, 400]}, "corrective_cost: both ends should be positive"),
        ({"corrective_cost": [1, float("nan")]}, "corrective_cost: should be two"),
        ({"corrective_cost": 400}, "corrective_cost: should be two"),
        ({"corective_cost": [1, 2]}, "corrective_cost"),
        ({"wear_probability": [0.5, 1.001]}, "impossible: wear_probability"),
        ({"return_cost": [1, 2], "components": [2, 6]}, "components shapes the spaces"),
        ({"failure_level": [2.5, 6]}, "failure_level: its ends should be whole"),
        ([400, 900], "ranges: should give"),
    ],
)
def test_a_bad_range_is_refused(ranges, message):
    with pytest.raises(InputError, match=message):
        gym.make(SITE, ranges=ranges)


def test_each_scoring_draw_is_new_and_has_its_own_optimum():
    env, met = gym.make(SITE, ranges=COSTS), set()

    def visits_on_red(observation):
        met.add(tuple(observation[-2:]))
        return 0

    result = evaluate(visits_on_red, env, episodes=64)
    in_training = {
        tuple(row) for row in gym.make_vec(SITE, 9000, ranges=COSTS).reset(seed=0)[0][:, -2:]
    }
    assert len(met) == 32
    assert not met & in_training
    optima = [solve(gym.make(SITE, **values_shown(np.array(row), COSTS))).value for row in met]
    assert result.optimum == pytest.approx(np.mean(optima), rel=1e-6)
    assert result.relative_gap == pytest.approx(result.gap / evaluate("h4", env, 64).gap)
    assert abs(result.optimum - result.value - result.gap) < 4 * (result.stderr + result.gap_stderr)


def test_the_planner_reads_the_draw_and_a_fixed_policy_loses():
    env = gym.make(SITE, ranges=COSTS)
    planner = make_agent("optimal", env)
    assert evaluate(planner, env, episodes=64).gap == 0
    stacked = gym.wrappers.FrameStackObservation(env, 2)
    assert evaluate(lambda frames: planner.predict(frames[-1])[0], stacked, episodes=2).gap == 0
    fixed = evaluate(solve(SITE), env, episodes=64)
    assert fixed.gap > 10 * fixed.gap_stderr
    assert "sees no draw" in fixed.notes[0]


def test_a_run_keeps_its_ranges_and_is_compared_in_a_report(tmp_path, cli):
    env = gym.make(SITE, ranges=COSTS)
    train(env, steps=4000, out=tmp_path / "run")
    agent = load(tmp_path / "run")
    assert agent.observation_space == env.observation_space
    assert "ranges=" in agent.run.record.command
    comparison = compare(env, [agent, "ppo", "h1"], episodes=8, baselines=False)
    comparison.write_report(tmp_path / "report.html")
    scored = cli(f"evaluate {tmp_path / 'run'} --episodes 8 --json --agent", str(tmp_path / "run"))
    assert scored.json()["gap"] == comparison.results[agent.name].gap
    with pytest.raises(InputError, match="other spaces"):
        evaluate(agent, SITE)
    with pytest.raises(InputError, match="ranges"):
        train(SITE, out=tmp_path / "run", resume=True)


def test_a_fleet_trains_and_plays_as_a_team():
    params = {"sites": 4, "crews": 1, "ranges": {"corrective_cost": [400, 3000]}}
    view = maintenv.parallel_env("SiteFleet", **params)
    seen, _ = view.reset(seed=0)
    assert {own[-1] for own in seen.values()} == {view.state()[-1]}
    agent = train(view.env, "dqn", steps=600)
    assert agent.predict(view.state())[0].shape == (4,)
    assert team(lambda own: 1, view).predict(view.state())[0].tolist() == [1] * 4


def test_the_learners_refuse_a_drawn_discount():
    with pytest.raises(InputError, match="one discount"):
        train(gym.make("maintenv/POMDP-v0", ranges={"discount": [0.6, 0.9]}))


def test_a_count_that_shapes_no_space_is_drawn():
    envs = gym.make_vec("maintenv/KOutOfN-v0", 200, ranges={"k": [1, 4]})
    assert len(np.unique(envs.reset(seed=0)[0][:, -1])) == 4
