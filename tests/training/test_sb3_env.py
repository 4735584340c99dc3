import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from maintenv import InputError
from maintenv.evaluation import evaluate
from maintenv.training import as_sb3

STRING = "maintenv/PVString-v0"


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("env_id", [STRING, "maintenv/MissionInspectionHard-v0"])
def test_it_behaves_as_sb3s_own_vec_env(env_id, autoreset):
    ours = as_sb3(gym.make_vec(env_id, 3, max_episode_steps=4, autoreset_mode=autoreset))
    theirs = DummyVecEnv([lambda: gym.make(env_id, max_episode_steps=4)] * 3)
    for envs in (ours, theirs):
        envs.seed(11)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(3, size=(20, 3)):
        step, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        np.testing.assert_equal(step, expected)
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))


def test_attributes_come_once_for_each_selected_lane():
    envs = as_sb3(gym.make_vec(STRING, 3))
    assert envs.get_attr("observation", [0, 2]) == ["belief", "belief"]
    assert envs.has_attr("action_masks")
    assert not envs.has_attr("absent")


def test_single_lanes_are_set_and_reset_as_in_sb3s_own_vec_env():
    answers = []
    for envs in (as_sb3(gym.make_vec(STRING, 3)), DummyVecEnv([lambda: gym.make(STRING)] * 3)):
        envs.seed(0)
        envs.reset()
        envs.step(np.ones(3, int))
        envs.set_attr("note", 1)
        envs.set_attr("note", 2, indices=-1)
        restart = envs.env_method("reset", seed=5, indices=[1])
        attributes = envs.get_attr("note"), envs.get_attr("action_space")
        answers.append((restart, attributes, envs.step(np.zeros(3, int))))
    np.testing.assert_equal(*answers)
    with pytest.raises(InputError, match="frozen"):
        as_sb3(gym.make_vec(STRING, 3)).set_attr("discount", 0.5)


def test_a_vector_wrapper_works_or_is_refused_at_once():
    wrappers, make = gym.wrappers.vector, lambda: gym.make_vec(STRING, 2, max_episode_steps=1)
    envs = as_sb3(wrappers.RecordEpisodeStatistics(make()))
    envs.reset()
    assert [info["episode"]["l"] for info in envs.step(np.zeros(2, int))[3]] == [1, 1]
    for wrapper in (wrappers.NormalizeObservation, wrappers.NormalizeReward):
        with pytest.raises(InputError, match="VecNormalize"):
            as_sb3(wrapper(make()))


def test_anything_but_our_vector_env_is_refused():
    for wrong in (gym.make(STRING), gym.make_vec("CartPole-v1", 2), STRING):
        with pytest.raises(InputError, match="make_vec"):
            as_sb3(wrong)


def test_scoring_never_drops_a_normaliser_in_silence():
    envs = as_sb3(gym.make_vec(STRING, 2))
    for plain in (envs, make_vec_env(STRING), gym.make_vec(STRING, 2, "sync")):
        assert evaluate("optimal", plain, 2).gap == 0
    assert "without VecNormalize" in evaluate("optimal", VecNormalize(envs), 2).notes[0]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_vector_wrappers_episode_statistics_reach_sb3(mode):
    if mode == "SameStep":  # In older versions the wrapper itself drops an episode's first step.
        pytest.importorskip("gymnasium", minversion="1.4")
    lanes = gym.make_vec("maintenv/SignalSite-v0", 2, autoreset_mode=mode, max_episode_steps=2)
    envs = as_sb3(gym.wrappers.vector.RecordEpisodeStatistics(lanes))
    envs.reset()
    for _ in range(2):
        steps = [envs.step(np.array([1, 2])) for _ in range(2)]
        assert "episode" not in steps[0][3][1]
        assert steps[1][3][1]["episode"]["l"] == 2
        assert steps[1][3][1]["episode"]["r"] == steps[0][1][1] + steps[1][1][1]
