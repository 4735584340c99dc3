from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from support.properties import check_observations

from maintenv import InputError
from maintenv.envs.asset.params import BRIDGE
from maintenv.envs.portfolio.params import PUMP

ID = "maintenv/Portfolio-v0"
COSTS = {"replacement_cost": 30, "failure_cost": 200}
MIXED = [
    {"name": "old", "life_distribution": "weibull", "life_shape": 3, "life_scale": 8, **COSTS},
    {"name": "worn", "wear_shape": 1, "wear_rate": 1, "failure_level": 8, "levels": 12, **COSTS},
    {"name": "bridge", **BRIDGE},
]


def test_no_step_spends_more_than_its_budget_and_the_costs_add_up():
    budgets = np.random.default_rng(0).uniform(0, 300, 25)
    envs, generator = gym.make_vec(ID, 50, budget=budgets), np.random.default_rng(1)
    spending = envs.unwrapped.problem.spending
    envs.reset(seed=0)
    for budget in budgets:
        actions = generator.integers(5, size=(50, 120)) * (generator.random((50, 120)) < 0.1)
        _, rewards, terminated, _, info = envs.step(actions)
        asked = spending[np.arange(120), actions]
        spent = (asked * info["funded"]).sum(axis=1)
        assert spent.max() <= budget
        np.testing.assert_allclose(info["spending"], spent)
        np.testing.assert_allclose(info["asset_costs"].sum(axis=1), -rewards)
        assert (asked > budget - spent[:, None])[(actions > 0) & ~info["funded"]].all()
    assert terminated.all()


def test_requests_are_funded_in_a_random_order_while_they_fit():
    sizes, expected = [1, 0.5, 0.5, 0.25], np.zeros(4)
    for order in permutations(range(4)):
        left = 125
        for asset in order:
            if 100 * sizes[asset] <= left:
                left, expected[asset] = left - 100 * sizes[asset], expected[asset] + 1 / 24
    envs = gym.make_vec(ID, 8000, assets=4, kind=0, size=sizes, budget=125)
    envs.reset(seed=0)
    funded = envs.step(np.full((8000, 4), 4))[4]["funded"]
    np.testing.assert_allclose(funded.mean(axis=0), expected, atol=0.025)


def test_the_first_level_is_drawn_from_what_is_known():
    envs = gym.make_vec(ID, 4000, observation="state", assets=1, level=3, since=6)
    blocks = envs.reset(seed=0)[0]
    levels = np.rint(blocks[:, 7] * 5).astype(int) - 1
    np.testing.assert_allclose(np.bincount(levels, minlength=5) / 4000, blocks[0, :5], atol=0.03)
    assert blocks[0, 3] == pytest.approx(np.exp(-0.12 * 6))


def test_a_block_shows_the_kind_the_size_and_the_time_left():
    env = gym.make(ID)
    env.reset(seed=0)
    blocks = env.step(np.zeros(120, int))[0].reshape(120, -1)
    np.testing.assert_allclose(blocks[1, -5:], [0, 1, 0, 2 / 3, 24 / 25])


def test_kinds_may_differ_in_their_laws_levels_and_treatments():
    check_observations(ID, {"kinds": MIXED, "assets": 7, "since": [0, 3]})
    env = gym.make(ID, kinds=MIXED, assets=3, size=1, budget=None)
    env.reset(seed=0)
    assert env.unwrapped.problem.action_names[2:] == (
        "replace / repair",
        "replace / overhaul",
        "replace",
    )
    info = env.step([2, 4, 2])[4]
    assert (info["replacements"], info["spending"]) == (2, 68)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"budget": -1}, "budget"),
        ({"budget": [100, -1] * 13}, r"budget\[1\]"),
        ({"budget": [100, 200]}, "budget: should have a number for each of the 25"),
        ({"size": [1, -2]}, r"size\[1\]"),
        ({"level": 5}, "level: for asset 0, a 'bridge', it should be from 0 to 4"),
        ({"level": 0}, "a 'pump', it should be from 1 to 4"),
        ({"kinds": []}, "kinds: the list is empty"),
        ({"kind": [0, 3]}, "kind: should be from 0 to 2"),
        ({"kinds": [{"name": "a", **PUMP}] * 2}, "'a' is taken"),
        (
            {"kinds": [{"name": "a", "rates": PUMP["rates"]}]},
            r"kinds\[0\] \('a'\): replacement_cost",
        ),
        ({"kinds": [{"name": "a", **PUMP, "period": 2}]}, r"kinds\[0\].period"),
        ({"kinds": [MIXED[1] | {"levels": 1000}], "assets": 10**6}, "exceed the limit"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **params)
