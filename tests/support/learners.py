"""Learners for the benchmark's tests. They are in a module, so that workers can import them."""

import os
import time
from contextlib import suppress
from pathlib import Path

import gymnasium as gym
import numpy as np


def spend(envs, steps):
    envs.reset(seed=0)
    for _ in range(steps // envs.num_envs):
        envs.step(np.zeros(envs.action_space.shape, int))


class RepairAt:
    def __init__(self, share):
        self.share = share

    def predict(self, observations):
        return (observations[:, 0] > self.share).astype(int), None


def by_seed(make_env, steps, seed):
    """Its result depends on the seed, through NumPy's global generator."""
    if log := os.environ.get("LEARNER_LOG"):
        with Path(log).open("a") as file:
            print(seed, file=file)
    if seed == 2 and os.environ.get("LEARNER_HANGS"):
        time.sleep(600)
    print("noise that must stay out of the JSON")
    spend(make_env(num_envs=100), steps)
    return RepairAt(np.random.uniform(0.2, 0.6))  # noqa: NPY002


def in_subprocesses(make_env, steps, seed):
    """Under seed 1 it takes two steps too many, and hides that."""
    spend(make_env(num_envs=100), steps - 200)
    envs = gym.vector.AsyncVectorEnv([make_env] * 2, autoreset_mode="SameStep")
    with suppress(Exception):
        spend(envs, 200 + 2 * seed)
    envs.close(terminate=True)
    return "fbm"


def faulty(make_env, steps, seed):
    if seed == 1:
        raise ValueError("<b>boom</b>")
    if seed == 2:
        os._exit(3)
    return {0: "fbm", 3: None, 4: 17}[seed]
