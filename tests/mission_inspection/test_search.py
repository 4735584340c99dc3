"""The fractal search."""

import gymnasium as gym
import numpy as np
import pytest

from maintenv import InputError
from maintenv.agents import default_planner, make_agent, solve
from maintenv.agents.mission_inspection.solver.fractal import FractalSearch
from maintenv.envs.mission_inspection import study
from maintenv.evaluation import evaluate

OPEN, HARD = "maintenv/MissionInspection-v0", "maintenv/MissionInspectionHard-v0"


def test_the_local_rules_help_and_neither_search_beats_the_optimum():
    env = gym.make(OPEN)
    with_rules, plain = (
        np.array([solve(env, method, seed=seed).value for seed in range(4)])
        for method in ("sfs", "sfs-plain")
    )
    assert max(*with_rules, *plain) <= default_planner(env).upper
    assert plain.mean() < with_rules.mean()
    assert with_rules.mean() > make_agent("greedy", env).computed_value()


def test_a_search_is_seeded_and_plays_the_plan_that_it_reports():
    env = gym.make(OPEN, budget=400)
    first, again, other = (solve(env, "sfs", seed=seed, evaluations=60) for seed in (1, 1, 2))
    assert first.plan == again.plan != other.plan
    assert not first.certified
    assert first.lower <= default_planner(env).value <= first.upper
    assert evaluate(first, env, episodes=2).value == pytest.approx(first.value, abs=1e-12)


def test_a_search_keeps_to_its_evaluations(monkeypatch):
    done, evaluate_once = [], FractalSearch._evaluate
    monkeypatch.setattr(
        FractalSearch, "_evaluate", lambda *given: done.append(evaluate_once(*given)) or done[-1]
    )
    solve(gym.make(OPEN, budget=300), "sfs", evaluations=137)
    assert len(done) == 137


def test_with_no_survey_the_search_estimates_the_bests(monkeypatch):
    exact = solve(gym.make(OPEN, budget=300))
    monkeypatch.setattr(study, "MAX_PLANS", 10)
    found = solve(gym.make(OPEN, budget=300), "sfs", evaluations=1000)
    assert "searched for too" in found.note
    np.testing.assert_allclose(found.best_metrics, exact.best_metrics, atol=1e-12)
    assert found.value == pytest.approx(exact.value, abs=1e-12)


@pytest.mark.parametrize("env_id", [OPEN, HARD])
def test_the_search_works_at_a_budget_too_large_to_survey(env_id):
    env = gym.make(env_id, budget=1500)
    planner, problem = solve(env, "sfs", evaluations=100), env.unwrapped.problem
    assert not planner.certified
    assert problem.cost(planner.plan) <= 1500
    np.testing.assert_allclose(planner.metrics, problem.metric(planner.plan))
    assert (planner.metrics > problem.metric({"S": 3})).all()


def test_a_search_out_of_time_says_so():
    planner = solve(gym.make(HARD), "sfs", time_limit=1e-9)
    assert not planner.converged
    assert "time limit" in planner.note


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("sfs", {"evaluations": 0}, "evaluations"),
        ("sfs", {"evaluations": 10**7}, "evaluations"),
        ("sfs", {"population": 10**6}, "population"),
        ("sfs", {"seed": -1}, "seed"),
        ("sfs", {"penalty": float("nan")}, "penalty"),
        ("sfs-plain", {"local_probability": 0.5}, "unknown option"),
        ("greedy", {"per_cost": "perhaps"}, "per_cost"),
        ("fixed-plan", {"plan": {"S": 3, "C7": 3, "C8": 1}}, "above the budget"),
        ("fixed-plan", {"plan": {"C9": 1}}, "unknown site 'C9'"),
        ("fixed-plan", {"plan": {"S": 4}}, "no technique 4"),
        ("fixed-plan", {"plan": "S:3"}, "should map sites"),
    ],
)
def test_bad_options_are_refused_by_name(name, options, cause):
    with pytest.raises(InputError, match=cause):
        make_agent(name, HARD, **options)
