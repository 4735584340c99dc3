"""Each part of a joint action as a lane of its own, so that one network learns from all of them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from maintenv.agents import block_size
from maintenv.core import Bools, Floats, InputError, Observations, Problem, Sharing, holder_of

from .vector_envs import Info


def sharing_of(problem: Problem[Any]) -> Sharing:
    """What a learner needs to know of a problem with joint actions."""
    parts = problem.parts("belief")
    if parts is None or parts.sharing is None:
        raise InputError(
            f"env: {type(problem).__name__} has joint actions, so the learners need its `parts` "
            "with their `sharing`"
        )
    return parts.sharing


class PartLanes(VectorWrapper):
    """Lane `i * parts + j` is part `j` of the env's lane `i`. Its reward is minus its own cost.

    Attributes:
        parts: How many each lane of the env has.
        limit: How many of them can be served in one step.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(envs)
        self._holder: Any = holder_of(envs)
        problem = self._holder.problem
        self._sharing = sharing_of(problem)
        self.parts, self.limit = int(problem.action_shape[0]), self._sharing.limit
        width = block_size(problem, self._holder.observation)
        self._read = width * self.parts  # any draw of `ranges` comes after these entries
        self.single_observation_space = spaces.Box(-np.inf, np.inf, (width,), np.float32)
        self.single_action_space = spaces.Discrete(len(problem.action_names))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self.parts

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        """SB3 gives a seed, and a flag, for each of these lanes. A first part's stands for all."""
        if options and "reset_mask" in options:
            options = {**options, "reset_mask": options["reset_mask"][:: self.parts]}
        observations, _ = self.env.reset(seed=seed and seed[:: self.parts], options=options)
        return observations[:, : self._read].reshape(self.num_envs, -1), {}

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, Info]:
        observations, _, terminated, truncated, info = self.env.step(
            actions.reshape(-1, self.parts)
        )
        own_info = {
            "duration": info["duration"].repeat(self.parts),
            "action_mask": info["action_mask"].reshape(self.num_envs, -1),
            "served": info[self._sharing.served].ravel(),
        }
        rewards = -info[self._sharing.costs].ravel()
        flags = terminated.repeat(self.parts), truncated.repeat(self.parts)
        return observations[:, : self._read].reshape(self.num_envs, -1), rewards, *flags, own_info

    def action_masks(self) -> Bools:
        masks: Bools = self._holder.action_masks()
        return masks.reshape(self.num_envs, -1)
