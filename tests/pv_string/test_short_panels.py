"""Panels with different numbers of levels, beside the same panels padded to equal size.

A padded panel falls from each added level at once. That is true in the limit of a high rate, so
values agree to about its reciprocal.
"""

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW

from maintenv import InputError
from maintenv.agents import make_agent, solve
from maintenv.agents.pv_string import TOOLKIT
from maintenv.envs.pv_string import INSPECT

ID = "maintenv/PVString-v0"
TWO = [[0, 0], [0.02, 0]]
FOUR = [[0, 0, 0, 0], [0.06, 0, 0, 0], [0.003, 0.05, 0, 0], [0, 0.002, 0.04, 0]]
AT_ONCE = 1e8
COSTS = {"inspection_cost": 150, "maintenance_cost": [300, 500, 200], "setup_cost": 40}


def padded(rates, levels=4):
    matrix = np.pad(np.array(rates, float), (0, levels - len(rates)))
    matrix[len(rates) :, len(rates) - 1] = AT_ONCE
    return matrix


def twins(rates, **params):
    return [
        gym.make(ID, rates=each, **COSTS, **params) for each in (rates, list(map(padded, rates)))
    ]


@pytest.mark.parametrize(
    ("rates", "params"),
    [
        ([FOUR, SLOW, FOUR], {}),
        ([SLOW, FOUR, SLOW], {"structure": "2-out-of-3", "uninspected_maintenance": True}),
        ([TWO, FAST, FOUR], {"structure": "parallel", "discount_within_step": True}),
    ],
)
def test_a_short_panel_has_the_value_of_one_padded_with_levels_that_it_leaves_at_once(
    rates, params
):
    short, long = twins(rates, **params)
    planner = solve(short)
    assert planner.converged
    assert planner.value == pytest.approx(solve(long).value, rel=1e-6)
    for name in ("ticbm", "picbm", "pitbm", *["tbma"] * ("uninspected_maintenance" in params)):
        ours, expected = (make_agent(name, env).computed_value() for env in (short, long))
        assert ours == pytest.approx(expected, rel=1e-6)


def test_the_general_solver_agrees_with_the_tree():
    env = gym.make(ID, panels=2, rates=[TWO, SLOW], structure="parallel", inspection_cost=100)
    general = solve(env, method="sarsop")
    assert general.lower - 1e-3 <= solve(env).value <= general.upper + 1e-3
    assert general.upper - general.lower < 1


def test_beliefs_are_the_frequencies_of_the_hidden_levels():
    params = {
        "rates": [SLOW, TWO, FOUR],
        "inspection_error": [BLURRED, [[0.9, 0.1], [0.2, 0.8]], np.eye(4)],
        "repair_outcome": [PATCHY, [[0.3, 0.7], [0, 1]], np.eye(4)[[1, 2, 3, 3]]],
        "structure": "2-out-of-3",
    }
    lanes = 20_000
    state, raw = (gym.make_vec(ID, lanes, observation=m, **params) for m in ("state", "raw"))
    problem = state.unwrapped.problem
    assert problem.dynamics.states == 24
    state.unwrapped.np_random, raw.unwrapped.np_random = map(np.random.default_rng, (0, 0))
    state.reset(), raw.reset()
    for action in (0, 0, INSPECT, 1 + 0b011, 0, INSPECT, 1 + 0b110, 0, INSPECT):
        seen, reports = (envs.step(np.full(lanes, action))[0] for envs in (state, raw))
        beliefs, truth = seen[:, :-12], seen[:, -12:].reshape(lanes, 3, 4)
        problem.check_beliefs(beliefs)
        joint = np.ravel_multi_index(truth.argmax(axis=2).T, (3, 2, 4))
        believed = problem.feature(beliefs, "joint")
        assert believed[np.arange(lanes), joint].min() > 0
        shares = np.bincount(joint, minlength=24) / lanes
        np.testing.assert_allclose(believed.mean(axis=0), shares, atol=0.01)
        for by_level in (problem.marginals(beliefs), reports[:, :12].reshape(lanes, 3, 4)):
            assert not by_level[:, [0, 1, 1], [3, 2, 3]].any()  # the levels that panels lack
        for bins, axis in zip(problem.situations(beliefs), problem.situation_axes, strict=True):
            assert bins.max() < len(axis.labels)
    np.testing.assert_array_equal(reports[:, 8:12], truth[:, 2])  # its reports are right


def test_simulation_earns_the_planners_value():
    params = {"rates": [FOUR, SLOW, FOUR], **COSTS}
    planner, envs = solve(gym.make(ID, **params)), gym.make_vec(ID, 500, **params)
    seen, totals, weights = envs.reset(seed=0)[0], 0.0, 1.0
    for _ in range(100):
        seen, rewards, _, _, info = envs.step(planner.act(seen))
        totals, weights = totals + weights * rewards, weights * 0.99 ** info["duration"]
    totals += weights * planner.action_values(seen).max(axis=1)
    assert abs(totals.mean() - planner.value) < 4 * totals.std() / np.sqrt(500)


def test_the_policy_the_scene_and_the_export_show_only_levels_that_exist():
    env = gym.make(ID, rates=[FOUR, SLOW, FOUR], render_mode="ansi", **COSTS)
    planner = solve(env)
    timing, levels, *_ = planner.tables()
    assert timing.rows[0][0] == "3, 2, 3"
    assert ["3" in " ".join(row[1:]) for row in levels.rows] == [True, False, True]
    planner.plot(Figure(layout="constrained"))
    env.reset(seed=0)
    env.step(INSPECT)
    assert "reads 2 of 2; the inspection reports 3, 2, 3" in env.render()
    text = "\n".join(TOOLKIT.export(env.unwrapped.problem))
    assert "3-2-3" in text
    assert "3-3-3" not in text


def test_revenue_may_end_at_the_highest_output():
    short, full = (
        gym.make(ID, rates=[FOUR, SLOW, FOUR], revenue=revenue).unwrapped.problem.dynamics
        for revenue in ([0, 5, 7], [0, 5, 7, 99])
    )
    np.testing.assert_array_equal(short.step_revenue, full.step_revenue)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"inspection_error": BLURRED}, "inspection_error: .* give one matrix per panel"),
        ({"repair_outcome": [PATCHY] * 3}, r"repair_outcome\[1\]: should be a square matrix, 2 by"),
        ({"structure": np.zeros((4, 4, 4))}, "structure: a table should be 3 by 2 by 4"),
        ({"revenue": [0, 1, 2]}, "revenue: expected 4 numbers"),
        ({"panels": 10, "rates": [FOUR] * 9 + [TWO]}, "524288 joint states, and the limit is"),
    ],
)
def test_parameters_must_fit_each_panel(params, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **{"rates": [SLOW, TWO, FOUR], **params})


@pytest.mark.parametrize(
    ("params", "is_named"),
    [
        ({}, True),
        ({"structure": "parallel"}, False),
        ({"maintenance_cost": list(range(20))}, False),
        ({"inspection_error": np.eye(5)}, False),
    ],
)
def test_a_long_string_is_sent_to_the_id_that_takes_it(params, is_named):
    with pytest.raises(InputError, match="the limit is 7 panels of 5 levels") as refusal:
        gym.make(ID, panels=20, **params)
    assert ("PVStringLong" in str(refusal.value)) == is_named
