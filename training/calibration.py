"""The scales of a problem's observations and rewards, from random play. No planner takes part."""

from dataclasses import dataclass

import numpy as np

from maintenv.agents import pick_uniformly
from maintenv.core import Floats, Observations

from .sb3_env import SB3Env
from .settings import CALIBRATION_STEPS, Settings


@dataclass(frozen=True)
class Sample:
    """A divisor for each entry of an observation, and every step's reward and duration."""

    observation_scale: Observations
    rewards: Floats
    durations: Floats


def sample_play(env: SB3Env, settings: Settings, seed: int) -> Sample:
    """Lanes range from nearly always doing nothing, which meets the failures, to always acting."""
    generator = np.random.default_rng(seed)
    activity = np.geomspace(1 / CALIBRATION_STEPS, 1, env.num_envs)
    env.seed(seed)
    peaks = np.abs(env.reset())
    reward_field, rewards, durations = settings.reward_field, [], []
    for _ in range(CALIBRATION_STEPS):
        acting = generator.random(env.num_envs) < activity
        step = env.advance(pick_uniformly(env.action_masks(), generator) * acting)
        peaks = np.maximum(peaks, np.abs(step.observations))
        rewards.append(step.info[reward_field] if reward_field else step.rewards)
        durations.append(step.info["duration"])
    usual_peaks = np.quantile(peaks, 0.75, axis=0)
    scale = np.maximum(usual_peaks / settings.observation_span, 1).astype(np.float32)
    return Sample(scale, np.concatenate(rewards), np.concatenate(durations))
