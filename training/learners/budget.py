"""One network for parts that share a budget, with a price for each step that it learns itself.

The network values a part of size 1, with the prices of the later steps paid. So an advantage is
what a choice gains at its true cost, and the budget goes to the largest gains for the money. A
step's price rises while the choices that are worth it would overspend, and else falls towards 0.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from maintenv.agents import fund_by_gain
from maintenv.core import Floats, Ints

from .dqn import MaskedDQN, Returns, TimedReplay
from .sb3_env import Transitions
from .settings import DQNSettings, Settings
from .shared import PartLanes, SharedEnv

_PRICE_STEP = 0.03  # of the price and of `_LEAST_STEP`, where the demand is twice the budget
_LEAST_STEP = 0.3  # so that a price can rise from 0
_MOST_PRICES = 1000  # later steps share the last
_FIRST = 1e12  # a gain that puts an exploring choice before all others


class BudgetEnv(SharedEnv):
    """Each part earns its own reward for a size of 1, less the price of what it spends."""

    def __init__(self, envs: PartLanes, columns: Ints, settings: Settings, seed: int) -> None:
        super().__init__(envs, columns, settings, seed)
        self.rewards.centred = self.vector_env.objective.kind == "average"
        self.rewards.prices = [0.0] * (_MOST_PRICES if callable(envs.team.limit) else 1)

    @property
    def turns(self) -> Ints:
        """For each env, which of the prices holds for its next step."""
        return np.minimum(self.lanes.steps, len(self.rewards.prices) - 1)

    def prices_at(self, turns: Ints) -> Floats:
        return np.array(self.rewards.prices[: turns.max() + 1])[turns]

    def set_price(self, turn: int, price: float) -> None:
        self.rewards.prices[turn] = price

    def move_prices(self, choices: Ints) -> None:
        """`choices` is (envs, parts): those that are wanted at the present prices."""
        demands = self.spending[np.arange(self.parts), choices].sum(axis=1)
        turns, limits, prices = self.turns, self.lanes.limits, self.rewards.prices
        for turn in np.unique(turns).tolist():
            demand, limit = demands[turns == turn].sum(), limits[turns == turn].sum()
            excess = float(min(demand / limit - 1, 1.0)) if limit else 0.0
            prices[turn] = max(
                prices[turn] + _PRICE_STEP * (prices[turn] + _LEAST_STEP) * excess, 0.0
            )

    def advance(self, actions: Any) -> Transitions:
        choices, prices = np.reshape(actions, (-1, self.parts)), self.prices_at(self.turns)
        step = super().advance(actions)
        charges = prices[:, None] * self.unit_spending[np.arange(self.parts), choices]
        return step._replace(
            rewards=step.rewards - charges.ravel() * self._served / self.rewards.scale
        )


class _ReplayWithTurns(TimedReplay):
    """Also keeps which price holds after each step."""

    stored = (*TimedReplay.stored, "next_turns")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.next_turns: NDArray[Any] = np.zeros((self.buffer_size, self.n_envs), np.int16)

    def keep(self, observations: Any, actions: Ints, step: Transitions) -> None:
        assert isinstance(self._source, BudgetEnv)
        self.next_turns[self.pos] = self._source.turns.repeat(self._source.parts)
        super().keep(observations, actions, step)


class BudgetDQN(MaskedDQN):
    """It never asks for more than the budget, so every stored action was carried out."""

    replay_type = _ReplayWithTurns
    replay_buffer: _ReplayWithTurns

    def __init__(self, env: BudgetEnv, settings: DQNSettings, seed: int) -> None:
        super().__init__(env, settings, seed)
        self._env = env

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Any, Any]:
        env = self._env
        with torch.no_grad():
            values = self.q_net.q_net(torch.as_tensor(self._last_obs)).numpy()
        values = np.where(env.action_masks(), values, -np.inf).reshape(-1, *env.spending.shape)
        gains = (values - values[..., :1]) * env.rewards.scale * env.lanes.sizes[:, None]
        env.move_prices(
            (gains - env.prices_at(env.turns)[:, None, None] * env.spending).argmax(axis=2)
        )
        actions = fund_by_gain(self._explored(gains), env.spending, env.lanes.limits).ravel()
        return actions, actions

    def _explored(self, gains: Floats) -> Floats:
        """Exploring takes a share of the budget, so it picks cheap choices more often."""
        env, epsilon = self._env, self.exploration_rate
        share = epsilon * env.lanes.limits[:, None, None] / env.spending[:, 1:].size
        chances = np.minimum(share / np.maximum(env.spending, 1e-300), epsilon)
        chances[..., 0] = epsilon * self._settings.exploration_idle
        is_tried = (self._generator.random(gains.shape) < chances) & np.isfinite(gains)
        return np.where(
            is_tried.any(axis=2, keepdims=True), is_tried * _FIRST * env.spending, gains
        )

    def _charges(self, batch: Returns) -> torch.Tensor:
        env, parts = self._env, batch.lanes.numpy() % self._env.parts
        prices = env.prices_at(self.replay_buffer.next_turns.take(batch.last.numpy()))
        charges = prices[:, None] * env.unit_spending[parts] / env.rewards.scale
        charges[env.spending[parts] > env.lanes.highest_limit] = np.inf
        return torch.as_tensor(charges, dtype=torch.float32)
