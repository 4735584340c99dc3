"""The scales of a problem's observations and rewards, from random play. No planner takes part."""

from dataclasses import dataclass

import numpy as np

from maintenv.agents import pick_uniformly
from maintenv.core import Floats, Observations

from .sb3_env import SB3Env

LANES = 64
_STEPS = 200
_SPAN = 3.0  # observations are shrunk until most are within this


@dataclass(frozen=True)
class Sample:
    observation_scale: Observations
    rewards: Floats
    durations: Floats


def sample_play(env: SB3Env, reward_field: str | None, seed: int) -> Sample:
    """Lanes range from nearly always doing nothing, which meets the failures, to always acting."""
    generator = np.random.default_rng(seed)
    activity = np.geomspace(1 / _STEPS, 1, env.num_envs)
    env.seed(seed)
    peaks = np.abs(env.reset())
    rewards, durations = [], []
    for _ in range(_STEPS):
        acting = generator.random(env.num_envs) < activity
        step = env.advance(pick_uniformly(env.action_masks(), generator) * acting)
        peaks = np.maximum(peaks, np.abs(step.observations))
        rewards.append(step.info[reward_field] if reward_field else step.rewards)
        durations.append(step.info["duration"])
    scale = np.maximum(np.quantile(peaks, 0.75, axis=0) / _SPAN, 1).astype(np.float32)
    return Sample(scale, np.concatenate(rewards), np.concatenate(durations))
