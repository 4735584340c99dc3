"""The paper's algorithm, against its equations written out, the optimum and the simulator."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import linalg, stats
from support.properties import check_simulation, random_walk

from maintenv import InputError
from maintenv.agents import make_agent, solve
from maintenv.agents.two_unit.solver.smdp import CellCycle, iterate_policies
from maintenv.core import new_figure
from maintenv.envs.two_unit import TwoUnitParams

HARD = "maintenv/TwoUnitHard-v0"
SHORT = {"age_limit": 12}
DEAR_INSPECTION = {"downtime_cost": 200, "inspection_cost": 80}


def equation_12(cells, control_limit, intervals, shift):
    """g from the linear system, at the paper's costs, with one reading and no unit 2 failures."""
    generator = np.array([[-0.17, 0.15], [0, -0.2]])
    moves = linalg.expm(2 * generator)
    running_times = np.linalg.solve(generator, moves - np.eye(2)).sum(axis=1)
    log_odds = stats.logistic.ppf(np.arange(cells + 1) / cells)
    beliefs = np.append(0, (np.arange(cells) + 0.5) / cells)
    index = np.arange(intervals * len(beliefs)).reshape(intervals, -1)
    chances, (costs, times) = np.zeros((index.size, index.size)), np.zeros((2, index.size))
    for (age, cell), state in np.ndenumerate(index):
        belief = beliefs[cell]
        if cell and belief >= control_limit:
            costs[state], times[state] = 130 + 560 * belief, 1 + 3 * belief
            chances[state, index[age, 0]] += 1 - belief
            chances[state, 0] += belief
            continue
        healthy, warned = [1 - belief, belief] @ moves
        fails = 1 - healthy - warned
        aged_out = healthy + warned if age + 1 == intervals else 0
        costs[state] = 1500 * fails + 660 * aged_out + (1 - fails - aged_out)
        times[state] = [1 - belief, belief] @ running_times + 10 * fails + 3 * aged_out
        chances[state, 0] = fails + aged_out
        if not aged_out:
            readings = (log_odds - np.log(warned / healthy)) / shift + shift / 2
            below = healthy * stats.norm.cdf(readings) + warned * stats.norm.cdf(readings - shift)
            chances[state, index[age + 1, 1:]] = np.diff(below)
    system = np.eye(index.size) - chances
    system[:, 0] = times  # g takes the place of v(new), which is 0
    return np.linalg.solve(system, costs)[0]


@pytest.mark.parametrize("control_limit", [0, 0.4, 1])
def test_the_backward_pass_solves_the_papers_linear_equations(control_limit):
    one_reading = {"healthy_mean": 0, "healthy_cov": 1, "warning_mean": 1.5, "warning_cov": 1}
    params = TwoUnitParams(life_scale=1e12, age_limit=8, **one_reading)
    expected = equation_12(5, control_limit, intervals=4, shift=1.5)
    assert CellCycle(params, 5).cost_rate(control_limit, 1) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("changes", [{}, DEAR_INSPECTION, {"preventive_cost": 500}])
def test_policy_iteration_finds_the_best_of_all_pairs(changes):
    params = gym.make(HARD, **SHORT, **changes).unwrapped.params
    cycle = CellCycle(params, 8)
    least = min(cycle.cost_rate(*pair) for pair in itertools.product(cycle.edges, repeat=2))
    assert iterate_policies(params, 8).chart.cost_rate == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sampling_interval": 5, "setup_cost": 200},
        {"sampling_interval": 0.5, "corrective_cost": 5000, **SHORT},
        {"life_distribution": "weibull", "life_shape": 0.7, **DEAR_INSPECTION, **SHORT},
    ],
)
def test_its_limits_come_within_one_percent_of_the_optimum(changes):
    env = gym.make(HARD, **changes)
    planner, optimum = solve(env, "smdp"), solve(env)
    assert 1.01 * optimum.value < planner.value <= optimum.upper
    assert planner.lower <= optimum.value <= planner.upper
    assert planner.summary()["grid_value"] == optimum.value


def test_the_value_is_what_the_limits_earn_and_finer_cells_bring_the_algorithm_to_it():
    env = gym.make(HARD, **SHORT, **DEAR_INSPECTION)
    coarse, fine = (solve(env, "smdp", cells=cells) for cells in (4, 80))
    coarse_error, fine_error = (abs(p.summary()["smdp_value"] - p.value) for p in (coarse, fine))
    assert fine_error < coarse_error / 10
    result = check_simulation(coarse, env, coarse.value, episodes=1000)
    assert coarse_error > 8 * result.stderr

    limits = {key: limit for key, limit in coarse.summary().items() if key.endswith("_limit")}
    _, beliefs, _ = random_walk(HARD, SHORT | DEAR_INSPECTION)
    chart = make_agent("two-limit", env, **limits)
    np.testing.assert_array_equal(coarse.predict(beliefs)[0], chart.predict(beliefs)[0])


@pytest.mark.parametrize(
    "changes", [SHORT, {"age_limit": 1}, {"sampling_interval": 1e7}, {"warning_rate": 0, **SHORT}]
)
def test_the_table_and_the_plot_show_the_summarys_figures(changes):
    planner = solve(gym.make(HARD, **changes), "smdp", cells=4)
    own_rate = -planner.summary()["smdp_value"]
    assert [row[-1] for row in planner.tables()[0].rows[:2]] == [-planner.value, own_rate]
    with new_figure() as figure:
        planner.plot(figure)
    least = [axes.lines[0].get_ydata().min() for axes in figure.axes]
    assert least == pytest.approx([own_rate, own_rate])


@pytest.mark.parametrize("cells", [1, 201, 2.5, "many", True])
def test_a_bad_number_of_cells_is_refused_by_name(cells):
    with pytest.raises(InputError, match=r"^cells: "):
        solve(gym.make(HARD, **SHORT), "smdp", cells=cells)
