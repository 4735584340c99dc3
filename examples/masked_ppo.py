"""MaskablePPO on the native vector env, under Stable-Baselines3's own wrappers."""

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from maintenv.evaluation import evaluate
from maintenv.training import as_sb3

ENV_ID = "maintenv/PVString-v0"
FRAMES = 2


def main(steps=200_000):
    envs = VecMonitor(as_sb3(gym.make_vec(ENV_ID, num_envs=64)))
    # The default clip of 10 would flatten rare, large costs.
    normalizer = VecNormalize(envs, clip_reward=np.inf, gamma=0.93)
    # One gamma for every step is only near the env's 0.99 per day; maintenv's own PPO is exact.
    settings = {"n_steps": 32, "batch_size": 512, "learning_rate": 2e-3, "gamma": 0.93}
    stacked = VecFrameStack(normalizer, FRAMES)
    model = MaskablePPO("MlpPolicy", stacked, seed=0, **settings).learn(steps)
    # The model plays through copies of its wrappers, with their statistics frozen.
    return evaluate(model, stacked, episodes=64)


if __name__ == "__main__":
    print(f"relative gap {main().relative_gap:.4f}")
