"""What holds at any valid parameters, and the limits on them."""

import gymnasium as gym
import numpy as np
import pytest
from support import properties

from maintenv import InputError
from maintenv.agents import make_agent, solve
from maintenv.core import new_figure
from maintenv.envs.signal_site import SignalSiteEnv, decode, log_masses, normalised

ENV_ID = "maintenv/SignalSite-v0"
COSTS = ("preventive", "corrective", "transfer", "replacement", "shortage", "return")


def random_site(seed):
    rng = np.random.default_rng(seed)
    return {
        "components": int(rng.choice([1, 2, 5, 40])),
        "failure_level": int(rng.choice([1, 2, 3, 12])),
        "wear_probability": float(rng.choice([1, 1 - 1e-9, 0.004, *rng.uniform(0.02, 1, 3)])),
        **{
            f"{kind}_cost": float(rng.choice([0, 1e-6, 1e11, *rng.uniform(1, 1000, 6)]))
            for kind in COSTS
        },
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_properties(seed):
    params = random_site(seed)
    properties.check_observations(ENV_ID, params)
    properties.check_no_heuristic_beats_the_optimum(ENV_ID, params)
    properties.check_currency_changes_no_decision(ENV_ID, params)
    envs, beliefs, _ = properties.random_walk(ENV_ID, params)
    assert np.isfinite(solve(envs).q_values(beliefs)).all()
    envs.unwrapped.problem.check_beliefs(beliefs.round(1))
    for masses in log_masses(envs.unwrapped.params, decode(beliefs)[1].clip(1)):
        law = normalised(masses)
        assert law.min() >= 0
        np.testing.assert_allclose(law.sum(axis=1), 1)


@pytest.mark.parametrize(
    "params",
    [
        {"components": 1},
        {"failure_level": 1},
        {"wear_probability": 1},
        {"wear_probability": 0.005, "failure_level": 2},
        {"components": 200, "failure_level": 3, "wear_probability": 0.02},
        {"corrective_cost": 0},
        {"preventive_cost": 0, "transfer_cost": 0, "return_cost": 0},
    ],
)
def test_simulation_agrees_at_the_extremes(params):
    env = gym.make(ENV_ID, **params)
    for name in ("optimal", "h5"):
        agent = make_agent(name, env)
        properties.check_simulation(agent, env, agent.computed_value(), episodes=300)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("components", 0),
        ("components", 10_001),
        ("components", 2.5),
        ("failure_level", 0),
        ("failure_level", 1001),
        ("wear_probability", 0),
        ("wear_probability", 1.01),
        ("wear_probability", float("nan")),
        ("shortage_cost", -1),
        ("corrective_cost", 2e15),
    ],
)
def test_parameters_out_of_range(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        SignalSiteEnv(**{name: value})


@pytest.mark.parametrize(
    ("params", "method", "message"),
    [
        ({"wear_probability": 1e-6}, None, "wear_probability: .*limit of 2000000 periods"),
        ({"wear_probability": 5e-324}, None, "wear_probability: .*limit of 2000000 periods"),
        ({"wear_probability": 1e-5, "components": 9995}, None, "limit of 10000 periods"),
        ({"wear_probability": 1e-4}, "lp", "variables exceed the limit of 500000"),
    ],
)
def test_planner_limits(params, method, message):
    with pytest.raises(InputError, match=message):
        solve(SignalSiteEnv(**params), method)


def test_time_limit_of_the_linear_program(monkeypatch):
    monkeypatch.setattr("maintenv.agents.signal_site.solver.lp.MAX_SECONDS", 0.0)
    with pytest.raises(InputError, match="Time limit"):
        solve(SignalSiteEnv(), "lp")


@pytest.mark.parametrize("reading", ["publishd", ["physical"], None])
def test_unknown_reading(reading):
    for name, options in (("h1", {}), ("optimal", {}), ("optimal", {"method": "lp"})):
        with pytest.raises(InputError, match="unknown reading"):
            make_agent(name, SignalSiteEnv(), reading=reading, **options)


@pytest.mark.parametrize(
    ("params", "rows"),
    [
        (
            {},
            [
                ["yellow", "1 to 10", "wait", None],
                ["yellow", "11", "visit", 3],
                ["red", "5", "visit", 2],
                ["red", "6 to 11", "visit", 3],
            ],
        ),
        (
            {"wear_probability": 1},
            [["yellow", "1 to 3", "wait", None], ["yellow", "4", "visit", 4]],
        ),
        ({"failure_level": 1}, [["yellow", "any", "wait", None], ["red", "1", "visit", 1]]),
    ],
)
def test_printed_and_drawn_policy(params, rows):
    planner = solve(SignalSiteEnv(**params))
    assert planner.tables()[0].rows == [["green", "any", "wait", None], *rows]
    with new_figure() as figure:
        planner.plot(figure)
        lowest = min(min(line.get_ydata()) for line in figure.axes[0].lines[:2])
    assert lowest == pytest.approx(-planner.value)
