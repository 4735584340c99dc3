"""PPO and DQN on our vector env, with recipes, run folders and sweeps; and the benchmark."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .experiments.benchmarks import benchmark
from .experiments.cards.card import Card, TrackScore, improvement_table
from .experiments.sweeps import Sweep, sweep
from .runs.request import folder_name, unique_name
from .runs.train import record_to_resume, train

if TYPE_CHECKING:
    from gymnasium.vector import VectorEnv
    from stable_baselines3.common.vec_env import VecEnv

__all__ = [
    "Card",
    "Sweep",
    "TrackScore",
    "as_sb3",
    "benchmark",
    "folder_name",
    "improvement_table",
    "record_to_resume",
    "sweep",
    "train",
    "unique_name",
]


def as_sb3(envs: VectorEnv[Any, Any, Any]) -> VecEnv:
    """Turn our vector env into a Stable-Baselines3 `VecEnv`, with action masks.

    Args:
        envs: A vector env from `gym.make_vec`, in its default vectorization mode and in any
            autoreset mode. It may be under Gymnasium's vector wrappers.

    Returns:
        A `VecEnv` that plays the same episodes as a `DummyVecEnv` of single envs. Its rewards are
        not scaled.

    Raises:
        InputError: If `envs` is another kind of env, or has a wrapper that cannot work beneath
            Stable-Baselines3. The message names what to use in its place.
    """
    from .learners.sb3_env import SB3Env  # loads torch

    return SB3Env(envs)
