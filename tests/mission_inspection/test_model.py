"""The metric against plain enumeration, and the paper's Propositions 1 to 5."""

import copy

import numpy as np
import pytest
from mission_inspection.reference import Reference, random_params
from scipy.linalg import expm

from maintenv.core import transition_matrix
from maintenv.envs.mission_inspection import MissionInspection, MissionInspectionParams
from maintenv.envs.mission_inspection.metric import folding

SEEDS = range(20)


def problem_of(**params):
    return MissionInspection(MissionInspectionParams.parse(params))


def with_techniques(params, *accuracies):
    params = copy.deepcopy(params)
    for site in params["system"]["components"] + params["system"]["subsystems"]:
        site["techniques"] += [{"cost": 1, "accuracy": accuracy} for accuracy in accuracies]
    return params


@pytest.mark.parametrize("seed", SEEDS)
def test_metric_regret_and_counts_agree_with_enumeration(seed):
    params = random_params(seed)
    problem, reference = problem_of(**params), Reference(params)
    plans = reference.plans()
    metrics = np.array([reference.metric(plan) for plan in plans])
    np.testing.assert_allclose([problem.metric(plan) for plan in plans], metrics, atol=1e-11)
    regrets = (metrics.max(axis=0) - metrics).max(axis=1)
    np.testing.assert_allclose([problem.regret(plan) for plan in plans], regrets, atol=1e-11)
    assert problem.study.census.plans == len(plans)
    outcomes = sum(np.prod([reference.size(name) for name in plan]) for plan in plans)
    assert problem.study.census.outcomes == outcomes


@pytest.mark.parametrize("seed", SEEDS)
def test_the_five_propositions(seed):
    params = with_techniques(random_params(seed), 0, 0.3, 0.7, 1)
    problem, reference = problem_of(**params), Reference(params)
    perfect = {name: len(site["techniques"]) for name, site in reference.sites.items()}
    fit = reference.fit @ reference.belief
    blind = problem.metric({})
    np.testing.assert_allclose(blind, fit**2 + (1 - fit) ** 2, atol=1e-11)
    noise = {name: technique - 3 for name, technique in perfect.items()}
    np.testing.assert_allclose(problem.metric(noise), blind, atol=1e-11)
    assert (problem.metric({name: perfect[name] for name in reference.names}) == 1).all()
    rng = np.random.default_rng(seed)
    plan = {name: int(rng.integers(count + 1)) for name, count in perfect.items()}
    for name, best in perfect.items():
        ladder = np.array(
            [problem.metric(plan | {name: t}) for t in (0, *range(best - 3, best + 1))]
        )
        assert (np.diff(ladder, axis=0) >= -1e-12).all()
        assert (ladder >= 0.5).all()
        assert (ladder <= 1).all()


def test_a_plan_too_wide_for_the_workspace_is_measured_in_blocks(monkeypatch):
    given = MissionInspectionParams.parse({"system": "three-component"})
    params = given.as_json() | {"system": given.description.as_json()}
    plan = {"S": 1, "H1": 2, "C2": 1, "C3": 2}
    monkeypatch.setattr(folding, "_BLOCK_CELLS", 200)
    problem = problem_of(**params)
    assert problem.study.workspace.masses.shape[1] < 4 * 6
    np.testing.assert_allclose(problem.metric(plan), Reference(params).metric(plan), atol=1e-12)


def test_the_plc_has_its_fit_sets_and_counts():
    study = problem_of().study
    assert study.fit_sets.reshape(4, -1).sum(axis=1).tolist() == [208, 61, 33, 13]
    assert (study.census.plans, study.census.outcomes) == (293_111, 139_212_225)


def test_transitions_are_right_at_nearly_equal_and_at_extreme_rates():
    rates = np.array([[0, 0, 0], [0.3, 0, 0], [0.1, 0.2, 0]])  # 0.1 + 0.2 is not quite 0.3
    for time in (0, 1e-9, 0.5, 40):
        stay = np.exp(-0.3 * time)
        matrix = transition_matrix(rates, time)
        np.testing.assert_allclose(matrix[2, 1:], [0.2 * time * stay, stay], rtol=1e-13)
    stiff = transition_matrix(np.array([[0, 0, 0], [1e15, 0, 0], [0, 1e-3, 0]]), 1e3)
    np.testing.assert_allclose(stiff[2], [1 - np.exp(-1), 0, np.exp(-1)], atol=1e-12)
    dense = np.tril(np.random.default_rng(0).random((7, 7)), -1)
    expected = expm(2 * (dense - np.diag(dense.sum(axis=1))))
    np.testing.assert_allclose(transition_matrix(dense, 2), expected, atol=1e-13)


def test_capacities_that_differ_only_by_rounding_are_one_state():
    parts = [
        {"name": name, "rates": np.zeros((3, 3)), "capacities": capacities}
        for name, capacities in (("a", [0, 0.1, 0.3]), ("b", [0, 0.2, 0.2]))
    ]
    system = {
        "components": parts,
        "subsystems": [{"name": "s", "rule": "sum", "parts": ["a", "b"]}],
    }
    top = problem_of(system=system, elapsed=1, budget=0, scenarios=[[1, 1]]).study.sites[0]
    np.testing.assert_allclose(top.capacities, [0, 0.1, 0.2, 0.3, 0.5])
