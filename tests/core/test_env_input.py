import gymnasium as gym
import numpy as np
import pytest

import maintenv
from maintenv import InputError
from maintenv.core import make_env, resolve_id
from maintenv.core.runtime.lanes import MAX_LANES

SITE = "maintenv/SignalSite-v0"


def first_reward(action):
    env = gym.make(SITE).unwrapped
    env.reset(seed=np.int64(4))
    return env.step(action)[1]


@pytest.mark.parametrize("action", [np.int8(2), np.uint64(2), np.array(2), np.array([2]), 2.0])
def test_numpy_actions_are_good(action):
    assert first_reward(action) == first_reward(2) == -220


@pytest.mark.parametrize("action", [1.5, -1, 5, np.nan, "2", None, [1, 2], np.array([]), 2**70])
def test_bad_actions_raise(action):
    with pytest.raises(InputError, match="action"):
        first_reward(action)


@pytest.mark.parametrize("actions", [[0, 0.5], [0, 5], [-1, 0], [0], [0, 0, 0]])
def test_bad_batches_of_actions_raise(actions):
    envs = gym.make_vec(SITE, 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        envs.step(actions)


@pytest.mark.parametrize("seed", [-1, 0.5, "one"])
def test_bad_seeds_raise(seed):
    for env in (gym.make(SITE).unwrapped, gym.make_vec(SITE, 2)):
        with pytest.raises(InputError, match="seed"):
            env.reset(seed=seed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"componets": 3}, "'componets'; the nearest is 'components'"),
        ({"observation": "beleif"}, "the nearest is 'belief'"),
        ({"id": 3}, "unknown parameter 'id'"),
        ({"max_episode_steps": 0}, "max_episode_steps"),
        ({"wear_probability": True}, "wear_probability"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        make_env(SITE, arguments)


def test_an_id_may_be_short_and_a_wrong_one_gets_the_nearest():
    names = ("SignalSite", "signalsite-v0", "maintenv/SignalSite", "maintenv:" + SITE)
    assert {resolve_id(name) for name in names} == {SITE}
    with pytest.raises(InputError, match="the nearest is 'TwoUnitHard'"):
        resolve_id("TwoUnitsHard")
    assert len(maintenv.env_ids()) >= 10


def test_too_many_lanes_are_refused_by_count_and_by_memory():
    with pytest.raises(InputError, match=f"num_envs.*limit of {MAX_LANES}"):
        gym.make_vec(SITE, MAX_LANES + 1)
    with pytest.raises(InputError, match=r"num_envs.*MB"):
        gym.make_vec(SITE, 100_000, components=10_000)


@pytest.mark.parametrize(("limit", "steps"), [({}, 200), ({"max_episode_steps": 7}, 7)])
def test_the_vector_env_truncates_by_itself(limit, steps):
    envs = gym.make_vec(SITE, 2, **limit)
    envs.reset(seed=0)
    truncations = [envs.step([0, 0])[3].all() for _ in range(steps)]
    assert truncations == [False] * (steps - 1) + [True]


def test_a_list_of_seeds_seeds_each_lane():
    listed, counted = (
        gym.make_vec(SITE, 2, observation="state"),
        gym.make_vec(SITE, 2, observation="state"),
    )
    listed.reset(seed=[6, 5])
    counted.reset(seed=5)
    for _ in range(30):
        np.testing.assert_array_equal(listed.step([0, 0])[0], counted.step([0, 0])[0][::-1])


def test_an_ended_lane_must_be_reset_when_autoreset_is_disabled():
    envs = gym.make_vec(SITE, 2, max_episode_steps=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.raises(InputError, match="reset_mask"):
        envs.step([0, 0])


def test_record_video_writes_a_film(tmp_path):
    env = gym.make(SITE, render_mode="rgb_array", max_episode_steps=3)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "films"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(0)
    env.close()
    (film,) = (tmp_path / "films").glob("*.mp4")
    assert film.stat().st_size > 1000
