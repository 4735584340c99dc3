import gymnasium as gym
import numpy as np
import pytest
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW, DenseString
from support.properties import check_simulation, random_walk

from maintenv.agents import solve
from maintenv.agents.pv_string import planner as tree_planner
from maintenv.agents.pv_string.solver import forest, memo
from maintenv.agents.pv_string.solver.bracket import Bracket
from maintenv.agents.pv_string.solver.renewal import Renewal
from maintenv.core import InputError

ID, HARD = "maintenv/PVString-v0", "maintenv/PVStringHard-v0"
# Discounted steeply, so that the reference's cut-off is far out of sight.
SMALL = {
    "panels": 2,
    "rates": [SLOW, FAST],
    "discount": 0.92,
    "inspection_cost": 150,
    "maintenance_cost": [1400, 60],
    "maintenance_time": [2, 0.25],
}
TWINS_APART = {
    "panels": 3,
    "rates": [FAST, SLOW, FAST],
    "maintenance_cost": [60, 1200, 60],
    "maintenance_time": [0.5, 1, 0.5],
}


@pytest.mark.parametrize(
    ("env_id", "params", "optimum"),
    [
        (ID, {}, 39922.52),
        (HARD, {}, 25372.18),
        (ID, {"discount_within_step": True}, 38090.96),
        (ID, {"uninspected_maintenance": True}, 40426.11),
        (ID, {"inspection_error": np.eye(5), "repair_outcome": np.eye(5)[[4] * 5]}, 39922.52),
        (ID, {"inspection_error": np.eye(5)[::-1]}, 39922.52),
    ],
)
def test_known_optima_are_certified(env_id, params, optimum):
    planner = solve(gym.make(env_id, **params))
    assert planner.method == "tree"
    assert planner.certified
    assert planner.converged
    assert optimum - 0.005 < planner.lower <= planner.value <= planner.upper < optimum + 0.005


@pytest.mark.parametrize(
    "changes",
    [
        {},
        TWINS_APART,
        {**TWINS_APART, "structure": "2-out-of-3", "setup_cost": 90},
        {"rates": FAST, "maintenance_cost": 300, "maintenance_time": 1, "repair_outcome": PATCHY},
        {"repair_outcome": [PATCHY, np.eye(3)[[1, 2, 2]]], "discount_within_step": True},
        {"uninspected_maintenance": True, "maintenance_cost": 100, "inspection_cost": 60},
        {
            "uninspected_maintenance": True,
            "maintenance_cost": 100,
            "repair_outcome": [PATCHY[0]] * 3,
        },
        {
            "rates": FAST,
            "maintenance_cost": 200,
            "maintenance_time": 1,
            "structure": [[0, 0, 0], [0, 1, 2], [1, 1, 2]],
        },
        {"revenue": [-300, -200, -100], "inspection_time": 30},
    ],
)
def test_action_values_match_brute_force_at_beliefs_off_the_optimal_path(changes):
    envs, observations, _ = random_walk(ID, {**SMALL, **changes}, lanes=8, steps=25)
    planner, dense = solve(envs), DenseString(envs.unwrapped.params)
    expected = dense.action_values(*planner.problem.decode(observations))
    size = np.abs(expected).max()
    np.testing.assert_allclose(planner.q_values(observations), expected, atol=4e-7 * size, rtol=0)
    assert planner.lower - 2e-8 * size <= expected[0].max() <= planner.upper + 2e-8 * size


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("params", [{}, {"maintenance_cost": [5000, 900, 900], "discount": 0.999}])
def test_loose_bounds_enclose_the_tight_ones(params, tolerance):
    env = gym.make(HARD, **params)
    tight, loose = solve(env), solve(env, tolerance=tolerance)
    assert loose.lower <= tight.upper
    assert tight.lower <= loose.upper <= loose.lower * (1 + tolerance)


def test_residuals_count_in_states_where_stopping_makes_a_loss():
    # Panel 1 is never maintained, so an inspection that finds it failed has only cost money.
    planner = solve(gym.make(ID, maintenance_cost=[1e6, 100, 100], inspection_cost=1000))
    renewal = Renewal(planner.problem.dynamics)
    rules = np.column_stack([renewal.threshold_rule(level) for level in range(4)])
    stops = np.zeros((len(rules), 1))
    for _ in range(200):  # converge on values that overlook those losses
        estimate = renewal.estimate(stops, renewal.best_rules(renewal.plans(stops, rules))[0])
        stops = np.maximum(estimate.new_stops, 0.0)
    bracket = Bracket(renewal, estimate)
    assert bracket.lower <= planner.upper < bracket.start_value(estimate)


@pytest.mark.parametrize("params", [{}, {"uninspected_maintenance": True, "maintenance_cost": 900}])
def test_the_printed_choices_are_the_ones_that_the_planner_makes(params):
    envs, observations, _ = random_walk(HARD, params)
    planner = solve(envs)
    running = observations[~planner.problem.inspected(observations)]
    actions = planner.act(running)
    assert len(set(actions)) > 1
    np.testing.assert_array_equal(planner.decide(running), actions)


def test_printing_the_policy_grows_far_fewer_nodes_than_its_values_would(monkeypatch):
    planner = solve(gym.make(ID, panels=2, rates=0.07 * np.eye(10, k=-1), revenue=70))
    search, quick, full = tree_planner.search, [], []

    def counted(*arguments):
        found = search(*arguments)
        if np.isfinite(arguments[-1]):
            quick.append(found[2])
            full.append(search(*arguments[:-2], -np.inf, np.inf)[2])
        return found

    monkeypatch.setattr(tree_planner, "search", counted)
    planner.tables()
    assert 10 * sum(quick) < sum(full)


def test_merging_identical_panels_changes_no_value():
    envs, observations, _ = random_walk(ID, {"panels": 4}, lanes=4, steps=20)
    apart = gym.make(ID, panels=4, maintenance_cost=2000 + 1e-9 * np.arange(4))
    np.testing.assert_allclose(
        solve(envs).q_values(observations), solve(apart).q_values(observations), atol=0.02, rtol=0
    )


@pytest.mark.parametrize(
    "params", [{"panels": 6}, {"reading_interval": 1}, {"maintenance_cost": 7000}]
)
def test_large_trees_close(params):
    planner = solve(gym.make(ID, **params))
    assert planner.converged
    assert planner.upper - planner.lower <= 1e-7 * planner.value


def test_simulation_agrees_on_mixed_panels():
    env = gym.make(HARD, maintenance_time=[3, 0.25, 1], setup_cost=200)
    planner = solve(env)
    check_simulation(planner, env, planner.value)


@pytest.mark.parametrize("costs", [{"maintenance_cost": 1e15}, {"inspection_cost": 1e15}])
def test_a_huge_cost_leaves_the_value_of_never_intervening(costs):
    env = gym.make(ID, **costs)
    dense, planner = DenseString(env.unwrapped.params), solve(env)
    never = np.linalg.solve(np.eye(125) - 0.99**7 * dense.step, dense.revenue)[-1]
    assert planner.converged
    assert planner.value == pytest.approx(never, rel=1e-9)
    assert planner.summary()["intervene_at"] is None


@pytest.mark.parametrize(
    ("options", "cause"), [({"max_nodes": 100}, "max_nodes"), ({"time_limit": 1e-9}, "time_limit")]
)
def test_a_limit_leaves_proven_bounds_and_a_note(options, cause):
    env = gym.make(ID, maintenance_cost=7000)
    stopped, finished = solve(env, **options), solve(env)
    assert stopped.certified
    assert not stopped.converged
    assert not stopped.exact_q
    assert cause in stopped.note
    assert stopped.lower <= finished.value <= stopped.upper < 1.5 * finished.value
    assert stopped.predict(env.reset(seed=0)[0])[0] == 0


def test_the_size_of_a_policy_is_limited(monkeypatch):
    monkeypatch.setattr(forest, "MAX_POLICY_ENTRIES", 10)
    planner = solve(HARD, tolerance=1e-6)
    assert "entries in a policy" in planner.note
    assert planner.lower <= 25372.18 <= planner.upper


def test_rounding_is_named_when_it_keeps_the_bounds_apart():
    planner = solve(gym.make(ID, discount=1 - 1e-9))
    assert "precision" in planner.note
    assert planner.upper - planner.lower < 1e-4 * planner.value


def test_the_memo_stays_one_size_and_repeats_its_answers():
    envs, observations, _ = random_walk(HARD, {})
    planner = solve(envs)
    first = planner.q_values(observations)
    np.testing.assert_array_equal(solve(envs).q_values(observations[::-1])[::-1], first)
    np.testing.assert_array_equal(planner.q_values(observations), first)
    assert len(planner._memo.keys) == memo.MEMO_SLOTS


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"inspection_error": BLURRED}, {}, "inspection_error must leave no doubt"),
        ({"repair_outcome": PATCHY, "uninspected_maintenance": True}, {}, "must not depend"),
        ({}, {"tolerance": 0}, "tolerance"),
        ({}, {"time_limit": float("nan")}, "time_limit"),
        ({}, {"max_nodes": 10**9}, "max_nodes"),
    ],
)
def test_what_the_tree_cannot_do_is_refused(params, options, message):
    with pytest.raises(InputError, match=message):
        solve(gym.make(ID, **SMALL, **params), method="tree", **options)


def test_too_many_beliefs_after_maintenance_are_refused():
    repair = np.full((5, 5), 0.1) + 0.5 * np.eye(5)
    env = gym.make(ID, panels=6, maintenance_cost=list(range(6)), repair_outcome=repair)
    with pytest.raises(InputError, match=r"repair_outcome: .* above the limit"):
        solve(env, method="tree")


@pytest.mark.parametrize(
    ("params", "method"),
    [
        ({"inspection_error": BLURRED}, "sarsop"),
        ({"repair_outcome": PATCHY, "uninspected_maintenance": True}, "sarsop"),
        ({"repair_outcome": [PATCHY[0]] * 3, "uninspected_maintenance": True}, "tree"),
        ({"repair_outcome": PATCHY}, "tree"),
    ],
)
def test_sarsop_is_the_default_only_where_the_renewal_breaks(params, method):
    assert solve(gym.make(ID, **SMALL, **params), time_limit=0.1).method == method
