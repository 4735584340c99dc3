"""Plain Stable-Baselines3, with envs in worker processes."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from maintenv.evaluation import evaluate

# The prefix makes each new process import maintenv, which registers the id.
ENV_ID = "maintenv:maintenv/SignalSite-v0"


def in_thousands(env):
    """The env pays in money, and SB3 learns poorly from rewards in the hundreds."""
    return gym.wrappers.TransformReward(env, lambda reward: reward / 1000)


def main(steps=100_000):
    envs = make_vec_env(
        ENV_ID,
        n_envs=2,
        seed=0,
        wrapper_class=in_thousands,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "spawn"},
    )
    model = PPO("MlpPolicy", envs, n_steps=512, batch_size=256, learning_rate=5e-3, seed=0)
    model.learn(steps)
    envs.close()
    return evaluate(model, gym.make(ENV_ID), episodes=200)


if __name__ == "__main__":  # without this guard, each worker would start workers of its own
    print(f"gap {main().gap:.3f}")
