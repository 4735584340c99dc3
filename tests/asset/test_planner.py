import math

import gymnasium as gym
import numpy as np
import pytest
from asset.reference import least_cost, random_chain
from scipy import integrate, optimize, stats
from support.properties import check_no_heuristic_beats_the_optimum, check_simulation

from maintenv import InputError
from maintenv.agents import heuristic_names, make_agent, solve
from maintenv.envs.asset.params import BRIDGE, example_kind

ID = "maintenv/Asset-v0"
ROAD = example_kind([0.25, 0.2, 0.2, 0.25], [5, 20, 45], 0.5, level_costs=[25, 8, 2, 0, 0])
PUMP = example_kind([0.08, 0.1, 0.15, 0.25], [10, 30, 60], 1.5, failure_cost=400)
COSTS = {"replacement_cost": 1000, "failure_cost": 5000}
LIFE = {"life_distribution": "weibull", "life_shape": 3.465974, "life_scale": 81.4432, **COSTS}
WEAR = {"wear_shape": 0.0287836, "wear_rate": 14.1241, "failure_level": 10, "period": 250}
WEAR |= {"inspection_cost": 20, "replacement_cost": 1000, "failure_cost": 10_000}
ERRORS = 0.7 * np.eye(5) + 0.15 * (np.eye(5, k=1) + np.eye(5, k=-1))
ERRORS[0, :2], ERRORS[4, 3:] = [0.8, 0.2], [0.2, 0.8]


@pytest.mark.parametrize(
    ("kind", "discounted", "average"),
    [(BRIDGE, 34.520952, 1.544342), (ROAD, 35.690517, 1.535737), (PUMP, 32.561470, 1.420687)],
)
def test_the_three_chains_have_their_reference_costs(kind, discounted, average):
    for discount, cost in ((0.96, discounted), (1, average)):
        planner = solve(gym.make(ID, **kind, discount=discount))
        assert planner.certified
        assert -planner.value == pytest.approx(cost, abs=6e-7)
        assert planner.upper - planner.lower < 1e-6


def test_a_life_and_gamma_wear_have_their_reference_costs():
    assert -solve(gym.make(ID, **LIFE)).value == pytest.approx(33.63545, rel=1e-6)
    discounted = gym.make(ID, **LIFE, period=0.25, discount=math.exp(-0.04))
    assert solve(discounted).summary()["replace_at"] == pytest.approx(51.3168, abs=0.25)
    assert -solve(gym.make(ID, **WEAR)).value == pytest.approx(0.236, rel=1e-3)


@pytest.mark.parametrize(("law", "shape"), [("weibull", 2.2), ("gamma", 6), ("weibull", 7)])
def test_a_short_period_gives_the_age_replacement_of_the_textbook(law, shape):
    life = {"weibull": stats.weibull_min, "gamma": stats.gamma}[law](shape, scale=30)

    def cost_rate(age):
        return (1000 + 4000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost_rate, bounds=(1, life.mean()))
    params = {"life_distribution": law, "life_shape": shape, "life_scale": 30, "period": 0.05}
    planner = solve(gym.make(ID, **params, **COSTS))
    assert planner.summary()["replace_at"] == pytest.approx(best.x, abs=0.1)
    assert -planner.value == pytest.approx(best.fun, abs=3 * planner.refinement_error)


@pytest.mark.parametrize("shape", [0.7, 1.0])
def test_a_hazard_that_does_not_rise_is_never_replaced(shape):
    assert solve(gym.make(ID, **LIFE | {"life_shape": shape})).summary()["replace_at"] is None


@pytest.mark.parametrize("seed", range(25))
def test_a_random_asset_agrees_with_brute_force(seed):
    params = random_chain(np.random.default_rng(seed))
    planner, cost = solve(gym.make(ID, **params)), least_cost(params)
    assert -planner.value == pytest.approx(cost, rel=2e-6)
    check_no_heuristic_beats_the_optimum(ID, params)


@pytest.mark.parametrize(
    "params",
    [
        *(random_chain(np.random.default_rng(seed)) for seed in range(4)),
        random_chain(np.random.default_rng(4), errs=True),
        LIFE | {"period": 4},
        WEAR | {"levels": 30},
    ],
)
def test_simulation_gives_the_computed_value_of_the_planner_and_of_each_rule(params):
    env = gym.make(ID, **params)
    for name in ("optimal", *heuristic_names(env)):
        agent = make_agent(name, env)
        check_simulation(agent, env, agent.computed_value(), episodes=400)


def test_reports_that_err_cost_at_least_the_bound_of_a_fine_grid():
    planner = solve(gym.make(ID, inspection_error=ERRORS))
    assert planner.certified
    assert 39.52 <= -planner.upper <= -planner.lower <= -1.001 * planner.upper


def test_the_printed_policy_says_when_to_inspect_and_what_to_do_on_a_finding():
    planner = solve(gym.make(ID, **WEAR))
    rows = planner.tables()[0].rows
    assert rows[0][1:] == ("nothing", "inspect after 3500 time units")
    assert rows[-1][1] == "replace"
    assert planner.summary()["replace_at"] == pytest.approx(8.89, abs=0.01)


def test_a_planner_past_its_limit_says_so_at_once():
    with pytest.raises(InputError, match="give a longer period"):
        solve(gym.make(ID, **BRIDGE, period=1e-6))
