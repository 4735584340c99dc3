from itertools import combinations_with_replacement, product

import gymnasium as gym
import numpy as np
import pytest
from machining_center.reference import ENV, HARD, ODD_TIMES, problem_with
from support.properties import check_simulation

from maintenv.agents import default_planner, make_agent
from maintenv.agents.machining_center.heuristics import MAX_INTERVAL
from maintenv.agents.machining_center.solver.grid import Grid, Span
from maintenv.agents.machining_center.solver.thresholds import Thresholds
from maintenv.agents.machining_center.solver.valuation import worth_of_rule, worth_of_schedule
from maintenv.core import InputError
from maintenv.envs.machining_center import OVERHAUL, REPAIR

# From an even grid of 800 health cells: profit, availability, quality, failures, discounted value.
REFERENCE = [
    ("cbm-delay", {}, 5420.18, 0.7910, 0.9523, 0.014, 564.35),
    ("myopic", {}, 5414.25, 0.7997, 0.9474, 0.016, 564.23),
    ("tbm", {"action": "overhaul"}, 5270.32, 0.6760, 0.9734, 0.006, 555.54),
    ("tbm", {"action": "repair"}, 5152.99, 0.7902, 0.8933, 0.065, 556.24),
    ("cbm", {}, 5262.76, 0.8250, 0.9056, 0.044, 558.83),
    ("random", {}, 5106.76, 0.7559, 0.9033, 0.096, 538.10),
    ("age", {}, 4894.43, 0.7991, 0.8448, 0.184, 544.76),
    ("fbm", {}, 4775.62, 0.7662, 0.8325, 0.293, 537.10),
]


@pytest.mark.parametrize("row", REFERENCE, ids=[row[0] for row in REFERENCE])
def test_values_gaps_and_metrics_in_the_paper_s_case(row):
    name, options, profit, availability, quality, failures, discounted = row
    env = gym.make(ENV)
    agent = make_agent(name, env, **options)
    assert agent.computed_value() == pytest.approx(profit, abs=0.15)
    result = check_simulation(agent, env, agent.computed_value(), episodes=4000)
    measured = [result.metrics[key] for key in ("availability", "quality", "failures")]
    assert measured == pytest.approx([availability, quality, failures], abs=0.004)
    costs = sum(value for key, value in result.metrics.items() if key.endswith("_cost"))
    assert result.metrics["profit"] == pytest.approx(6000 - costs) == result.value
    agent = make_agent(name, problem_with(discount=0.5), **options)
    assert agent.computed_value() == pytest.approx(discounted, abs=0.01)


def test_myopic_s_gap_has_far_less_noise_than_its_return():
    env = gym.make(ENV)
    agent = make_agent("myopic", env)
    result = check_simulation(agent, env, agent.computed_value(), episodes=8000)
    assert result.gap_stderr <= result.stderr / 8


@pytest.mark.parametrize(
    ("settings", "name", "options"),
    [
        *((HARD, name, {}) for name in ("myopic", "cbm", "tbm", "age", "fbm", "random")),
        ({**HARD, **ODD_TIMES, "horizon": 10}, "myopic", {}),
        ({**HARD, **ODD_TIMES, "horizon": 10}, "age", {"limit": 70}),
        ({**HARD, "discount": 0.7, "horizon": 2}, "tbm", {"interval": 3, "action": "overhaul"}),
        ({**HARD, "discount": 0.7, "horizon": 2}, "age", {"limit": 60}),  # two periods exactly
        ({}, "age", {"limit": 10}),
        ({}, "age", {"limit": 1e300}),
        ({"horizon": 5}, "cbm", {"repair_above": 0, "overhaul_above": 10}),
    ],
)
def test_simulated_values_and_gaps_match_the_computed_ones(settings, name, options):
    env = gym.make(ENV, **settings)
    agent = make_agent(name, env, **options)
    check_simulation(agent, env, agent.computed_value())


def test_myopic_falls_well_short_in_the_hard_case():
    problem = problem_with(**HARD)
    gap = default_planner(problem).value - make_agent("myopic", problem).computed_value()
    assert gap == pytest.approx(56, abs=1)


def test_tbm_acts_in_multiples_of_its_interval():
    env = gym.make(ENV, wear_shape=0.4)
    agent = make_agent("tbm", env, interval=3, action="overhaul")
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(10):
        actions.append(int(agent.predict(observation)[0]))
        observation = env.step(actions[-1])[0]
    assert actions == [0, 0, 0, 2, 0, 0, 2, 0, 0, 2]


def test_tbm_is_tuned_to_the_parameters():
    problem = problem_with(horizon=60, wear_shape=0.01, wear_rate=10, period=200, defect_cost=4)
    tuned = make_agent("tbm", problem)
    assert 20 < tuned.interval < 60
    grid = Grid(problem.params, Span.of(problem.params), 64)
    every_schedule = product((REPAIR, OVERHAUL), range(1, 61))
    best = max(every_schedule, key=lambda schedule: worth_of_schedule(grid, *schedule))
    assert (tuned.action, tuned.interval) == best


def test_cbm_tuned_finds_the_reference_thresholds():
    agent = make_agent("cbm-tuned", ENV)
    assert (agent.repair_above, agent.overhaul_above) == pytest.approx((2.0, 3.8), abs=0.1)
    assert 5421.03 <= agent.computed_value() < default_planner(ENV).value
    check_simulation(agent, ENV, agent.computed_value())


@pytest.mark.parametrize(
    "settings",
    [HARD, {"discount": 0.5}, {"failure_level": 1e4}, {"overhaul_cost": 300}, {"repair_cost": 300}],
)
def test_cbm_tuned_beats_every_pair_of_a_scan(settings):
    problem = problem_with(**{"horizon": 6, **settings})
    tuned, grid = (
        make_agent("cbm-tuned", problem),
        Grid(problem.params, Span.of(problem.params), 32),
    )
    pairs = combinations_with_replacement(grid.wear.nodes[::2], 2)
    best = max(pairs, key=lambda pair: worth_of_rule(grid, Thresholds(*pair).actions))
    scanned = make_agent("cbm", problem, repair_above=best[0], overhaul_above=best[1])
    assert tuned.computed_value() >= scanned.computed_value() - 0.01


def test_cbm_tuned_never_maintains_where_that_cannot_pay():
    tuned = make_agent("cbm-tuned", problem_with(repair_cost=3000, overhaul_cost=3000))
    assert tuned.repair_above == tuned.overhaul_above == 10


def test_a_value_beyond_the_limit_on_work_is_not_computed():
    problem = problem_with(horizon=10_000, takt=0.001)
    assert make_agent("age", problem).computed_value() is None


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("tbm", "interval", 0),
        ("tbm", "interval", MAX_INTERVAL + 1),
        ("tbm", "action", "renew"),
        ("age", "limit", 0),
        ("cbm", "repair_above", np.nan),
        ("cbm-delay", "discount", 1),
    ],
)
def test_bad_options_are_refused_by_name(name, option, value):
    with pytest.raises(InputError, match=option):
        make_agent(name, ENV, **{option: value})
