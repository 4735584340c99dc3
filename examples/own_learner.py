"""Benchmark a learner written from scratch: Q-learning on a table of rounded observations.

maintenv benchmark own_learner:learn --track scarce --seeds 2
"""

from collections import defaultdict

import numpy as np

from maintenv.training import benchmark

DISCOUNT = 0.9  # for each step
EXPLORING = 0.2
POINTS = 2


def cell_of(observation):
    return np.rint(4 * observation).astype(np.int8).tobytes()


def learn(make_env, steps, seed):
    env, generator = make_env(), np.random.default_rng(seed)
    values = defaultdict(lambda: np.zeros(env.action_space.n))
    visits = defaultdict(lambda: np.zeros(env.action_space.n))

    def policy(observation, action_masks):
        cell = cell_of(observation)
        is_known = action_masks & (visits[cell] > 0)
        return int(np.where(is_known, values[cell], -np.inf).argmax())

    total_reward = total_time = 0.0
    observation, info = env.reset(seed=seed)
    for step in range(1, steps + 1):
        allowed = info["action_mask"] > 0
        action = policy(observation, allowed)
        if generator.random() < EXPLORING:
            action = generator.choice(np.flatnonzero(allowed))
        cell = cell_of(observation)
        observation, reward, terminated, truncated, info = env.step(action)

        # Steps differ in length, so each is measured against the usual reward for that time.
        total_reward, total_time = total_reward + reward, total_time + info["duration"]
        target = reward - total_reward / total_time * info["duration"]
        if not terminated:
            best = policy(observation, info["action_mask"] > 0)
            target += DISCOUNT * values[cell_of(observation)][best]
        visits[cell][action] += 1
        values[cell][action] += (target - values[cell][action]) / visits[cell][action] ** 0.7
        if terminated or truncated:
            observation, info = env.reset()
        if step % (steps // POINTS) == 0:
            yield policy  # a point of the learning curve; the last is the run's result


def main(envs=None, seeds=2):
    return benchmark(learn, tracks=["scarce"], envs=envs, seeds=seeds)


if __name__ == "__main__":
    track = main().tracks["scarce"]
    print(f"score {track.score:.3f}, from {track.interval[0]:.3f} to {track.interval[1]:.3f}")
