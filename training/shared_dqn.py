"""DQN with one network for all parts of a joint action, and a price that it learns.

The network values a part's own costs and the prices that it will pay, but for the price of this
step. So an advantage is what a turn is worth to the part, and the turns go to the largest. The
price follows what the last turn of each step was worth: it rises while more parts want one at that
price than can be served.
"""

from typing import Any

import numpy as np
import torch

from maintenv.agents import best_requests, largest_positive
from maintenv.core import Bools, Floats, Ints

from .dqn import ANCHOR, MaskedDQN
from .replay import Returns
from .rewards import LearnerRewards
from .settings import DQNSettings
from .shared_env import SharedEnv

_PRICE_STEP = 0.03  # of the way to the last turn's worth, at each step
_RELUCTANCE = (0.02, 0.5)  # the range of an exploring part's chance to take a turn that it is due
_RANDOM_CHOICES = 4  # how much likelier a served part's choice is to be random than its timing
_LEAST_SHARE_SERVED = 0.005


class _Charge(torch.nn.Module):
    """Takes the present price from the value of every choice but 0."""

    def __init__(self, env: SharedEnv) -> None:
        super().__init__()
        self._env = env
        self._is_charged = (torch.arange(int(env.action_space.n)) > 0).float()  # type: ignore[attr-defined]

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return values - _scaled_price(self._env.rewards) * self._is_charged


def _scaled_price(rewards: LearnerRewards) -> float:
    return rewards.price / rewards.scale


class SharedDQN(MaskedDQN):
    """It never asks for more turns than there are, so every stored action was carried out."""

    def __init__(self, env: SharedEnv, settings: DQNSettings, seed: int) -> None:
        super().__init__(env, settings, seed)
        self._shared_env = env
        for network in (self.q_net, self.q_net_target):
            network.q_net.append(_Charge(env))
        self._willingness = np.ones(env.num_envs)  # each part's chance to take a due turn
        self._share_served = _LEAST_SHARE_SERVED
        self._starts: tuple[torch.Tensor, Ints] | None = None  # distinct first inputs; each lane's

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Any, Any]:
        env, inputs = self._shared_env, np.asarray(self._last_obs)
        if self._starts is None:
            distinct, of_lane = np.unique(inputs, axis=0, return_inverse=True)
            self._starts = torch.as_tensor(distinct), of_lane.ravel()
        with torch.no_grad():
            values = self.q_net.q_net(torch.as_tensor(inputs)).numpy()
        values = np.where(env.action_masks(), values, -np.inf)
        choices, advantages = best_requests(values)
        worths = advantages.astype(float) + _scaled_price(env.rewards)

        holds_back = self._generator.random(n_envs) >= self._willingness
        worths[holds_back] = -np.inf
        self._move_price(worths.reshape(-1, env.parts))
        actions = self._explore(choices, worths, self.exploration_rate)
        self.replay_buffer.greedy = actions == values.argmax(axis=1)
        return actions, actions

    def _update_info_buffer(self, infos: Any, dones: Any = None) -> None:
        """SB3 would search every lane's info for ended episodes, which nothing here reads."""

    def _move_price(self, worths: Floats) -> None:
        """`worths` is (envs, parts). The last turn's lies between the last served and the next."""
        env = self._shared_env
        if not 0 < env.limit < env.parts:
            return
        places = [env.limit - 1, env.limit]
        margin = np.maximum(-np.partition(-worths, places, axis=1)[:, places], 0.0).mean()
        env.rewards.price += _PRICE_STEP * (float(margin) * env.rewards.scale - env.rewards.price)

    def _explore(self, choices: Ints, worths: Floats, epsilon: float) -> Ints:
        """Some parts take a turn early, some make a random choice, and some hold back."""
        env, generator = self._shared_env, self._generator
        is_eager = generator.random(len(worths)) < epsilon * self._share_served
        ranked = np.where(is_eager, np.inf, worths).reshape(-1, env.parts)
        served = largest_positive(ranked, env.limit).ravel()
        self._share_served = max(
            0.9 * self._share_served + 0.1 * served.mean(), _LEAST_SHARE_SERVED
        )
        self._redraw_willingness(served, epsilon)

        is_random = generator.random(len(worths)) < _RANDOM_CHOICES * epsilon
        random_choices = generator.integers(1, self._choices, len(worths))
        return np.where(is_random, random_choices, choices) * served

    def _redraw_willingness(self, served: Bools, epsilon: float) -> None:
        """Late states take many waits in a row, so a part that explores is reluctant all cycle."""
        count = int(served.sum())
        least, most = np.log(_RELUCTANCE)
        low = np.exp(self._generator.uniform(least, most, size=count))
        is_reluctant = self._generator.random(count) < epsilon * 2
        self._willingness[served] = np.where(is_reluctant, low, 1.0)

    @property
    def _choices(self) -> int:
        return len(self._shared_env.vector_env.problem.action_names)

    def _excess_rates(self, batch: Returns, next_values: torch.Tensor) -> torch.Tensor:
        """Each kind of part has a cost rate of its own, so each is anchored at its own start."""
        assert self._starts is not None
        distinct, of_lane = self._starts
        start_values: torch.Tensor = self.q_net_target.q_net(distinct).max(dim=1).values
        return ANCHOR * start_values[of_lane[batch.lanes]]
