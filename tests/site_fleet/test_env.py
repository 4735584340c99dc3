import gymnasium as gym
import numpy as np
import pytest
from site_fleet.reference import FLEET, make

from maintenv import InputError
from maintenv.agents import make_agent

SURE = {"components": 2, "failure_level": 2, "wear_probability": 1}  # red after two periods


def blocks(env, observation):
    return observation.reshape(env.unwrapped.params.sites, -1)


def test_a_period_costs_what_the_model_says():
    env = make(sites=3, crews=2, corrective_cost=[800, 900], downtime_cost=[7, 8, 9], **SURE)
    env.reset(seed=0)
    steps = [
        ([2, 0, 0], [100 + 2 * (30 + 30), 0, 0], [1, 1, 1], [1, 1, 1]),  # a wasted trip
        ([1, 0, 0], [100 + 30 + 2 * 50 + 60, 0, 0], [0, 2, 2], [0, 2, 2]),
        ([0, 0, 0], [0, 8, 9], [1, 2, 2], [1, 2, 2]),  # red stands still
        ([0, 2, 0], [0, 900 + 2 * (30 + 50), 9], [2, 0, 2], [2, 0, 2]),
    ]
    for action, costs, signals, counters in steps:
        observation, reward, _, _, info = env.step(action)
        assert (info["site_costs"].tolist(), reward) == (costs, -sum(costs))
        parts = ("visit_cost", "spares_cost", "replacement_cost", "downtime_cost")
        assert sum(info[part] for part in parts) == sum(costs)
        assert info["served"].tolist() == [spares > 0 for spares in action]
        assert blocks(env, observation)[:, :3].argmax(axis=1).tolist() == signals
        np.testing.assert_allclose(10 * blocks(env, observation)[:, 3], counters, rtol=1e-6)


def test_too_many_requests_are_served_by_a_uniformly_random_subset():
    envs = gym.make_vec(FLEET, 3000, sites=5, crews=2)
    envs.reset(seed=0)
    *_, info = envs.step(np.tile([1, 0, 4, 2, 1], (3000, 1)))
    assert (info["visits"] == 2).all()
    assert (info["turned_away"] == 2).all()
    assert ((info["site_costs"] > 0) == info["served"]).all()
    subsets, counts = np.unique(info["served"], axis=0, return_counts=True)
    assert (subsets.sum(axis=1) == 2).all()
    assert not subsets[:, 1].any()
    assert len(counts) == 6
    assert np.abs(counts - 500).max() < 4 * np.sqrt(500)


def test_a_site_wears_alike_whatever_is_done_at_the_others():
    envs = [make(sites=6, crews=1, observation="state") for _ in range(2)]
    for env in envs:
        env.reset(seed=4)
    for _ in range(25):
        idle, busy = (blocks(e, e.step([spares] * 5 + [0])[0]) for spares, e in enumerate(envs))
        np.testing.assert_array_equal(idle[5], busy[5])
    assert (idle[:5] != busy[:5]).any()


def test_each_block_has_the_signal_sites_entries_and_then_its_parameters():
    envs = {mode: make(sites=7, observation=mode) for mode in ("belief", "raw", "state")}
    seen, whole = {}, {}
    for mode, env in envs.items():
        env.reset(seed=1)
        whole[mode] = [env.step([0] * 7)[0] for _ in range(15)][-1]
        seen[mode] = blocks(env, whole[mode])
    assert [block.shape[1] for block in seen.values()] == [12, 11, 16]
    np.testing.assert_array_equal(np.delete(seen["belief"], 3, axis=1), seen["raw"])
    np.testing.assert_array_equal(np.delete(seen["state"], range(4, 8), axis=1), seen["belief"])
    np.testing.assert_array_equal(seen["state"][:, 4:8].max(axis=1) == 1, seen["raw"][:, 2])
    own = [0.10, *np.log10(np.array([100, 800, 30, 50, 60, 30, 200]) + 1)]
    np.testing.assert_allclose(seen["belief"][[1, 6], 4:], [own, own], rtol=1e-6)
    rule = make_agent("each-alone", envs["state"])
    assert rule.predict(whole["belief"])[0].any()
    np.testing.assert_array_equal(rule.predict(whole["state"])[0], rule.predict(whole["belief"])[0])


def test_lists_of_different_lengths_each_repeat():
    same = {"corrective_cost": 800, "downtime_cost": [1, 2, 3]}
    kinds = make(sites=8, wear_probability=np.array([0.1, 0.2]), **same).unwrapped.problem.kinds
    assert kinds.of_site.tolist() == [0, 1, 2, 3, 4, 5, 0, 1]
    assert kinds.label(3) == "4 (wear 0.2, downtime 1)"


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"crews": -1}, "crews"),
        ({"sites": 0}, "sites"),
        ({"sites": 10**5, "components": 1000}, "sites.*limit"),
        ({"wear_probability": []}, "wear_probability: the list is empty"),
        ({"downtime_cost": np.array([])}, "downtime_cost: the list is empty"),
        ({"wear_probability": [0.1, 0]}, r"wear_probability\[1\]"),
        ({"return_cost": [1, -2]}, r"return_cost\[1\]"),
        ({"components": [2, 3]}, "components"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(params, message):
    with pytest.raises(InputError, match=message):
        make(**params)


@pytest.mark.parametrize("action", [0, [0] * 99, [0] * 101])
def test_an_action_of_the_wrong_length_is_refused(action):
    env = make()
    env.reset(seed=0)
    with pytest.raises(InputError, match="action: expected a length of 100"):
        env.step(action)


def test_an_impossible_observation_is_refused_with_its_site():
    beliefs = np.tile(make().reset(seed=0)[0], (3, 1))
    beliefs[2, 7 * 12 + 3] = 0.5
    with pytest.raises(InputError, match=r"observation 2: in the block of site 7, .*counter"):
        make_agent("priced", FLEET).predict(beliefs)
