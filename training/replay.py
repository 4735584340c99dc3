"""A replay buffer that also keeps each step's duration and the masks of the state it led to."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.buffers import ReplayBuffer

from maintenv.agents import Tensors
from maintenv.core import Bools, Ints

from .learner_env import LearnerEnv

_STORED = (
    *("observations", "next_observations", "actions", "dones", "timeouts"),
    *("raw_rewards", "durations", "next_masks", "follows_on"),
)


class Returns(NamedTuple):
    """The target is `rewards + discounts * (the best allowed value at next_observations)`."""

    observations: torch.Tensor
    actions: torch.Tensor
    rewards: torch.Tensor
    discounts: torch.Tensor  # 0 after termination
    times: torch.Tensor  # the discounted time that the return spans
    next_observations: torch.Tensor
    next_masks: torch.Tensor
    lanes: torch.Tensor


class TimedReplay(ReplayBuffer):
    """Rewards are kept raw and shaped when drawn, so that old steps get the current rate."""

    def __init__(self, *args: Any, source: LearnerEnv, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._source = source
        shape = (self.buffer_size, self.n_envs)
        self.raw_rewards, self.durations = np.zeros(shape), np.zeros(shape)
        self.next_masks = np.ones((*shape, len(source.vector_env.problem.action_names)), np.bool_)
        # Whether the next row holds the same episode, continued by a greedy action.
        self.follows_on = np.zeros(shape, np.bool_)
        self.greedy: Bools = np.zeros(self.n_envs, np.bool_)  # of the step about to be added
        self.starts_episode: Bools = np.ones(self.n_envs, np.bool_)  # that step too

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: Any) -> None:
        row = self.pos
        self.raw_rewards[row], self.durations[row], self.next_masks[row] = self._source.last
        self.follows_on[row - 1] = ~self.starts_episode & self.greedy
        self.follows_on[row] = False
        self.starts_episode = done.copy()
        super().add(obs, next_obs, action, reward, done, infos)

    def draw(self, count: int, n_steps: int, generator: np.random.Generator) -> Returns:
        """`count` returns of up to `n_steps` steps each, from random places in the buffer.

        `first` and `last` index the flattened (row, lane) arrays, so the next step of the same
        lane lies `n_envs` further on. Every array in the loop has the shape (count,).
        """
        shaping = self._source.rewards
        first = last = generator.integers(self.size() * self.n_envs, size=count)
        rewards, times, discounts = np.zeros(count), np.zeros(count), np.ones(count)
        growing = np.ones(count, np.bool_)  # the returns that take one more step
        for step in range(n_steps):
            if step > 0:
                growing &= self.follows_on.take(last)
                last = (last + growing * self.n_envs) % self.follows_on.size
            durations = self.durations.take(last) * growing
            raw_rewards = self.raw_rewards.take(last) * growing
            if shaping.price:
                raw_rewards -= shaping.price * (self.actions.take(last) > 0) * growing
            rewards += discounts * shaping.shaped(raw_rewards, durations)
            times += discounts * durations
            discounts *= shaping.discounts(durations)
        terminated = self.dones.take(last) * (1 - self.timeouts.take(last))
        discounts *= 1 - terminated
        arrays = (
            _rows(self.observations, first),
            _rows(self.actions, first),
            rewards.astype(np.float32),
            discounts.astype(np.float32),
            times.astype(np.float32),
            _rows(self.next_observations, last),
            _rows(self.next_masks, last),
            first % self.n_envs,
        )
        return Returns(*map(torch.from_numpy, arrays))

    def contents(self) -> Tensors:
        filled = {name: getattr(self, name)[: self.size()] for name in _STORED}
        return {**filled, "position": np.array([self.pos])}

    def refill(self, contents: Tensors) -> None:
        rows = len(contents["actions"])
        for name in _STORED:
            getattr(self, name)[:rows] = contents[name]
        self.pos, self.full = int(contents["position"][0]), rows == self.buffer_size


def _rows(array: NDArray[Any], indices: Ints) -> NDArray[Any]:
    return array.reshape(-1, array.shape[-1]).take(indices, axis=0)
