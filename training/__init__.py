"""Stable-Baselines3's PPO and DQN on our vector env: recipes, run folders and sweeps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .runs import train
from .sweeps import Sweep, sweep

if TYPE_CHECKING:
    from gymnasium.vector import VectorEnv
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["Sweep", "as_sb3", "sweep", "train"]


def as_sb3(envs: VectorEnv[Any, Any, Any]) -> VecEnv:
    """A vector env from `gym.make_vec`, in any autoreset mode, as a Stable-Baselines3 `VecEnv`."""
    from .sb3_env import SB3Env  # loads torch

    return SB3Env(envs)
