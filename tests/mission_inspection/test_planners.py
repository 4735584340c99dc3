"""The exact planners against plain enumeration, and on the paper's systems."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from mission_inspection.reference import Reference, contested_params, random_params
from support import properties

from maintenv.agents import default_planner, make_agent, solve
from maintenv.core import new_figure
from maintenv.evaluation import evaluate

OPEN, HARD = "maintenv/MissionInspection-v0", "maintenv/MissionInspectionHard-v0"
CASES = [*map(random_params, range(24)), *map(contested_params, (0, 1, 3))]
CASES.insert(0, contested_params(1))
for component, chances in zip(
    CASES[0]["system"]["components"], ([0.1, 0.3, 0.6], [0, 1, 0]), strict=False
):
    component["initial"] = chances


def wander(env, reference, episodes=6):
    """Observations met by random picks, each with its picks and readings and the reward so far."""
    rng, problem = np.random.default_rng(0), env.unwrapped.problem
    for episode in range(episodes):
        (observation, info), paid, ended = env.reset(seed=episode), 0.0, False
        while True:
            plan, readings = (rows[0] for rows in problem.decode(observation[None]))
            node = frozenset(
                (site.name, int(problem.action_names[pick].split(":")[1]), int(reading) + 1)
                for site, pick, reading in zip(problem.study.sites, plan, readings, strict=True)
                if pick
            )
            picks = reference.picks({name: technique for name, technique, _ in node})
            actions = {problem.action_names.index(f"{s}:{t}"): (s, t) for s, t in picks}
            assert set(np.flatnonzero(info["action_mask"])) == {0, *actions}
            yield observation, node, actions, paid
            assert ended == (bool(node) and not actions)
            if not actions:
                break
            observation, reward, ended, _, info = env.step(rng.choice(list(actions)))
            paid += reward


@pytest.mark.parametrize("params", CASES)
def test_open_loop_values_agree_with_enumeration(params):
    env, reference = gym.make(OPEN, **params), Reference(params)
    plans = reference.plans()
    metrics = np.array([reference.metric(plan) for plan in plans])
    values = (metrics - metrics.max(axis=0)).min(axis=1)
    planner = solve(env)
    assert planner.certified
    assert planner.lower <= values.max() + 1e-13 <= planner.upper + 2e-13
    tied = [plan for plan, value in zip(plans, values, strict=True) if value > values.max() - 1e-12]
    assert planner.plan in tied
    assert planner.summary()["cost"] == pytest.approx(min(map(reference.cost, tied)))
    for observation, node, actions, paid in wander(env, reference):
        plan = {name: technique for name, technique, _ in node}
        expected = np.full(env.action_space.n, values[plans.index(plan)])
        for action, pick in actions.items():
            expected[action] = values[[{*plan.items(), pick} <= p.items() for p in plans]].max()
        np.testing.assert_allclose(planner.q_values(observation) + paid, expected, atol=1e-11)
        assert expected[planner.predict(observation)[0]] >= expected.max() - 1e-11


@pytest.mark.parametrize("params", CASES)
def test_adaptive_values_agree_with_enumeration(params):
    env, reference = gym.make(HARD, **params), Reference(params)
    planner = solve(env)
    assert planner.certified
    assert planner.value == pytest.approx(reference.value(frozenset()), abs=1e-11)
    assert planner.expectations()[0] @ reference.weights == pytest.approx(planner.value, abs=1e-11)
    for observation, node, actions, paid in wander(env, reference):
        masses = reference.masses(node)
        fit_chances = reference.fit @ masses / masses.sum()
        np.testing.assert_allclose(observation[-len(fit_chances) :], 2 * fit_chances - 1, atol=1e-6)
        expected = np.full(env.action_space.n, reference.stop(node))
        for action, pick in actions.items():
            expected[action] = reference.after(node, *pick)
        found = planner.q_values(observation) + paid
        np.testing.assert_allclose(found, expected / masses.sum(), atol=1e-10)


@pytest.mark.parametrize("params", CASES[-3:])
def test_the_contested_cases_are_no_easy_ones(params):
    assert solve(gym.make(OPEN, **params)).value < -1e-3
    env = gym.make(HARD, **params)
    assert solve(env).value > make_agent("fixed-plan", env).computed_value() + 1e-3


@pytest.mark.parametrize("accuracy", [0.6, 0.7, 0.8, 0.9])
@pytest.mark.parametrize("twin", ["a", "b"])
def test_tied_plans_have_a_regret_of_exactly_zero(accuracy, twin):
    part = {"rates": [[0, 0], [1, 0]], "techniques": [{"cost": 1, "accuracy": accuracy}]}
    system = {
        "components": [part | {"name": name} for name in "ab"],
        "subsystems": [{"name": "s", "rule": "min", "parts": ["a", "b"]}],
    }
    env = gym.make(OPEN, system=system, elapsed=0.5, budget=1, scenarios=[[0.01, 2]])
    assert solve(env).value == 0
    assert make_agent("fixed-plan", env, plan={twin: 1}).computed_value() == 0


def test_the_plc_at_budget_600():
    planner = default_planner(OPEN)
    assert planner.value == pytest.approx(-0.001598, abs=5e-7)
    assert planner.summary()["cost"] == 600
    assert planner.problem.regret(planner.plan) == pytest.approx(-planner.value, abs=1e-13)


@pytest.mark.parametrize(
    ("params", "optimum", "fixed", "greedy", "per_cost", "random"),
    [
        ({"system": "three-component", "budget": 6}, 0.961702, 0.944934, 0.9464, 0.8984, 0.7701),
        ({"budget": 300}, 0.818074, 0.818074, 0.8181, 0.7234, 0.6183),
        ({"budget": 400}, 0.839801, 0.835449, 0.8231, 0.7449, 0.6425),
        ({}, 0.860607, 0.853858, 0.8285, 0.7759, 0.6653),
    ],
)
def test_adaptive_values_of_the_presets(params, optimum, fixed, greedy, per_cost, random):
    env = gym.make(HARD, **params)
    exact = [make_agent(name, env).computed_value() for name in ("optimal", "fixed-plan")]
    assert exact == pytest.approx([optimum, fixed], abs=5e-7)
    rules = [make_agent("greedy", env, per_cost=flag) for flag in (False, True)]
    values = [agent.computed_value() for agent in (*rules, make_agent("random", env))]
    assert values == pytest.approx([greedy, per_cost, random], abs=5e-5)


@pytest.mark.parametrize(("env_id", "optimum"), [(OPEN, 0), (HARD, 1)])
def test_a_budget_for_every_component_is_answered_with_no_survey(env_id, optimum):
    env = gym.make(env_id, budget=1900)
    planner = solve(env)
    assert (planner.value, planner.lower, planner.upper) == (optimum,) * 3
    assert planner.certified
    assert planner.plan == {f"C{number}": 3 for number in range(1, 9)}
    assert evaluate(planner, env, episodes=5).value == pytest.approx(optimum, abs=1e-12)
    values = planner.q_values(env.reset(seed=0)[0])
    names = env.unwrapped.problem.action_names
    assert {names[a] for a in np.flatnonzero(values == optimum)} == {f"{c}:3" for c in planner.plan}


@pytest.mark.parametrize("env_id", [OPEN, HARD])
@pytest.mark.parametrize("seed", range(100, 104))
def test_shared_properties_on_random_systems(env_id, seed):
    params = random_params(seed)
    properties.check_observations(env_id, params)
    properties.check_no_heuristic_beats_the_optimum(env_id, params)


@pytest.mark.parametrize("env_id", [OPEN, HARD])
@pytest.mark.parametrize(
    "params",
    [
        {"budget": 0},
        {"budget": 1e15},
        {"elapsed": 0},
        {"elapsed": 1e-300},
        {"elapsed": 700},
        {"elapsed": 1e15},
        {"target": 0},
        {"target": 1, "scenarios": [[0, 2], [1e15, 1]]},
    ],
)
def test_extremes(env_id, params):
    params = {"system": "three-component", "budget": 6} | params
    properties.check_observations(env_id, params)
    planner = solve(gym.make(env_id, **params))
    properties.check_simulation(planner, gym.make(env_id, **params), planner.value, episodes=50)


@pytest.mark.parametrize("env_id", [OPEN, HARD])
@pytest.mark.parametrize("factor", [1e-9, 0.1, 1e9])
def test_the_currency_changes_no_decision(env_id, factor):
    env = gym.make(env_id, system="three-component", budget=6)
    given = env.unwrapped.params
    params = given.as_json() | {"system": given.description.as_json(), "budget": 6 * factor}
    for site in itertools.chain(*params["system"].values()):
        for technique in site["techniques"]:
            technique["cost"] *= factor
    _, beliefs, _ = properties.random_walk(env_id, given.as_json(), steps=20)
    for name, options in (("optimal", {}), ("greedy", {"per_cost": True})):
        ours, theirs = (make_agent(name, e, **options) for e in (env, gym.make(env_id, **params)))
        np.testing.assert_array_equal(ours.predict(beliefs)[0], theirs.predict(beliefs)[0])


def test_the_printed_plan_and_tree_are_what_the_planners_do():
    plan, scenarios = default_planner(OPEN).tables()
    assert {row[0]: row[1] for row in plan.rows} == default_planner(OPEN).plan
    assert max(row[-1] for row in scenarios.rows) == 0.001598
    planner, env = default_planner(HARD), gym.make(HARD)
    printed = {row[0]: row[-1] for row in planner.tables()[0].rows}
    assert printed["(start)"] == "S by technique 3"
    names = planner.problem.action_names
    for seed in range(10):
        env.reset(seed=seed)
        observation = env.step(names.index("S:3"))[0]
        reading = planner.problem.decode(observation[None])[1][0, 0] + 1
        action = names[planner.predict(observation)[0]]
        assert printed[f"S reads {reading}"] == action.replace(":", " by technique ")


@pytest.mark.parametrize("env_id", [OPEN, HARD])
def test_the_plot_names_the_picks(env_id):
    with new_figure() as figure:
        default_planner(env_id).plot(figure)
        axes = figure.axes[0]
        texts = [text.get_text() for text in (*axes.texts, *axes.get_yticklabels())]
    assert "S, technique 3" in texts
