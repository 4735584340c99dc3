import numpy as np
import pytest
from support.properties import (
    check_currency_changes_no_decision,
    check_no_heuristic_beats_the_optimum,
    check_observations,
    random_walk,
)

ID = "maintenv/PVString-v0"
EXTREMES = [
    {"rates": np.zeros((3, 3))},
    {"rates": [[0, 0], [1e9, 0]], "panels": 5},
    {"revenue": 0, "inspection_cost": 0, "maintenance_cost": 0},
    {"inspection_cost": 0, "maintenance_cost": 0, "inspection_time": 0, "maintenance_time": 0},
    {"discount": 1e-300, "panels": 2},
    {"reading_interval": 1e6, "maintenance_time": 1e6, "panels": 2},
    {"panels": 2, "structure": np.full((5, 5), 2)},
]


def random_params(seed):
    generator = np.random.default_rng(seed)
    panels, levels = generator.integers(1, 4), generator.integers(2, 5)
    shape = (panels, levels, levels)

    def amounts(typical, size=None):
        return typical * 10 ** generator.uniform(-1.5, 1, size) * (generator.random(size) < 0.85)

    rates, repair = (
        np.tril(amounts(0.03, shape), -1),
        generator.dirichlet([0.3] * levels, shape[:2]),
    )
    alike = generator.random() < 0.4
    uninspected = bool(generator.random() < 0.3)
    return {
        "panels": panels,
        "rates": rates[0] if alike else rates,
        "revenue": np.sort(amounts(200, levels)),
        "reading_interval": generator.uniform(3, 20),
        "inspection_time": amounts(0.5),
        "inspection_cost": amounts(500),
        "maintenance_time": amounts(0.5, None if alike else panels),
        "maintenance_cost": amounts(1000, None if alike else panels),
        "setup_cost": amounts(100),
        "discount": 1 - 10 ** generator.uniform(-2.5, -1),
        "repair_outcome": repair if generator.random() < 0.4 and not uninspected else None,
        "structure": f"{generator.integers(1, panels + 1)}-out-of-n",
        "discount_within_step": bool(generator.random() < 0.5),
        "uninspected_maintenance": uninspected,
    }


@pytest.mark.parametrize("params", EXTREMES + [random_params(seed) for seed in range(12)])
def test_properties_hold(params):
    check_observations(ID, params)
    envs, observations, _ = random_walk(ID, params)
    problem = envs.unwrapped.problem
    np.testing.assert_allclose(problem.feature(observations, "joint").sum(axis=1), 1, rtol=1e-5)
    np.testing.assert_allclose(problem.marginals(observations).sum(axis=2), 1, rtol=1e-5)
    check_no_heuristic_beats_the_optimum(ID, params)
    check_currency_changes_no_decision(ID, params)
