"""PPO with one network for all parts of a joint action, which keep to the limit that they share.

A request that is turned down has no effect, and so teaches nothing. So where the parts would ask
for too much, each choice's logit is lowered in proportion to what it spends, until the expected
spending meets the limit. Raising all logits then changes nothing, and what spending gains on the
whole is taken out of the advantages. That gain is what the price still lacks, so the price moves
towards it. Where the limit is not reached, spending is free, and the price moves towards 0.
"""

from typing import NamedTuple

import numpy as np
import torch

from maintenv.core import Bools, Floats, Ints

from .ppo import Choice, MaskedPPO
from .settings import PPOSettings
from .shared import SharedEnv

_PRICE_STEP = 0.15  # of the way, after each rollout
_NEWTON_STEPS = 12
_NEAR_ENOUGH = 0.01  # of the limit
_LARGEST_MOVE = 8.0  # of the dearest choice's logit, in one of Newton's steps


class _Spent(NamedTuple):
    """One step, with a row for each env."""

    surprises: Floats  # (envs, parts), what each asked for beyond its mean, for a size of 1
    is_limited: Bools
    turns: Ints  # which price held


class SharedPPO(MaskedPPO):
    _env: SharedEnv

    def __init__(self, env: SharedEnv, settings: PPOSettings) -> None:
        super().__init__(env, settings)
        self._shifts = np.zeros(env.num_envs // env.parts)
        self._spent: list[_Spent] = []

    def _choose(self, logits: torch.Tensor) -> Choice:
        env, masks = self._env, self._mask_offsets()
        by_env = (logits if masks is None else logits + masks).reshape(-1, *env.spending.shape)
        offsets, log_chances = self._within_limits(by_env.transpose(0, 2).contiguous())
        chances = log_chances.exp()  # (choices, parts, envs)

        # Systematic sampling: each part asks with its own chance, and their number hardly varies.
        order = torch.randperm(env.parts)
        marks = (1 - chances[0, order]).double().cumsum(dim=0) + torch.rand(len(self._shifts))
        asks = torch.empty(chances.shape[1:], dtype=torch.bool)
        asks[order] = torch.diff(marks.floor(), dim=0, prepend=torch.zeros_like(marks[:1])) > 0
        totals = chances[1:].cumsum(dim=0)
        requests = 1 + (totals[:-1] < (1 - torch.rand(asks.shape)) * totals[-1]).sum(dim=0)
        actions = requests * asks

        asked = env.unit_spending[np.arange(env.parts), actions.numpy().T]
        expected = np.einsum("cpe,pc->ep", chances.numpy(), env.unit_spending)
        self._spent.append(_Spent(asked - expected, self._shifts > 0, env.turns))
        offsets = offsets.transpose(0, 2).reshape(logits.shape)
        return Choice(
            actions.T.reshape(-1, 1),
            log_chances.gather(0, actions[None])[0].T.ravel(),
            offsets if masks is None else offsets + masks,
        )

    def _within_limits(self, logits: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """What to add to (choices, parts, envs) logits, and the log chances that then follow.

        Newton's method finds each env's shift, from where it stood at the step before.
        """
        env = self._env
        unit = env.unit_spending.T[..., None].astype(np.float32)
        limits, reach = np.maximum(env.lanes.limits, 1e-9), _LARGEST_MOVE / (unit.max() or 1.0)
        for attempt in range(_NEWTON_STEPS):
            offsets = torch.from_numpy(-unit * self._shifts.astype(np.float32))
            log_chances = torch.log_softmax(logits + offsets, dim=0)
            weighted = log_chances.exp().numpy() * unit
            means = weighted.sum(axis=0)
            spending = env.lanes.sizes @ means + 1e-30
            excess = np.log(spending / limits)
            is_settled = (np.abs(excess) < _NEAR_ENOUGH) | ((excess < 0) & (self._shifts == 0))
            if is_settled.all() or attempt == _NEWTON_STEPS - 1:
                break
            slopes = env.lanes.sizes @ ((weighted * unit).sum(axis=0) - means**2) / spending
            moves = np.clip(excess / np.maximum(slopes, 1e-9), -reach, reach)
            self._shifts = np.maximum(self._shifts + moves * ~is_settled, 0.0)
            reach *= 0.7  # so that it cannot swing to and fro
        return offsets, log_chances

    def _adjusted(self, advantages: Floats) -> Floats:
        env, sizes, scale = self._env, self._env.lanes.sizes, self._env.rewards.scale
        surprises, is_limited, turns = map(np.array, zip(*self._spent, strict=True))
        self._spent = []
        prices = env.prices_at(turns) / scale
        free = advantages.reshape(surprises.shape) + prices[..., None] * surprises

        def by_turn(amounts: Floats | Bools) -> Floats:
            return np.asarray(np.bincount(turns.ravel(), np.ravel(amounts)), np.float64)

        spreads = by_turn(is_limited * (surprises**2 @ sizes))
        gains = by_turn(is_limited * ((free * surprises) @ sizes)) / np.maximum(spreads, 1e-30)
        steps = np.bincount(turns.ravel())
        for turn in np.flatnonzero(steps).tolist():
            worth = gains[turn] * scale * by_turn(is_limited)[turn] / steps[turn]
            price = float(env.prices_at(np.array([turn]))[0])
            env.set_price(turn, max(price + _PRICE_STEP * (worth - price), 0.0))
        taken_out = np.maximum(gains[turns], 0.0) * is_limited
        return np.asarray(free - taken_out[..., None] * surprises).reshape(advantages.shape)
