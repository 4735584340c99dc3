import numpy as np
import pytest
from pv_string.reference import BLURRED, FAST, PATCHY, SLOW, DenseString
from support.properties import random_walk

from maintenv.agents import make_agent, solve
from maintenv.agents.solvers.point_based import lookahead
from maintenv.envs.pv_string import INSPECT

ID = "maintenv/PVString-v0"
SMALL = {"panels": 2, "rates": [SLOW, FAST], "discount": 0.97, "inspection_cost": 150}
SMALL["maintenance_cost"] = [1500, 400]
DOUBT = {"inspection_error": BLURRED, "repair_outcome": PATCHY, "uninspected_maintenance": True}
STOPPED = {"time_limit": 1e-9}


def brute_force(planner, dense, belief, action):
    """The reward plus the discounted mean of V over every reading or report."""
    problem, given = planner.problem, dense.given
    if action == INSPECT:
        reward, days = -given["inspection_cost"], given["inspection_time"]
        masses = belief * dense.confusion.T
    else:
        chosen = max(action - 1, 0)
        repaired, downtime = belief @ dense.repairs[chosen], dense.downtimes[chosen]
        weight = given["discount"] ** (downtime * given["discount_within_step"])
        reward = weight * repaired @ dense.revenue - dense.costs[chosen]
        days = downtime + given["reading_interval"]
        masses = repaired @ dense.step * (dense.readings == np.arange(dense.levels)[:, None])
    masses = masses[masses.sum(axis=1) > 1e-14]
    chances = masses.sum(axis=1)
    following = problem.encode(masses / chances[:, None], action == INSPECT)
    values, _ = planner.lookahead(following, np.zeros(len(chances), int))
    return reward + given["discount"] ** days * chances @ values


@pytest.mark.parametrize(
    ("method", "options", "changes"),
    [
        ("tree", STOPPED, {"repair_outcome": PATCHY, "discount_within_step": True}),
        ("tree", STOPPED, {"rates": FAST, "maintenance_cost": 9, "uninspected_maintenance": True}),
        ("sarsop", {"gap": 30}, DOUBT),
        ("pbvi", {"beliefs": 20, "tolerance": 1}, {}),
        ("qmdp", {}, DOUBT | {"structure": "parallel"}),
    ],
)
def test_the_lookahead_is_the_exact_mean_of_the_next_value(method, options, changes, monkeypatch):
    monkeypatch.setattr(lookahead, "MOST_VECTORS", 4)
    envs, beliefs, masks = random_walk(ID, SMALL | changes, lanes=4, steps=12)
    planner, dense = solve(envs, method, **options), DenseString(envs.unwrapped.params)
    rows, actions = np.nonzero(masks)
    assert len(set(actions)) == 5
    joint, _ = planner.problem.decode(beliefs[rows])
    expected = [brute_force(planner, dense, *each) for each in zip(joint, actions, strict=True)]
    np.testing.assert_allclose(planner.lookahead(beliefs[rows], actions)[1], expected, atol=2e-3)


@pytest.mark.parametrize(("method", "options"), [("tree", STOPPED), ("sarsop", {}), ("qmdp", {})])
def test_the_lookahead_finds_a_rules_value_with_less_noise_than_returns(method, options):
    envs, _, _ = random_walk(ID, SMALL, lanes=300, steps=0)
    planner, rule = solve(envs, method, **options), make_agent("pitbm", envs)
    beliefs, _ = envs.reset(seed=0)
    estimates, _ = planner.lookahead(beliefs, rule.act(beliefs))
    returns, weights = np.zeros(300), np.ones(300)
    for _ in range(99):
        actions = rule.act(beliefs)
        values, backups = planner.lookahead(beliefs, actions)
        beliefs, rewards, _, _, info = envs.step(actions)
        estimates -= weights * (values - backups)
        returns += weights * rewards
        weights *= SMALL["discount"] ** info["duration"]
    assert abs(estimates.mean() - rule.computed_value()) <= 4 * estimates.std() / 300**0.5 + 0.5
    assert estimates.std() < returns.std() / 4
