"""A hand-written loop on the same-step vector env: tabular Q-learning on the signal site."""

import gymnasium as gym
import numpy as np

from maintenv.evaluation import evaluate

ENV_ID = "maintenv/SignalSite-v0"
COUNTERS = 40


def cells(observations):
    """The signal and the counter, which the observation gives in tens, as one index."""
    counters = np.minimum(np.rint(observations[:, 3] * 10), COUNTERS - 1).astype(int)
    return observations[:, :3].argmax(axis=1) * COUNTERS + counters


class Greedy:
    def __init__(self, values):
        self.values = values

    def predict(self, observation):
        return self.values[cells(observation)].argmax(axis=1), None


def main(steps=3_000_000, lanes=512):
    envs = gym.make_vec(ENV_ID, num_envs=lanes, autoreset_mode="SameStep")
    generator = np.random.default_rng(0)
    agent = Greedy(np.zeros((3 * COUNTERS, envs.single_action_space.n)))
    observations, _ = envs.reset(seed=0)
    for progress in np.linspace(0, 1, steps // lanes):
        actions = agent.predict(observations)[0]
        exploring = generator.random(lanes) < 0.05
        actions[exploring] = generator.integers(envs.single_action_space.n, size=exploring.sum())
        following, rewards, terminated, truncated, info = envs.step(actions)

        # An ended lane is already reset; where it arrived, and how long that took, are kept aside.
        arrivals, durations = following.copy(), info["duration"].copy()
        for lane in np.flatnonzero(terminated | truncated):
            arrivals[lane] = info["final_obs"][lane]
            durations[lane] = info["final_info"]["duration"][lane]
        # Truncation is no ending of the problem, so the value beyond it still counts.
        future = agent.values[cells(arrivals)].max(axis=1) * ~terminated
        taken = (cells(observations), actions)
        errors = rewards + 0.98**durations * future - agent.values[taken]

        sums, counts = np.zeros((2, *agent.values.shape))
        np.add.at(sums, taken, errors)
        np.add.at(counts, taken, 1)
        agent.values += (1 - progress) * sums / (counts + 20)
        observations = following
    return evaluate(agent, gym.make(ENV_ID))


if __name__ == "__main__":
    print(f"gap {main().gap:.3f}")
