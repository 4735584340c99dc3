import gymnasium as gym
import numpy as np
import pytest
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW, DenseString
from scipy import stats

from maintenv.envs.pv_string import INSPECT, RUN, Dynamics, PVStringParams

ID = "maintenv/PVString-v0"
EVERYTHING = {
    "rates": [SLOW, FAST, SLOW],
    "revenue": [-20, 100, 130],
    "maintenance_cost": [100, 250, 400],
    "maintenance_time": [1, 0.25, 3],
    "setup_cost": 70,
    "inspection_error": BLURRED,
    "repair_outcome": PATCHY,
    "structure": "2-out-of-3",
    "discount_within_step": True,
    "uninspected_maintenance": True,
}


def test_first_week_pays_the_expected_revenue_of_new_panels():
    env = gym.make(ID)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(RUN)
    assert reward == pytest.approx(4202.717, abs=5e-4)
    assert info["duration"] == 7


def test_maintenance_needs_an_inspection_and_inspections_do_not_repeat():
    env = gym.make(ID, maintenance_time=[1, 2, 3], setup_cost=5)
    _, info = env.reset(seed=0)
    assert info["action_mask"].tolist() == [1, 1] + [0] * 7
    assert env.step(8)[4]["maintenance_cost"] == 0
    _, reward, _, _, info = env.step(INSPECT)
    assert (reward, info["duration"]) == (-2000, 0.5)
    assert info["action_mask"].tolist() == [1, 0] + [1] * 7
    assert env.unwrapped.problem.action_names[4] == "maintain 1+2"
    info = env.step(4)[4]
    assert (info["maintenance_cost"], info["duration"]) == (4005, 9)


@pytest.mark.parametrize("params", [{}, {"structure": "parallel"}, EVERYTHING])
def test_belief_and_reward_follow_the_dense_model(params):
    env, raw = (
        gym.make(ID, observation="state", **params),
        gym.make(ID, observation="raw", **params),
    )
    problem, dense = env.unwrapped.problem, DenseString(env.unwrapped.params)
    generator, size = np.random.default_rng(0), dense.panels * dense.levels
    seen, info = env.reset(seed=3)
    raw.reset(seed=3)
    belief = np.eye(len(dense.states))[-1]

    def joint_state(one_hot):
        levels = one_hot.reshape(dense.panels, -1).argmax(axis=1)
        return np.ravel_multi_index(levels, (dense.levels,) * dense.panels)

    for _ in range(99):
        action = generator.choice(np.flatnonzero(info["action_mask"])) * (generator.random() < 0.6)
        before = joint_state(seen[-size:])
        seen, reward, _, _, info = env.step(action)
        report, after = raw.step(action)[0][:size], joint_state(seen[-size:])
        if action == INSPECT:
            assert after == before
            belief = belief * dense.confusion[:, joint_state(report)]
        else:
            assert not report.any()
            chosen = max(action - 1, 0)
            belief = belief @ dense.repairs[chosen] @ dense.step
            belief *= dense.readings == dense.readings[after]
            delay = 0.99 ** dense.downtimes[chosen] if "setup_cost" in params else 1
            possible = (
                delay * dense.revenue[dense.repairs[chosen, before] > 0] - dense.costs[chosen]
            )
            assert np.isclose(reward, possible).any()
        belief /= belief.sum()
        expected = problem.encode(belief[None], action == INSPECT)[0]
        np.testing.assert_allclose(seen[:-size], expected, atol=1e-6)


def test_wear_repair_and_reports_are_drawn_from_their_laws():
    params = {**EVERYTHING, "panels": 3}
    envs = {mode: gym.make_vec(ID, 20_000, observation=mode, **params) for mode in ("state", "raw")}
    dense = DenseString(envs["raw"].unwrapped.params)
    for each in envs.values():
        each.reset(seed=0)

    def check(one_hot, law):
        states = one_hot.reshape(-1, 3, 3).argmax(axis=2) @ [9, 3, 1]
        assert stats.chisquare(np.bincount(states, minlength=27), law * len(states)).pvalue > 1e-3

    def step(action):
        state, raw = (each.step(np.full(20_000, action))[0] for each in envs.values())
        return state[:, -9:], raw[:, :9]

    step(RUN)
    law = dense.step[-1] @ dense.step
    check(step(RUN)[0], law)
    check(step(INSPECT)[1], law @ dense.confusion)
    check(step(1 + 0b011)[0], law @ dense.repairs[0b011] @ dense.step)


@pytest.mark.parametrize("interval", [1e-3, 7, 2000])
def test_rewards_and_transitions_match_the_joint_matrix_exponential(interval):
    params = PVStringParams.parse({**EVERYTHING, "reading_interval": interval})
    dynamics, dense = Dynamics(params), DenseString(params)
    step = dynamics.advance(dynamics.transitions, np.eye(27))
    np.testing.assert_allclose(step, dense.step, atol=1e-12)
    expected = 0.99**3 * dense.repairs[0b110] @ dense.revenue - 720
    np.testing.assert_allclose(dynamics.rewards(1 + 0b110), expected, rtol=1e-10)


def test_nearly_equal_rates_keep_their_digits():
    rates = [[0, 0, 0], [0.1 + 0.2, 0, 0], [0, 0.3, 0]]
    dynamics = Dynamics(PVStringParams.parse({"rates": rates, "reading_interval": 100}))
    assert dynamics.transitions[0, 2, 1] == pytest.approx(30 * np.exp(-30), rel=1e-12, abs=0)


def test_stiff_rates_give_the_limiting_revenue():
    rates = [[0, 0, 0], [1e-3, 0, 0], [0, 1e9, 0]]
    dynamics = Dynamics(PVStringParams.parse({"rates": rates, "panels": 1, "revenue": 1}))
    assert dynamics.step_revenue[2] == pytest.approx(-np.expm1(-7e-3) / 1e-3, rel=1e-8)


def test_rendering_shows_the_report():
    env = gym.make(ID, render_mode="ansi")
    env.reset(seed=0)
    env.step(INSPECT)
    assert "reads 4 of 4; the inspection reports 4, 4, 4" in env.render()
