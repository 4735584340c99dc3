"""The planner and the charts, against reference figures, closed forms and each other.

The reference figures come from a separate implementation, on an even grid of 200 belief cells.
"""

import gymnasium as gym
import numpy as np
import pytest
from scipy import linalg

from maintenv.agents import default_planner, make_agent, solve
from maintenv.agents.two_unit.solver import cycle
from maintenv.core import InputError, new_figure
from maintenv.envs.two_unit import SAMPLE, UNIT2_FAILURE

PAPER, HARD = "maintenv/TwoUnit-v0", "maintenv/TwoUnitHard-v0"


def chart_cost(env, control_limit, opportunistic_limit):
    limits = {"control_limit": control_limit, "opportunistic_limit": opportunistic_limit}
    return -make_agent("two-limit", env, **limits).computed_value()


@pytest.mark.parametrize(("env_id", "cost"), [(PAPER, 74.606), (HARD, 61.253)])
def test_the_optimum(env_id, cost):
    planner = default_planner(env_id)
    assert planner.value == pytest.approx(-cost, abs=0.001)
    assert planner.converged
    assert not planner.certified
    assert 0 < planner.refinement_error < 0.005
    assert planner.lower < solve(env_id, resolution=2).value < planner.upper


@pytest.mark.parametrize(
    ("env_id", "costs"), [(PAPER, (75.37, 74.86, 74.45)), (HARD, (59.03, 60.21, 65.20))]
)
def test_the_optimum_at_other_sampling_intervals(env_id, costs):
    for interval, cost in zip((0.5, 1, 5), costs, strict=True):
        env = gym.make(env_id, sampling_interval=interval)
        assert solve(env).value == pytest.approx(-cost, abs=0.01)


@pytest.mark.parametrize(
    ("params", "limits", "cost"),
    [
        ({}, (0.3810, 0.2619), 76.792),
        ({}, (0.3333, "never"), 77.031),
        ({}, ("never", "never"), 75.023),
        ({}, (0, 0), 83.699),
        ({"sample_cost": 0}, ("never", "never"), 74.794),
        ({"setup_at_planned_stops": False}, (0.3810, 0.2619), 72.489),
        ({"setup_at_planned_stops": False}, (0.3333, "never"), 72.471),
        ({"preventive_cost": 100, "life_scale": 3}, ("never", "never"), 85.082),
        ({"preventive_cost": 100, "life_scale": 3}, (0, 0), 67.409),
        ({"preventive_cost": 100, "life_scale": 3}, (0.07, 0.07), 62.071),
        ({"preventive_cost": 100, "life_scale": 3, "age_limit": 2}, ("never", "never"), 69.445),
    ],
)
def test_the_cost_of_given_limits(params, limits, cost):
    assert chart_cost(gym.make(PAPER, **params), *limits) == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize(
    ("env_id", "control_limit", "two_limit", "one_limit", "lone_cost", "no_samples"),
    [(PAPER, "never", 74.607, 0.996, 75.007, 74.378), (HARD, 0.23, 61.257, 0.16, 64.517, 65.538)],
)
def test_the_design_of_the_chart(
    env_id, control_limit, two_limit, one_limit, lone_cost, no_samples
):
    # The reference grid is too coarse near 1 to see that 0.996 gains 0.017 over "never".
    expected = {
        "control_limit": control_limit,
        "opportunistic_limit": 0,
        "two_limit_value": -two_limit,
        "one_limit": one_limit,
        "no_samples_value": -no_samples,
    }
    planner = default_planner(env_id)
    assert planner.summary() == pytest.approx(expected, abs=0.005)
    assert make_agent("one-limit", env_id).computed_value() == pytest.approx(-lone_cost, abs=0.005)
    assert ("does not pay" in planner.tables()[0].note) == (env_id == PAPER)


def test_a_limit_that_is_left_out_is_tuned_to_the_one_given():
    agent = make_agent("two-limit", HARD, opportunistic_limit=0.4)
    assert agent.opportunistic_limit == 0.4
    for limit in (0.05, 0.12, 0.2, 0.3, 0.6):
        assert -agent.computed_value() <= chart_cost(HARD, limit, 0.4) + 1e-3
    agent = make_agent("two-limit", HARD, control_limit="0.5")
    assert (agent.control_limit, agent.opportunistic_limit) == (0.5, 0)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"life_scale": 1e-4},
        {"life_scale": 1e12},
        {"worn_failure_rate": 0.17, "age_limit": 4.5},
        {"warning_rate": 0, "age_limit": 0.5},
        {"warning_rate": 1e4, "sampling_interval": 7},
        {"sampling_interval": 1e8},
        {"age_limit": 600},
    ],
)
def test_running_to_failure_with_a_memoryless_unit_2_has_a_closed_form(params):
    env = gym.make(PAPER, life_shape=1, **params)
    p = env.unwrapped.params
    leaving = p.warning_rate + p.sudden_failure_rate
    generator = np.array([[-leaving, p.warning_rate], [0, -p.worn_failure_rate]])
    ages = p.sampling_interval * np.arange(1, p.intervals + 1)
    chances = linalg.expm(ages[:, None, None] * generator)[:, 0]
    running = (chances[-1] - [1, 0]) @ np.linalg.solve(generator, np.ones(2))
    *sampled, aged_out = chances.sum(axis=1)
    cost = sum(sampled) + 150 * running / p.life_scale + 660 * aged_out + 1500 * (1 - aged_out)
    time = running + 3 * aged_out + 10 * (1 - aged_out)
    value = make_agent("run-to-failure", env).computed_value()
    assert value == pytest.approx(-cost / time, rel=1e-6)


def test_more_telling_samples_never_cost_more():
    spreads = {"healthy_mean": 0, "healthy_cov": 1, "warning_cov": 1, "age_limit": 20}
    shifts = (0, 0.5, 2, 5, 1e3)
    values = [solve(gym.make(HARD, warning_mean=shift, **spreads)).value for shift in shifts]
    assert (np.diff(values) > 0).all()


def test_even_free_faultless_samples_gain_nothing_in_the_papers_case():
    perfect = {"healthy_mean": 0, "healthy_cov": 1, "warning_mean": 1e3, "warning_cov": 1}
    value = solve(gym.make(PAPER, sample_cost=0, **perfect)).value
    assert value == pytest.approx(default_planner(PAPER).summary()["no_samples_value"], abs=0.002)


def observation(problem, event, age, unit2_age, belief):
    share = unit2_age / (unit2_age + problem.params.unit2_mean_life)
    return [*np.eye(3)[event], age / problem.params.horizon, share, 1, belief, 0]


@pytest.mark.parametrize(
    ("params", "wording"),
    [
        ({"inspection_time": 0, "inspection_cost": 40}, " or more"),
        ({"preventive_cost": 900, "downtime_cost": 0}, " to "),
    ],
)
def test_the_printed_thresholds_are_where_the_planner_changes_its_mind(params, wording):
    planner = solve(gym.make(HARD, age_limit=12, **params), resolution=0.5)
    table = planner.tables()[1]
    assert wording in table.rows[0][1]
    for age, *cells in table.rows:
        for column, cell in zip(table.columns[1:], cells, strict=True):
            event = SAMPLE if column.startswith("sample") else UNIT2_FAILURE
            unit2_age = float(column.split()[-1]) if event == SAMPLE else 0
            if cell and wording in cell:
                edge = float(cell.split()[0 if wording == " or more" else -1])
                near = [
                    observation(planner.problem, event, age, unit2_age, edge + offset)
                    for offset in (-0.003, 0.003)
                    if edge > 0.003
                ]
                expected = [0, 1] if wording == " or more" else [1, 0]
                assert [planner.predict(row)[0] for row in near] == expected[: len(near)]


@pytest.mark.parametrize(
    ("params", "panels"),
    [({}, 2), ({"age_limit": 1}, 1), ({"preventive_cost": 900, "downtime_cost": 0}, 3)],
)
def test_the_plot_has_units_on_every_panel(params, panels, tmp_path):
    with new_figure() as figure:
        solve(gym.make(HARD, **params), resolution=0.5).plot(figure)
        figure.savefig(tmp_path / "policy.png")
    titled = [axes for axes in figure.axes if axes.get_title()]
    assert len(titled) == panels
    assert all("(" in axes.get_xlabel() and "(" in axes.get_ylabel() for axes in titled)


def test_never_holds_where_float32_rounds_the_belief_to_1():
    agent = make_agent("run-to-failure", HARD)
    assert agent.predict(observation(agent.problem, SAMPLE, 10, 1, 1.0))[0] == 0


def test_stopping_at_the_limit_on_passes_is_reported(monkeypatch):
    monkeypatch.setattr(cycle, "MAX_PASSES", 1)
    planner = solve(HARD, resolution=0.5)
    assert not planner.converged
    assert "still falling" in planner.note


@pytest.mark.parametrize("limit", [-0.1, 1.5, np.nan, "seldom", True, [0.5]])
def test_a_bad_limit_is_refused_by_name(limit):
    with pytest.raises(InputError, match=r"^opportunistic_limit: "):
        make_agent("two-limit", HARD, opportunistic_limit=limit)


@pytest.mark.parametrize("resolution", [0, 5, np.nan, "fine"])
def test_a_bad_resolution_is_refused_by_name(resolution):
    with pytest.raises(InputError, match=r"^resolution: "):
        solve(HARD, resolution=resolution)


def test_a_table_beyond_the_limit_on_memory_is_refused():
    with pytest.raises(InputError, match=r"resolution: .* 512 MB"):
        solve(gym.make(HARD, sampling_interval=0.01), resolution=4)
