import gymnasium as gym
import pytest
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW

from maintenv.agents import heuristic_names, make_agent, solve
from maintenv.core import InputError
from maintenv.evaluation import evaluate

ID = "maintenv/PVString-v0"
MIXED = {
    "rates": [SLOW, FAST, SLOW],
    "inspection_cost": 200,
    "maintenance_cost": [900, 100, 900],
    "maintenance_time": [2, 0.5, 2],
    "setup_cost": 50,
    "discount": 0.97,
    "repair_outcome": PATCHY,
    "uninspected_maintenance": True,
}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ticbm", [34134.00, 37804.30, 39922.52, 34965.87]),
        ("pitbm", [4388.04, 10182.63, 16052.86, 19145.97]),
        ("tbma", [35179.74, 38731.75, 39663.70, 26780.11]),
    ],
)
def test_each_threshold_has_its_known_value_and_the_best_is_taken(name, values):
    env = gym.make(ID, uninspected_maintenance=name == "tbma")
    found = [make_agent(name, env, threshold=level).computed_value() for level in range(4)]
    assert found == pytest.approx(values, abs=0.005)
    assert make_agent(name, env).threshold == values.index(max(values))


@pytest.mark.parametrize(
    ("env_id", "params", "name", "value"),
    [
        (ID, {}, "picbm", 19161.75),
        (ID, {"discount_within_step": True}, "picbm", 17158.75),
        (ID, {"discount_within_step": True}, "pitbm", 17139.40),
        (ID, {"discount_within_step": True, "uninspected_maintenance": True}, "tbma", 37810.61),
        ("maintenv/PVStringHard-v0", {}, "ticbm", 23886.37),
    ],
)
def test_known_values(env_id, params, name, value):
    agent = make_agent(name, gym.make(env_id, **params))
    assert agent.computed_value() == pytest.approx(value, abs=0.005)


def simulated(agent, env, episodes=3000):
    """The mean discounted return and its standard error, with no planner."""
    envs = gym.make_vec(ID, episodes, max_episode_steps=1000, **env.unwrapped.params.as_json())
    observations, _ = envs.reset(seed=5)
    totals, weights = 0, 1
    for _ in range(90):
        observations, rewards, _, _, info = envs.step(agent.predict(observations)[0])
        totals += weights * rewards
        weights *= env.unwrapped.params.discount ** info["duration"]
    return totals.mean(), totals.std() / episodes**0.5


@pytest.mark.parametrize("name", ["ticbm", "picbm", "pitbm", "tbma"])
def test_computed_values_are_what_the_rules_earn(name):
    env = gym.make(ID, **MIXED)
    agent = make_agent(name, env)
    value, error = simulated(agent, env)
    assert value == pytest.approx(agent.computed_value(), abs=4 * error)


@pytest.mark.parametrize("name", ["ticbm", "pitbm"])
def test_simulation_tunes_the_threshold_under_imperfect_inspection(name):
    env = gym.make(ID, **MIXED, inspection_error=BLURRED)
    values = [simulated(make_agent(name, env, threshold=d), env, 1000)[0] for d in range(2)]
    tuned = make_agent(name, env)
    assert tuned.computed_value() is None
    assert tuned.threshold == values.index(max(values))


def test_the_default_threshold_rule_loses_nothing():
    env = gym.make(ID)
    assert evaluate(make_agent("ticbm", env), env, episodes=50).gap == pytest.approx(0, abs=1e-6)


def test_the_threshold_rule_stays_within_the_bounds_at_a_discount_near_one():
    env = gym.make(ID, discount=0.999999)
    planner = solve(env)
    assert planner.converged
    assert 0.99 * planner.lower < make_agent("ticbm", env).computed_value() <= planner.upper


def test_tbma_needs_its_option():
    assert "tbma" not in heuristic_names(ID)
    with pytest.raises(InputError, match="uninspected_maintenance"):
        make_agent("tbma", ID)


@pytest.mark.parametrize("threshold", [-1, 5, 1.5, "low"])
def test_a_bad_threshold_is_refused(threshold):
    with pytest.raises(InputError, match="threshold"):
        make_agent("ticbm", ID, threshold=threshold)
