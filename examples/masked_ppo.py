"""MaskablePPO on the native vector env, under Stable-Baselines3's own wrappers."""

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from maintenv.evaluation import evaluate
from maintenv.training import as_sb3

ENV_ID = "maintenv/PVString-v0"
FRAMES = 2


class WithWrappers:
    """`evaluate` gives the env's own observations, so the agent applies the wrappers itself."""

    def __init__(self, model, normalizer):
        self.model, self.normalizer = model, normalizer

    def predict(self, observation, state=None, deterministic=True, action_masks=None):
        frame = self.normalizer.normalize_obs(observation)
        earlier = [np.zeros_like(frame)] * (FRAMES - 1) if state is None else state[1:]
        frames = [*earlier, frame]
        actions, _ = self.model.predict(
            np.hstack(frames), deterministic=deterministic, action_masks=action_masks
        )
        return actions, frames


def main(steps=200_000):
    envs = VecMonitor(as_sb3(gym.make_vec(ENV_ID, num_envs=64)))
    # The default clip of 10 would flatten rare, large costs.
    normalizer = VecNormalize(envs, clip_reward=np.inf, gamma=0.93)
    # One gamma for every step is only near the env's 0.99 per day; maintenv's own PPO is exact.
    settings = {"n_steps": 32, "batch_size": 512, "learning_rate": 2e-3, "gamma": 0.93}
    model = MaskablePPO("MlpPolicy", VecFrameStack(normalizer, FRAMES), seed=0, **settings)
    model.learn(steps)
    return evaluate(WithWrappers(model, normalizer), gym.make(ENV_ID), episodes=100)


if __name__ == "__main__":
    print(f"gap {main().gap:.1f}")
