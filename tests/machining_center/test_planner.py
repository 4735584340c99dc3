import gymnasium as gym
import numpy as np
import pytest
from machining_center.reference import (
    ENV,
    HARD,
    ODD_TIMES,
    problem_with,
    recursion_over_delays,
    step_from,
)
from matplotlib.colors import to_hex
from support.properties import check_simulation

from maintenv.agents import default_planner, make_agent, solve
from maintenv.agents.machining_center.solver import optimum, refinement
from maintenv.agents.machining_center.solver.wear import Wear
from maintenv.core import BLUE, IDLE, InputError, new_figure
from maintenv.evaluation import evaluate


@pytest.mark.parametrize(
    ("settings", "value", "digit"),
    [({}, 5421.80, 0.01), (HARD, 4571.4, 0.1), ({"discount": 0.5}, 564.3544, 2e-4)],
)
def test_the_optimum_matches_an_even_grid_and_simulation(settings, value, digit):
    env = gym.make(ENV, **settings)
    planner = default_planner(env)
    assert planner.value == pytest.approx(value, abs=digit)
    assert (planner.converged, planner.exact_q, planner.certified) == (True, True, False)
    assert planner.q_values(env.reset(seed=0)[0]).max() == pytest.approx(planner.value, rel=1e-12)
    check_simulation(planner, env, planner.value, episodes=4000)


def test_the_refinement_error_covers_a_finer_grid():
    problem = problem_with(**HARD)
    coarse, finer = solve(problem, resolution=64), solve(problem, resolution=512)
    assert coarse.lower < finer.value < coarse.upper
    assert finer.refinement_error < coarse.refinement_error / 20
    assert not coarse.converged
    assert "64 cells" in coarse.note


@pytest.mark.parametrize("health", [0.0, 1e-5, 3.3, 9.9, 10 - 1e-5, 10.0])
def test_action_values_satisfy_bellman_s_equation_in_the_real_process(health):
    problem = problem_with(**HARD)
    planner = default_planner(problem)
    values = planner.q_values(problem.belief_at(health, 10, periods_left=3))
    for action, value in enumerate(values):
        state = {"health": health, "delay": 10, "periods_done": 17}
        _, beliefs, outcomes = step_from(problem, 40_000, action, **state)
        returns = outcomes["reward"] + planner.q_values(beliefs).max(axis=1)
        assert value == pytest.approx(returns.mean(), abs=4 * returns.std() / 200)


@pytest.mark.parametrize(
    ("settings", "delays", "tolerance"),
    [
        ({**HARD, "horizon": 12}, (0, 5, 45, 175, 180, 540, 1e5), 1e-6),
        ({**HARD, **ODD_TIMES, "horizon": 6}, (0, 3.423, 17.68, 70.1, 230.0), 2e-5),
        ({**HARD, "repair_time": 10.37, "horizon": 8}, (0, 5, 25.37, 60.74), 2e-5),
        ({**HARD, "renewal_time": 41.77, "horizon": 8}, (0, 5, 26.77), 1e-5),
        ({**ODD_TIMES, "period": 25, "horizon": 5}, (0, 4.31, 500.0), 1e-6),  # always late
        ({**ODD_TIMES, "period": 29.4, "horizon": 5}, (0, 0.2, 7.22), 2e-5),  # nearly so
        ({"period": 500, "horizon": 5}, (0,), 1e-9),  # never late
        ({"renewal_time": 1e7, "period": 45, "horizon": 6}, (0, 5, 1e7), 1e-6),
        ({**HARD, "discount": 0.5}, (0, 20, 300, 5000), 1e-5),
    ],
)
def test_the_delay_grid_matches_a_recursion_over_exact_delays(settings, delays, tolerance):
    problem = problem_with(**settings)
    planner, wear = solve(problem, resolution=128), Wear(problem.params, 128)
    exact = recursion_over_delays(wear)
    horizon = problem.params.horizon
    periods, revenue = (horizon, 300 * horizon) if problem.params.discount == 1 else (24, 600)
    for delay in delays:
        beliefs = [problem.belief_at(health, delay) for health in wear.nodes[:120:17]]
        expected = exact(periods, delay).T[:120:17]
        slack = tolerance * (revenue - expected.min())  # of the total cost
        np.testing.assert_allclose(planner.q_values(beliefs), expected, atol=slack, err_msg=delay)


def test_thinned_delay_nodes_match_the_recursion_over_a_long_horizon():
    problem = problem_with(**HARD, horizon=40)
    planner = solve(problem, resolution=64)  # of 121 multiples of the unit
    exact = recursion_over_delays(Wear(problem.params, 64))
    for left, delay in ((40, 0), (35, 100), (30, 300), (20, 800)):
        ours, expected = planner.q_values(problem.belief_at(0, delay, left)), exact(left, delay)
        np.testing.assert_allclose(ours, expected[:, 0], atol=1e-4 * (300 * left - ours.max()))
        np.testing.assert_allclose(np.diff(ours), np.diff(expected[:, 0]), rtol=1e-2)


def test_periods_that_are_not_kept_are_read_between_those_that_are(monkeypatch):
    problem = problem_with(**HARD, horizon=400)
    beliefs = [problem.belief_at(4, 15, left) for left in range(1, 401)]
    every_period = solve(problem, resolution=32).q_values(beliefs)
    monkeypatch.setattr(optimum, "MAX_KEPT_NODES", 200 * 33 * 33)
    thinned = solve(problem, resolution=32).q_values(beliefs)
    assert (thinned != every_period).any()
    np.testing.assert_allclose(thinned, every_period, atol=0.01)


def test_a_machine_that_never_wears_is_left_alone():
    planner = solve(problem_with(wear_shape=1e-12, period=25))
    assert planner.value == pytest.approx(20 * (300 - 8 * 30 * 0.001) - 4 * 5 * sum(range(21)))


def test_value_iteration_on_an_undiscounted_env_solves_the_paper_s_objective():
    planner = solve(ENV, "value-iteration")
    assert planner.value == default_planner(problem_with(discount=0.5)).value
    assert not planner.exact_q
    assert "discounted by 0.5" in planner.note
    assert planner.computed_value() == pytest.approx(5420.18, abs=0.02)


def test_both_methods_solve_a_discounted_env():
    problem = problem_with(discount=0.3)
    default, backward = solve(problem), solve(problem, "backward-induction")
    assert (default.method, default.exact_q, default.note) == ("value-iteration", True, "")
    assert backward.value == default.value
    assert not solve(problem, discount=0.2).exact_q


def test_a_grid_that_stops_at_the_limit_on_work_says_so(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_WORK", 120_000)
    planner = solve(problem_with(period=45))
    assert not planner.converged
    assert "stopped at 64 cells" in planner.note


def test_wear_too_regular_for_the_grid_gives_no_gap_by_decisions():
    problem = problem_with(wear_shape=1e4, wear_rate=9e4)  # three periods reach the level exactly
    planner = solve(problem, resolution=256)
    assert (planner.exact_q, planner.converged) == (False, False)
    env = gym.make(ENV, **problem.params.as_json())
    assert evaluate("fbm", env, episodes=10, planner=planner).gap_method == "values"


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({}, {"resolution": 5000}, "resolution"),
        ({}, {"resolution": 100.5}, "resolution"),
        (ODD_TIMES, {"resolution": 1024}, "resolution.*limit"),
        ({"discount": 0.999}, {"resolution": 512}, "resolution.*limit"),
        ({}, {"method": "value-iteration", "discount": 1}, "discount"),
        ({}, {"method": "value-iteration", "discount": float("nan")}, "discount"),
    ],
)
def test_bad_options_are_refused_by_name(settings, options, message):
    with pytest.raises(InputError, match=message):
        solve(problem_with(**settings), **options)


def test_the_printed_policy_is_what_the_planner_does():
    problem = problem_with()
    planner = make_agent("optimal", problem)
    for table, left in zip(planner.tables(), (20, 2, 1), strict=True):
        for delay, *ranges in table.rows:
            for action, text in enumerate(ranges):
                low, high = map(float, text.split(" to "))
                inside = [
                    problem.belief_at(at, float(delay), left) for at in (low + 0.01, high - 0.01)
                ]
                assert planner.predict(inside)[0].tolist() == [action, action]
    assert planner.summary() == pytest.approx({"repair_from": 2.0, "overhaul_from": 3.8}, abs=0.05)


def test_an_action_that_never_pays_is_reported_as_never():
    planner = solve(problem_with(overhaul_cost=1e6, period=500), resolution=32)
    assert planner.summary()["overhaul_from"] is None
    assert [row[-1] for row in planner.tables()[0].rows] == ["never"]
    with new_figure() as figure:
        planner.plot(figure)
    colours = {to_hex(bar.get_facecolor()).upper() for bar in figure.axes[0].patches}
    assert colours == {IDLE, BLUE}
