"""The start, rounded numbers, impossible beliefs, edge parameters and the lookahead."""

import gymnasium as gym
import numpy as np
import pytest
from mission_inspection.reference import contested_params
from mission_inspection.test_input import HARD, OPEN, own, part
from scipy.linalg import expm
from support.properties import random_walk

from maintenv import InputError
from maintenv.agents import heuristic_names, make_agent, solve
from maintenv.envs.mission_inspection import study


@pytest.mark.parametrize("env_id", [OPEN, HARD])
def test_a_worn_start_equals_an_older_component(env_id):
    older, worn = contested_params(1), contested_params(1)
    older["history"] = [{"duration": 2}, *older["history"]]
    for params in (older, worn):  # slower wear, so that two time units leave something to find
        for component in params["system"]["components"]:
            component["rates"] = np.array(component["rates"]) / 4
        for scenario in params["scenarios"]:
            scenario["duration"] *= 4
    new = gym.make(env_id, **worn)
    for component in worn["system"]["components"]:
        rates = component["rates"]
        component["initial"] = expm(2 * (rates - np.diag(rates.sum(axis=1))))[-1]
    envs = [gym.make(env_id, **params) for params in (worn, older)]

    ours, theirs = map(solve, envs)
    np.testing.assert_allclose(ours.study.belief, theirs.study.belief, atol=1e-13)
    assert ours.value == pytest.approx(theirs.value, abs=1e-12)
    assert ours.value != pytest.approx(solve(new).value, abs=1e-4)
    for name in heuristic_names(new):
        options = {"evaluations": 200} if name.startswith("sfs") else {}
        ours, theirs = (make_agent(name, env, **options).computed_value() for env in envs)
        assert ours == pytest.approx(theirs, abs=1e-12), name


def test_a_start_may_miss_0_and_1_by_the_rounding_of_floats():
    params = gym.make(OPEN, **own([part("a", initial=[-1e-17, 1 + 2e-16])])).unwrapped.params
    assert params.system.components[0].initial == (0, 1)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"initial": [1]}, r"'a': initial should be 2 chances.*\(got 1\)$"),
        ({"initial": [0.5, 0.4]}, r"'a': initial: .*sum to 1 \(got 0.9\)$"),
        ({"initial": [-1, 2]}, r"'a': initial\[0\]: a chance .*\(got -1\)$"),
        ({"initial": [np.nan, 1]}, r"\[0\].initial: 'a' needs a list of numbers.*nan"),
        ({"initial": "new"}, r"\[0\].initial: 'a' needs a list of numbers.*'new'"),
        ({"rates": [[0, 0], [1, -2]]}, r"rates\[1\]\[1\]: the diagonal .*\(got -2\)$"),
    ],
)
def test_a_wrong_component_is_refused_for_its_real_cause(more, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(OPEN, **own([part("a", **more)]))


def test_rounded_numbers_give_the_exact_ones_value():
    def value(third, diagonal):
        technique = {"cost": 1, "matrix": [[third] * 3, [0, 1, 0], [0, 0, 1]]}
        rates = [[0, 0, 0], [0.1, 0, 0], [0.0123, 0.0456, diagonal]]
        pump = part("a", rates=rates, techniques=[technique], initial=[third] * 3)
        return solve(gym.make(HARD, **own([pump], scenarios=[[0.01, 2, third]] * 3))).value

    assert value(0.333, -0.058) == pytest.approx(value(1 / 3, 0), abs=1e-14)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({1: 0.5}, r"entry 1 \(picks\) should be 0 or 1"),
        ({1: 1, 2: 1}, r"entries 1, 2 \(picks\) inspect 'S' more than once"),
        ({0: 0.5}, "entry 0"),
        ({1: 1}, "entries 16 to 19 .*exactly one"),
        ({16: 1}, "entries 16 to 19 .*not picked"),
    ],
)
def test_an_impossible_belief_is_refused(changes, cause):
    env = gym.make(HARD, system="three-component", budget=6, elapsed=0)
    belief = env.reset(seed=0)[0].copy()
    belief[list(changes)] = list(changes.values())
    with pytest.raises(InputError, match=cause):
        solve(env).predict(belief)


@pytest.mark.parametrize("env_id", [OPEN, HARD])
@pytest.mark.parametrize("budget", [0, 1])
@pytest.mark.parametrize(
    "more",
    [{"rates": [[0, 0], [0, 0]]}, {"techniques": {"cost": 0, "accuracy": 0.5}}, {"techniques": []}],
)
def test_every_method_takes_zeros(env_id, budget, more):
    env = gym.make(env_id, **own([part("a", **more), part("b", **more)], budget=budget))
    for name in heuristic_names(env):
        options = {"evaluations": 100} if name.startswith("sfs") else {}
        value = make_agent(name, env, **options).computed_value()
        assert value == pytest.approx(solve(env).value, abs=1e-12)


@pytest.mark.parametrize("env_id", [OPEN, HARD])
@pytest.mark.parametrize("rule", ["greedy", "plan"])
@pytest.mark.parametrize(("method", "budget"), [("sfs", 6), ("exact", 13)])
def test_the_lookahead_gives_a_rules_exact_value(monkeypatch, env_id, rule, method, budget):
    monkeypatch.setattr(study, "_QUICK_STEPS", 0)  # so that the perfect plan is not surveyed
    env = gym.make(env_id, system="three-component", budget=budget)
    planner = solve(env, method, **({"evaluations": 50} if method == "sfs" else {}))
    assert not planner.exact_q
    plan = {"C1": 3, "C3": 1}
    agent = (
        make_agent("greedy", env) if rule == "greedy" else make_agent("fixed-plan", env, plan=plan)
    )
    problem, size = planner.problem, env.observation_space.shape[0]
    starts = np.cumsum([len(problem.action_names), *problem.study.site_sizes])

    def loss(belief, node, chance):
        """The expected sum of V - Q from a belief on, over the agent's tree of readings."""
        (pick,) = agent.act(belief[None])
        value, after = planner.lookahead(belief[None], np.array([pick]))
        total, site = chance * (value[0] - after[0]), problem.study.actions["site"][pick]
        for reading in range(
            (starts[site + 1] - starts[site] if env_id == HARD else 1) * bool(pick)
        ):
            following, masses = belief.copy(), node
            following[pick] = 1
            if env_id == HARD:
                following[starts[site] + reading] = 1
                likelihood = problem.study.diagram.likelihoods[pick, reading]
                masses = node * likelihood[problem.study.sites[site].state]
            if masses.any() and problem.masks(following[None])[0, 1:].any():
                total += loss(following, masses, masses.sum())
        return total

    start = env.reset(seed=0)[0][:size]
    first_value = planner.lookahead(start[None], np.zeros(1, int))[0][0]
    estimate = first_value - loss(start, problem.study.belief, 1.0)
    assert estimate == pytest.approx(agent.computed_value(), abs=1e-11)


@pytest.mark.parametrize("env_id", [OPEN, HARD])
def test_a_planner_answers_for_the_beliefs_of_other_parameters(env_id):
    planner = solve(gym.make(env_id, system="three-component", budget=6, elapsed=0))
    _, beliefs, _ = random_walk(env_id, {"system": "three-component", "budget": 20})
    assert abs(planner.q_values(beliefs)).max() <= 1 + 1e-12
