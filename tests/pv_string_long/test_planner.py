"""The long string's planner and rules, against brute force, the PV string and simulation."""

import gymnasium as gym
import numpy as np
import pytest
from pv_string_long.reference import DenseString, random_string
from support import properties

import maintenv
from maintenv.agents import default_planner, make_agent, solve
from maintenv.agents.pv_string_long.solver import refinement
from maintenv.core import new_figure
from maintenv.envs.pv_string_long import INSPECT, RUN, Beliefs, PVStringLongParams
from maintenv.evaluation import evaluate

ID = "maintenv/PVStringLong-v0"
PAPERS_COSTS = {"revenue": 160, "inspection_cost": 2000, "maintenance_cost": 2000}
RATES = np.array(PVStringLongParams().rates)
# Wear can raise this string's stop values, so it can pay to wait at reading 0.
WORTH_WAITING = random_string(72, panels=2, levels=4)


@pytest.mark.parametrize(("panels", "optimum", "digits"), [(3, 39922.52, 2), (7, 21803.097, 3)])
def test_a_short_string_has_the_pv_strings_optimum(panels, optimum, digits):
    planner = solve(gym.make(ID, panels=panels, **PAPERS_COSTS))
    assert round(planner.value, digits) == round(planner.lower, digits) == optimum
    assert (planner.certified, planner.converged, planner.exact_q) == (True, True, True)


@pytest.mark.parametrize("name", ["optimal", "ticbm", "picbm", "pitbm"])
def test_every_agent_earns_what_it_does_on_the_pv_string(name):
    params = {"panels": 4, "revenue": 130, "inspection_cost": 300, "maintenance_cost": 2200}
    params |= {"setup_cost": 400, "maintenance_time": 3, "inspection_time": 1}
    ours, theirs = (
        make_agent(name, gym.make(each, **params)) for each in (ID, "maintenv/PVString-v0")
    )
    assert ours.computed_value() == pytest.approx(theirs.computed_value(), rel=2e-7)


def check_against_brute_force(params):
    """Bounds hold at any limit, and the action values are right after every short history."""
    env = gym.make(ID, **params, discount=0.88)
    problem, dense = env.unwrapped.problem, DenseString(env.unwrapped.params)
    histories, run, stop = dense.optimum(horizon=24)
    all_new, error = len(dense.states) - 1, 1e-7 * np.abs(run).max()
    optimum = max(run[all_new], stop[all_new])
    for options in ({"max_entries": 1}, {"max_entries": 300}, {"time_limit": 1e-9}, {}):
        planner = solve(env, **options)
        assert planner.lower - error / 10 <= optimum <= planner.upper + error / 10
    assert planner.converged

    rows = [row for row, (_, seen) in enumerate(histories) if 0 < len(seen) <= 5]
    known = dense.counts[[histories[row][0] for row in rows]]
    readings = np.array([np.bincount(histories[row][1], minlength=known.shape[1]) for row in rows])
    values = planner.q_values(problem.encode(Beliefs(known, readings, np.zeros(len(rows), bool))))
    np.testing.assert_allclose(values[:, RUN], run[rows], atol=3 * error)
    np.testing.assert_allclose(values[:, INSPECT], stop[rows], atol=3 * error)
    inspected = Beliefs(dense.counts, 0 * dense.counts, np.ones(all_new + 1, bool))
    values = planner.q_values(problem.encode(inspected))
    np.testing.assert_allclose(values[:, 1:], dense.choices(run[: all_new + 1]), atol=3 * error)


@pytest.mark.parametrize("seed", range(4))
def test_random_strings_agree_with_brute_force(seed):
    check_against_brute_force(random_string(seed, panels=2 + seed, levels=3))


def test_waiting_at_reading_zero_agrees_with_brute_force():
    check_against_brute_force(WORTH_WAITING)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4, 34))
def test_more_random_strings_agree_with_brute_force(seed):
    check_against_brute_force(random_string(seed, panels=1 + seed % 4, levels=4))


def test_the_id_lies_between_the_best_rule_and_seeing_the_counts():
    planner, rule = default_planner(ID), make_agent("ticbm", ID)
    assert (rule.threshold, round(rule.computed_value(), 2)) == (1, 61091.06)
    assert rule.computed_value() + 700 < planner.lower <= planner.upper < 62410.3
    assert planner.upper - planner.lower <= 1e-7 * planner.value


@pytest.mark.parametrize("name", ["ticbm", "picbm", "pitbm"])
def test_simulating_a_rule_gives_its_value_and_its_gap(name):
    env = gym.make(ID, panels=14, maintenance_cost=2500, setup_cost=1000, discount=0.98)
    agent = make_agent(name, env)
    properties.check_simulation(agent, env, agent.computed_value(), episodes=500)


@pytest.mark.long
@pytest.mark.parametrize("panels", [14, 20, 30])
@pytest.mark.parametrize(
    "params",
    [
        {"revenue": 900, "inspection_cost": 1000, "maintenance_cost": 3000, "setup_cost": 2000},
        {"rates": (0.5 * RATES).tolist(), "maintenance_cost": 2500, "discount": 0.995},
    ],
)
def test_long_strings_close_and_simulation_agrees(panels, params):
    env = gym.make(ID, panels=panels, **params)
    planner = default_planner(env)
    assert planner.upper - planner.lower <= 1e-6 * planner.value
    properties.check_simulation(planner, env, planner.value)


@pytest.mark.parametrize("seed", range(3))
def test_no_rule_beats_the_optimum_in_any_currency(seed):
    params = random_string(seed, panels=6, levels=3 + seed)
    properties.check_no_heuristic_beats_the_optimum(ID, params)
    properties.check_currency_changes_no_decision(ID, params)


@pytest.mark.parametrize("params", [{"panels": 8, "revenue": 200}, WORTH_WAITING])
def test_action_values_satisfy_bellmans_equation_far_from_the_policy(params):
    envs, beliefs, masks = properties.random_walk(ID, params, steps=80)
    planner = solve(envs)
    actions = (np.random.default_rng(0).random(masks.shape) * masks).argmax(axis=1)
    _, ahead = planner.lookahead(beliefs, actions)
    values = planner.action_values(beliefs)[np.arange(len(beliefs)), actions]
    np.testing.assert_allclose(ahead, values, atol=2e-7 * planner.value)


@pytest.mark.parametrize(("option", "limit"), [("max_entries", 1), ("time_limit", 1e-9)])
def test_at_a_limit_it_says_so_and_still_bounds_and_scores(option, limit):
    env = gym.make(ID, panels=7, **PAPERS_COSTS)
    planner = solve(env, **{option: limit})
    assert (planner.certified, planner.converged, planner.exact_q) == (True, False, False)
    assert f"Stopped at {option}" in planner.guarantee()
    assert planner.lower < 21803.097 < planner.upper
    rule = make_agent("pitbm", env)
    result = evaluate(rule, env, episodes=200, planner=planner)
    assert result.gap_method == "lookahead"
    assert abs(result.gap - (planner.value - rule.computed_value())) < 4 * result.gap_stderr


@pytest.mark.parametrize(
    ("params", "optimum"),
    [
        ({"revenue": 0}, 0),
        ({"revenue": 0, "inspection_cost": 0, "maintenance_cost": 0}, 0),
        ({"rates": 0 * RATES}, 14000 / (1 - 0.99**7)),
        ({"rates": 0 * RATES, "inspection_cost": 1e15}, 14000 / (1 - 0.99**7)),
        ({"rates": [[0, 0], [1e9, 0]]}, 500 / 4e9),
        ({"rates": [[0, 0], [0.01, 0]], "discount": 1e-300}, 500 * -np.expm1(-0.28) / 0.04),
    ],
)
def test_degenerate_strings_have_their_plain_values(params, optimum):
    planner = solve(gym.make(ID, panels=4, **params))
    assert planner.converged
    assert planner.value == pytest.approx(optimum, rel=1e-9)
    assert planner.summary()["intervene_at"] is None
    assert [table.title for table in planner.tables()] == ["When to inspect"]
    with new_figure() as figure:
        planner.plot(figure)


def test_it_answers_for_readings_that_its_own_rates_rule_out():
    planner = solve(gym.make(ID, panels=4, rates=0 * RATES))
    _, beliefs, _ = properties.random_walk(ID, {"panels": 4})
    assert np.isfinite(planner.q_values(beliefs)).all()


def test_the_printed_policy_of_the_papers_case_is_its_threshold_rule():
    planner = solve(gym.make(ID, panels=3, **PAPERS_COSTS))
    timing, levels = planner.tables()
    actions = [(reading, action) for reading, _, action in timing.rows]
    assert actions == [(4, "run"), (3, "run"), (2, "inspect"), (1, "inspect"), (0, "inspect")]
    assert [(row[0], row[2]) for row in levels.rows] == [(4, "leave")] + [
        (level, "maintain") for level in (3, 2, 1, 0)
    ]
    summary = planner.summary()
    assert summary["intervene_at"] == 2
    assert summary["days_to_intervention"] == pytest.approx(37.4, rel=0.1)


def test_the_printed_findings_are_the_planners_choices():
    planner = default_planner(ID)
    cases = np.array(planner.tables()[-1].rows)
    found = cases[:, -2::-1]
    beliefs = planner.problem.encode(Beliefs(found, 0 * found, np.ones(len(found), bool)))
    np.testing.assert_array_equal(planner.predict(beliefs)[0], INSPECT + cases[:, -1])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("optimal", {"tolerance": 0}),
        ("optimal", {"time_limit": -1}),
        ("optimal", {"max_entries": 10**12}),
        ("ticbm", {"threshold": 5}),
        ("pitbm", {"threshold": 1.5}),
    ],
)
def test_a_bad_option_is_refused_by_name(name, options):
    with pytest.raises(maintenv.InputError, match=next(iter(options))):
        make_agent(name, ID, **options)


def test_a_full_tree_is_spent_where_the_bounds_need_it(monkeypatch):
    env = gym.make(ID, panels=7, reading_interval=1, **PAPERS_COSTS)
    rebalanced = solve(env, max_entries=100_000)
    monkeypatch.setattr(refinement, "_REBALANCING_ROUNDS", 0)
    plain = solve(env, max_entries=100_000)
    assert "max_entries" in rebalanced.note
    assert plain.lower < rebalanced.lower < rebalanced.upper < plain.upper
