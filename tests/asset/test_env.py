import gymnasium as gym
import numpy as np
import pytest
from asset.reference import Chain, random_chain
from support.properties import check_observations

from maintenv import InputError
from maintenv.envs.asset.params import BRIDGE

ID = "maintenv/Asset-v0"
COSTS = {"replacement_cost": 10, "failure_cost": 50}
LIFE = {"life_distribution": "gamma", "life_shape": 3, "life_scale": 4}
WEAR = {"wear_shape": 0.5, "wear_rate": 1, "failure_level": 6, "levels": 20}


@pytest.mark.parametrize("seed", range(6))
def test_a_step_has_the_outcomes_of_the_description(seed):
    generator = np.random.default_rng(seed)
    params = random_chain(generator, errs=seed % 2)
    chain, envs = Chain(params), gym.make_vec(ID, 4000, **params)
    levels = len(chain.sure)
    for action in chain.actions:
        envs.reset(seed=seed)
        beliefs = envs.step(np.zeros(4000, int))[0][:, :levels]
        distinct, groups, counts = np.unique(
            beliefs, axis=0, return_inverse=True, return_counts=True
        )
        rows = groups.ravel() == counts.argmax()
        after, rewards, *_ = envs.step(np.full(4000, action))
        chances, costs, expected = map(
            np.array, zip(*chain.outcomes(distinct[counts.argmax()], action), strict=True)
        )
        distances = np.abs(after[rows, None, :levels] - expected).max(axis=2)
        assert distances.min(axis=1).max() < 1e-5
        shares = (distances < 1e-5).mean(axis=0)
        alike = np.abs(expected[:, None] - expected).max(axis=2) < 1e-5
        np.testing.assert_allclose(shares, alike @ chances, atol=2.2 / rows.sum() ** 0.5)
        noise = 4 * rewards[rows].std() / rows.sum() ** 0.5
        cost = chances @ costs + chain.prices[action]
        assert -rewards[rows].mean() == pytest.approx(cost, abs=noise + 1e-4)


@pytest.mark.parametrize("law", [LIFE, WEAR, WEAR | {"inspection_cost": 1}])
def test_the_observations_of_each_law_are_valid(law):
    check_observations(ID, law | COSTS)


def test_fine_steps_of_gamma_wear_keep_its_mean_life():
    lives = [
        gym.make(ID, **WEAR, **COSTS, period=period).unwrapped.problem.dynamics.mean_life * period
        for period in (0.001, 0.1)
    ]
    assert lives == pytest.approx([13, 13], rel=0.02)  # (6 * 1 + 1/2) / 0.5, by renewal theory


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (LIFE | WEAR, "life_shape and wear_shape: give one law"),
        (LIFE | {"failure_cost": 5}, "replacement_cost: missing"),
        (LIFE | {"replacement_cost": 5}, "failure_cost: missing"),
        ({"rates": BRIDGE["rates"], "replacement_cost": 5}, "failure_cost or level_costs"),
        ({"life_shape": 2, **COSTS}, "life_scale, life_distribution: missing"),
        ({"treatments": [{"name": "a", "cost": 1, "to": [0, 1, 2, 3, 5]}]}, r"to\[4\]: 'a'"),
        ({"treatments": [{"name": "a", "cost": 1, "to": [4]}]}, "each of the 5 levels"),
        ({"treatments": [{"name": "Wait", "cost": 1, "to": [4] * 5}]}, "'Wait' is taken"),
        ({"treatments": [{"name": "a", "cost": 1, "to": [4] * 5}] * 21}, "at most 20"),
        ({"rates": [[0, 0], [0, 0]], **COSTS}, "never wears"),
        ({"rates": [[0, 1], [1, 0]], **COSTS}, "only to lower levels"),
        ({"rates": np.eye(301, k=-1), **COSTS}, "at most 300"),
        (WEAR | COSTS | {"levels": 10**7}, "levels"),
        (LIFE | COSTS | {"period": 1e-9}, "give a longer period"),
        ({"inspection_error": [[0.5, 0.4]] * 5}, "inspection_error"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **params)


def test_a_users_asset_takes_nothing_from_the_bridge():
    params = gym.make(ID, rates=BRIDGE["rates"], **COSTS).unwrapped.params
    assert (params.treatments, params.inspection_cost, params.discount) == ((), 0, 1)
    assert params.level_costs is None
