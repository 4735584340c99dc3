import gymnasium as gym
import numpy as np
import pytest
from machining_center.reference import ENV, HARD, ODD_TIMES, plain_period, problem_with, step_from
from scipy import stats

from maintenv.core import InputError
from maintenv.envs.machining_center import NOTHING, OVERHAUL, REPAIR, decode, delay_unit, params

SAMPLES = 20_000


@pytest.mark.parametrize(
    ("settings", "health"),
    [
        ({}, 0.0),
        ({}, 7.0),
        ({}, 10 - 1e-6),
        ({}, 10.0),
        ({"takt": 2.5, "demand": 7, "wear_shape": 1.1, "wear_rate": 2.5}, 3.0),
        ({"wear_shape": 0.9}, 0.0),  # most renewed machines wear out again
        ({"wear_shape": 0.004, "wear_rate": 0.05, "defect_floor": 0.1}, 5.0),
    ],
)
def test_the_bridge_sampler_has_the_law_of_drawing_every_item(settings, health):
    problem = problem_with(**settings)
    plain = plain_period(problem.params, health, SAMPLES)
    machines, _, outcomes = step_from(problem, SAMPLES, NOTHING, health=health)
    quick = (machines["health"], outcomes["failure_time"], outcomes["defectives"])
    # Each measure alone, then sums that depend on how the measures vary together.
    for weights in ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, -1), (0, 1, -2), (2, -1, 0)):
        ours, theirs = (np.dot(weights, sample).round(9) for sample in (quick, plain))
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-4, weights


def test_a_repair_multiplies_health_by_a_beta_variable():
    problem = problem_with(wear_rate=1e12, repair_shape=(0.7, 3))
    machines, _, _ = step_from(problem, SAMPLES, REPAIR, health=8.0)
    assert stats.kstest(machines["health"] / 8, stats.beta(0.7, 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("action", "time", "cost"), [(NOTHING, 0, 0), (REPAIR, 7.31, 10), (OVERHAUL, 19.113, 30)]
)
def test_delay_reward_availability_and_age_follow_the_model(action, time, cost):
    problem = problem_with(**ODD_TIMES, wear_shape=0.25)
    machines, _, outcomes = step_from(problem, 500, action, health=6.0, delay=12.5, age=100.0)
    failed, when, defectives = (outcomes[key] for key in ("failures", "failure_time", "defectives"))
    assert 0 < failed.mean() < 1
    delay = np.maximum(12.5 + time + 29.31 + 33.37 * failed - 60, 0)
    window = 60 - 12.5 - time
    expected = {
        "reward": 300 - cost - 30 * failed - 8 * defectives - 4 * delay,
        "availability": (window - failed * np.clip(window - when, 0, 33.37)) / 60,
        "quality": 1 - defectives / 30,
        "maintenance_cost": cost,
        "renewal_cost": 30 * failed,
        "defect_cost": 8 * defectives,
        "delay_cost": 4 * delay,
    }
    for key, values in expected.items():
        np.testing.assert_allclose(outcomes[key], values, atol=1e-9, err_msg=key)
    np.testing.assert_allclose(machines["delay"], delay, atol=1e-9)
    ages = np.where(failed, 29.31 - when, 29.31 + 100 * (action == NOTHING))
    np.testing.assert_allclose(machines["age"], ages, atol=1e-9)


def test_the_observation_gives_back_the_state():
    problem = problem_with(**HARD, horizon=params.MAX_HORIZON)
    before = {"delay": np.geomspace(1e-3, 1e9, 300), "periods_done": np.arange(300) * 33}
    since = np.arange(300) * 334
    machines, beliefs, _ = step_from(problem, 300, 0, **before, periods_since_maintenance=since)
    seen = decode(problem.params, beliefs)
    for name in ("health", "delay", "age"):
        np.testing.assert_allclose(getattr(seen, name), machines[name], rtol=2e-6)
    np.testing.assert_array_equal(seen.periods_since_maintenance, since + 1)
    np.testing.assert_array_equal(seen.periods_left, params.MAX_HORIZON - machines["periods_done"])


def test_only_the_failure_level_itself_is_observed_as_one():
    problem = problem_with()
    assert problem.belief_at(10 - 1e-12)[0] < problem.belief_at(10)[0] == 1


@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_horizon_terminates_a_total_and_truncates_a_discounted_objective(discount):
    env = gym.make(ENV, horizon=3, discount=discount)
    env.reset(seed=0)
    ends = [env.step(0)[2:4] for _ in range(3)]
    assert ends == [(False, False), (False, False), (discount == 1, discount < 1)]
    assert env.unwrapped.objective.kind == ("total" if discount == 1 else "discounted")


def test_a_discounted_process_runs_on_past_its_horizon():
    env = gym.make(ENV, horizon=3, discount=0.9, period=10)
    env.reset(seed=0)
    for period in range(1, 200):
        observation, _, terminated, _, info = env.step(0)
        assert not terminated
        assert observation in env.observation_space
        assert info["delay_cost"] >= 4 * 20 * period


@pytest.mark.parametrize(
    ("settings", "unit"),
    [({}, 10), (HARD, 5), ({"takt": 0.7, "period": 21}, 10), ({"repair_time": 10.25}, 0.25)],
)
def test_the_unit_of_delay(settings, unit):
    assert delay_unit(problem_with(**settings).params) == pytest.approx(unit)


def test_numbers_may_be_written_loosely():
    loose = problem_with(demand=30.0, takt="1", repair_shape=["2", 2.0], horizon="20")
    assert loose.identity == problem_with().identity


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand": params.MAX_DEMAND + 1}, "demand"),
        ({"demand": 2.5}, "demand"),
        ({"horizon": params.MAX_HORIZON + 1}, "horizon"),
        ({"horizon": 0}, "horizon"),
        ({"discount": 0.9999}, "discount.*limit of 0.999"),
        ({"discount": 0}, "discount"),
        ({"period": params.MAX_SCALE * 2}, "period"),
        ({"wear_shape": 0}, "wear_shape"),
        ({"wear_shape": params.MAX_SHAPE}, "wear_shape.*limit"),
        ({"wear_rate": float("nan")}, "wear_rate"),
        ({"repair_time": -1}, "repair_time"),
        ({"repair_shape": 2}, "repair_shape: should be a pair"),
        ({"repair_shape": [2]}, "repair_shape: should be a pair"),
        ({"repair_shape": [2, 2, 2]}, "repair_shape: should be a pair"),
        ({"repair_shape": {"u": 2, "v": 2}}, "repair_shape: should be a pair"),
        ({"repair_shape": [2, params.MAX_SHAPE * 2]}, r"repair_shape\[1\]"),
        ({"defect_floor": 0.2}, "defect_floor.*at most 1"),
        ({"defect_power": 21}, "defect_power"),
    ],
)
def test_bad_parameters_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ENV, **settings)


@pytest.mark.parametrize(
    "condition", [{"health": 10.5}, {"health": -1}, {"delay": np.inf}, {"periods_left": 21}]
)
def test_an_impossible_condition_is_refused_by_name(condition):
    with pytest.raises(InputError, match=next(iter(condition))):
        problem_with().belief_at(**{"health": 1, **condition})
