"""Log the true optimality gap while Stable-Baselines3 trains."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

from maintenv.evaluation import evaluate
from maintenv.training import as_sb3

ENV_ID = "maintenv/SignalSite-v0"


class LogGap(BaseCallback):
    """For watching only: a gap that stops a run or picks its checkpoint lets the planner teach."""

    def __init__(self, env, every):
        super().__init__()
        self.env, self.every, self.gaps = env, every, {}

    def _on_step(self):
        if self.num_timesteps >= max(self.gaps, default=0) + self.every:
            gap = evaluate(self.model, self.env, episodes=100).gap
            self.gaps[self.num_timesteps] = gap
            self.logger.record("eval/gap", gap)
        return True


def main(steps=300_000):
    envs = VecNormalize(as_sb3(gym.make_vec(ENV_ID, 128)), norm_obs=False, clip_reward=1e6)
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=1024, learning_rate=5e-3, seed=0)
    callback = LogGap(gym.make(ENV_ID), every=steps // 5)
    model.learn(steps, callback)
    return callback.gaps


if __name__ == "__main__":
    for step, gap in main().items():
        print(f"{step:>8} steps: gap {gap:.3f}")
