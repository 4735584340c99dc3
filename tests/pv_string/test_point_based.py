from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure
from pomdp.examples import check_policy_earns_its_vectors, read_cassandra
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW
from support.properties import random_walk

from maintenv.agents import make_agent, solve
from maintenv.agents.pv_string.export import export
from maintenv.agents.pv_string.solver.string_pomdp import StringPomdp
from maintenv.agents.solvers import point_based as pomdp
from maintenv.core import InputError
from maintenv.envs.pv_string import INSPECT, RUN
from maintenv.evaluation import evaluate

ID, HARD = "maintenv/PVString-v0", "maintenv/PVStringHard-v0"
NO_LIMIT = 600
ENHANCED = {"macro_actions": True, "shaping": True}
RATES = np.array(gym.make(ID).unwrapped.params.rates)
MIXED = {
    "rates": [0.6 * RATES, RATES, 1.8 * RATES],
    "maintenance_cost": [3000, 2000, 800],
    "maintenance_time": [1, 0.5, 0.25],
    "inspection_cost": 500,
}
SMALL = {
    "panels": 2,
    "rates": [SLOW, FAST],
    "revenue": 200,
    "inspection_cost": 150,
    "maintenance_cost": [1500, 400],
    "discount": 0.97,
}
EXTENSIONS = {
    "inspection": {"inspection_error": BLURRED},
    "repair": {"repair_outcome": PATCHY},
    "setup": {"setup_cost": 500},
    "structure": {"structure": [[0, 0, 1], [0, 1, 2], [1, 1, 2]]},
    "within": {"discount_within_step": True},
    "uninspected": {"uninspected_maintenance": True},
}
EVERYTHING = {key: value for each in EXTENSIONS.values() for key, value in each.items()}
EXTREMES = [
    {"rates": np.zeros((3, 3))},
    {"revenue": 0, "inspection_cost": 0, "maintenance_cost": 0},
    {"revenue": [50, -20, 3]},
    {"inspection_cost": 0, "inspection_time": 0, "maintenance_time": 0},
    {"maintenance_cost": 1e15},
    {"discount": 1e-300},
    {"reading_interval": 1e6},
    {"inspection_time": 30},
    {"structure": np.full((3, 3), 2)},
    {"inspection_error": np.eye(3)[::-1]},
]


def problem_of(env_id=ID, **params):
    return gym.make(env_id, **params).unwrapped.problem


def overlap(*planners):
    return max(each.lower for each in planners) <= min(each.upper for each in planners)


@pytest.mark.parametrize("options", [{}, ENHANCED, {"starting_bounds": False}])
@pytest.mark.parametrize(
    ("env_id", "params", "optimum"),
    [
        (ID, {}, 39922.52),
        (HARD, {}, 25372.18),
        (ID, {"discount_within_step": True}, 38090.96),
        (ID, {"uninspected_maintenance": True}, 40426.11),
    ],
)
def test_sarsop_closes_on_the_known_optima(env_id, params, optimum, options):
    planner = solve(gym.make(env_id, **params), "sarsop", time_limit=NO_LIMIT, gap=0.01, **options)
    assert (planner.converged, planner.certified, planner.exact_q) == (True, True, False)
    assert planner.upper - planner.lower <= 0.01
    assert planner.lower - 0.005 <= optimum <= planner.upper + 0.005


def test_all_methods_and_the_simulator_agree_on_mixed_panels():
    env = gym.make(ID, **MIXED)
    tree = solve(env, "tree")
    enhanced, standard = (solve(env, "sarsop", time_limit=NO_LIMIT, **o) for o in (ENHANCED, {}))
    pooled = solve(env, "pbvi", time_limit=NO_LIMIT, beliefs=400, tolerance=0.1)
    assert overlap(tree, enhanced, standard, pooled, solve(env, "qmdp"))
    assert [enhanced.value, standard.value] == pytest.approx([tree.value] * 2, rel=2e-7)
    assert pooled.value == pytest.approx(tree.value, rel=1e-3)
    result = evaluate(enhanced, env, episodes=500, seed=0)
    assert abs(result.value - tree.value) <= 4 * result.stderr
    assert result.gap <= 1
    _, beliefs, masks = random_walk(ID, MIXED)
    values = enhanced.q_values(beliefs)
    assert (values <= tree.q_values(beliefs) + 0.05).all()
    np.testing.assert_array_equal(values, np.where(masks, values, values[:, [RUN]]))


@pytest.mark.parametrize("extension", [*EXTENSIONS.values(), EVERYTHING], ids=[*EXTENSIONS, "all"])
def test_bounds_enclose_the_simulated_value_of_the_policy(extension):
    env = gym.make(ID, **SMALL, **extension)
    planner = solve(env, "sarsop", time_limit=NO_LIMIT, gap=10, **ENHANCED)
    assert planner.converged
    envs = gym.make_vec(ID, 2000, **SMALL, **extension)
    beliefs, _ = envs.reset(seed=0)
    returns, weights = np.zeros(2000), np.ones(2000)
    while weights.max() > 1e-4:
        beliefs, rewards, _, _, info = envs.step(planner.predict(beliefs)[0])
        returns += weights * rewards
        weights *= SMALL["discount"] ** info["duration"]
    noise = 4 * returns.std() / len(returns) ** 0.5
    assert planner.lower - noise <= returns.mean() <= planner.upper + noise
    if env.unwrapped.problem.dynamics.renews:
        assert overlap(planner, solve(env, "tree"))


@pytest.mark.parametrize("gap", [3000, 300, 10])
@pytest.mark.parametrize("extension", [{}, EVERYTHING])
def test_the_policy_earns_the_lower_bound_with_macro_actions(extension, gap):
    string = StringPomdp(problem_of(**SMALL, **extension).dynamics)
    solution = pomdp.sarsop(string.pomdp, NO_LIMIT, gap, (), string.macros(), string.potential())
    check_policy_earns_its_vectors(string.pomdp, solution, 1e-8)


def test_perfect_matrices_give_back_the_plain_value():
    perfect = {"inspection_error": np.eye(5), "repair_outcome": np.eye(5)[[4] * 5]}
    assert solve(gym.make(HARD, **perfect), "sarsop").value == pytest.approx(25372.18, abs=0.01)


def test_sarsop_is_chosen_where_the_renewal_breaks_and_says_when_it_stops_short():
    env = gym.make(HARD, inspection_error=0.8 * np.eye(5) + 0.04)
    planner = solve(env, time_limit=1e-9)
    assert (planner.method, planner.converged) == ("sarsop", False)
    assert "time_limit" in planner.note
    assert planner.value == planner.lower < 25372.18
    assert planner.summary()["alpha_vectors"] > 0
    assert planner.tables()
    planner.plot(Figure(layout="constrained"))


@pytest.mark.parametrize("extreme", EXTREMES)
def test_extremes_agree_with_the_tree_and_survive_export(extreme):
    env = gym.make(ID, **SMALL | extreme)
    planners = [solve(env, method) for method in ("tree", "sarsop", "qmdp")]
    exported = pomdp.sarsop(read_cassandra(export(env.unwrapped.problem)), NO_LIMIT, gap=1)
    assert overlap(*planners, solve(env, "pbvi", beliefs=10, tolerance=1), exported)
    assert planners[1].converged


def test_the_currency_changes_no_decision():
    money = {"revenue": 0.002, "inspection_cost": 0.0015, "maintenance_cost": [0.015, 0.004]}
    dear, cheap = (solve(gym.make(ID, **SMALL | each), "sarsop") for each in ({}, money))
    assert cheap.value == pytest.approx(1e-5 * dear.value, rel=2e-7)
    _, beliefs, _ = random_walk(ID, SMALL)
    np.testing.assert_array_equal(cheap.predict(beliefs)[0], dear.predict(beliefs)[0])


def test_macro_actions_have_the_recomputed_durations_and_rewards():
    string = StringPomdp(problem_of().dynamics)
    model, start = string.pomdp, string.pomdp.start
    clock = replace(model, rewards=np.full_like(model.rewards, 7), discounts=np.ones(9))
    shaped = model.shaped(-5000.0 * np.tile(string.dynamics.readings, 2))
    for variant, by_level, digits in (
        (clock, [80.1047, 58.9728, 37.4071, 16.7344], 4),
        (model, [21486.1, 20029.1, 16153.0, 9179.9], 1),
        (shaped, [41486.1, 37638.6, 29721.0, 16993.3], 1),
    ):
        ours = [start @ pomdp.macro_kernel(variant, macro).rewards for macro in string.macros()]
        assert ours == pytest.approx(by_level, abs=10**-digits)


def test_the_starting_rules_include_tbma_only_where_it_is_allowed():
    for allowed in (False, True):
        string = StringPomdp(problem_of(uninspected_maintenance=allowed).dynamics)
        on_readings = np.array(string.rules())[:, string.reports < 0]
        assert set(on_readings.ravel()) == {RUN, INSPECT} | ({8} if allowed else set())
    prohibitive = {"inspection_cost": 1e6}
    never, tbma = (
        solve(gym.make(ID, **prohibitive, uninspected_maintenance=allowed), "qmdp").lower
        for allowed in (False, True)
    )
    assert (never, tbma) == pytest.approx((21486.1, 39663.70), abs=0.05)


@pytest.mark.parametrize("params", [MIXED, SMALL | EVERYTHING, {"panels": 4}])
def test_the_qmdp_heuristic_acts_as_the_general_solver_does(params):
    env = gym.make(ID, **params)
    planner, beliefs = solve(env, "qmdp"), random_walk(ID, params)[1]
    assert planner.computed_value() is None
    values, actions = planner.q_values(beliefs), make_agent("qmdp", env).predict(beliefs)[0]
    np.testing.assert_allclose(values[np.arange(len(actions)), actions], values.max(axis=1))
    assert len(set(actions)) > 2


def test_the_exported_default_has_the_same_optimum():
    exported = read_cassandra(export(problem_of()))
    assert exported.observations.shape == (71, 41)  # 35 ways to give three alike panels five levels
    assert exported.discounts[0] == pytest.approx(0.99**3.75)
    solution = pomdp.sarsop(exported, NO_LIMIT, gap=0.01)
    assert solution.lower == pytest.approx(39922.52, abs=0.02)


@pytest.mark.parametrize(
    "params",
    [
        {"maintenance_cost": [900, 2500, 900]},
        {"uninspected_maintenance": True, "setup_cost": 700},
        {"repair_outcome": [[0, 0.4, 0.6], [0, 0.2, 0.8], [0, 0, 1]]},
    ],
)
def test_merging_alike_panels_keeps_the_optimum_of_an_export(params):
    problem = problem_of(rates=[[0, 0, 0], [0.04, 0, 0], [0.01, 0.03, 0]], discount=0.97, **params)
    exported = read_cassandra(export(problem))
    assert len(exported.start) < 2 * 27
    assert overlap(pomdp.sarsop(exported, NO_LIMIT, gap=0.01), solve(problem))


def test_an_export_with_every_extension_has_the_same_optimum():
    problem = problem_of(**SMALL, **EVERYTHING)
    exported = pomdp.sarsop(read_cassandra(export(problem)), NO_LIMIT, gap=10)
    assert overlap(exported, solve(problem, time_limit=NO_LIMIT, gap=10))


@pytest.mark.parametrize(
    ("params", "limit"),
    [
        ({"panels": 6}, "3125 joint states"),
        ({"panels": 9, "rates": [[0, 0], [0.1, 0]]}, "110000 joint states times actions"),
        ({"panels": 5, "repair_outcome": np.full((5, 5), 0.2)}, "12000000 probabilities"),
    ],
)
def test_too_large_a_string_is_refused(params, limit):
    for method in ("sarsop", "pbvi", "qmdp"):
        with pytest.raises(InputError, match=f"panels: .* {limit}"):
            solve(gym.make(ID, **params), method)


def test_too_large_an_export_is_refused_before_its_first_line():
    with pytest.raises(InputError, match="panels: the limit for export is 5000000"):
        export(problem_of(panels=5))


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("sarsop", "time_limit", 0),
        ("sarsop", "gap", float("nan")),
        ("sarsop", "gap", -1),
        ("sarsop", "shaping", "maybe"),
        ("pbvi", "beliefs", 100_001),
        ("pbvi", "seed", -1),
    ],
)
def test_bad_options_are_refused_by_name(method, option, value):
    with pytest.raises(InputError, match=f"^{option}"):
        solve(ID, method, **{option: value})
