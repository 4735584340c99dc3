"""Models of Stable-Baselines3, in Python and as files on the command line."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from maintenv import InputError
from maintenv.evaluation import evaluate

SITE = "maintenv/SignalSite-v0"
EPISODES = 4


def trained(envs):
    return PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=3).learn(64)


def by_hand(model, statistics):
    class Normalising:
        def predict(self, observations):
            return model.predict(statistics.normalize_obs(observations), deterministic=True)

    return Normalising()


@pytest.fixture(scope="module")
def normalised():
    envs = VecNormalize(DummyVecEnv([lambda: gym.make(SITE)]))
    return trained(envs), envs


def test_a_model_is_scored_with_its_own_statistics(normalised):
    model, envs = normalised
    count = envs.obs_rms.count
    expected = evaluate(by_hand(model, envs), SITE, EPISODES).value
    assert evaluate(model, SITE, EPISODES).value == expected
    assert evaluate(model, envs, EPISODES).value == expected
    assert evaluate(model.policy, SITE, EPISODES).value != expected
    assert (envs.obs_rms.count, envs.training) == (count, True)


def test_a_loaded_model_whose_statistics_are_lost_is_refused(normalised, tmp_path):
    normalised[0].save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="trained under VecNormalize"):
        evaluate(PPO.load(tmp_path / "model.zip"), SITE, EPISODES)


def test_an_exploring_dqn_has_honest_standard_errors():
    model = DQN("MlpPolicy", gym.make(SITE), buffer_size=10, seed=0)
    model.exploration_rate = 0.5
    model.policy.q_net.forward = lambda seen: (
        seen[:, :1].new_tensor([1, 0, 0, 0, 0]).expand(len(seen), -1)
    )
    results = [evaluate(model, SITE, 200, seed, deterministic=False) for seed in range(8)]
    spread = np.std([result.value for result in results], ddof=1)
    assert spread < 2 * results[0].stderr


def test_a_file_is_loaded_only_with_the_flag(cli, tmp_path):
    envs = VecNormalize(VecFrameStack(DummyVecEnv([lambda: gym.make(SITE)]), 2))
    model, file = trained(envs), str(tmp_path / "model.zip")
    model.save(file)
    envs.save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(InputError, match="--trust-pickle"):
        evaluate(file, SITE)

    command = "evaluate SignalSite --agent model.zip --episodes 4 --json"
    assert "--trust-pickle" in cli(command).err
    assert "--frames 2" in cli(f"{command} --trust-pickle").err
    answer = cli(f"{command} --trust-pickle --frames 2").json()
    assert answer["value"] == evaluate(model, envs, EPISODES).value
