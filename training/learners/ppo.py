"""SB3's PPO with masks and a discount for each step.

The policy, the optimiser and the schedules are SB3's. Its two inner loops are replaced, since they
cannot discount by a step's duration, and spend a third of their time on a dict for each lane and
on objects for each distribution.
"""

import math
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule

from maintenv.core import Bools, Floats

from .learner_env import LearnerEnv
from .settings import PPOSettings

RULED_OUT = -1e8  # a logit; minus infinity would make the entropy NaN
_SB3_SETTINGS = {
    *("n_steps", "n_epochs", "gae_lambda", "clip_range", "ent_coef", "vf_coef", "max_grad_norm")
}


class Choice(NamedTuple):
    """One step's decisions, with a row for each lane."""

    actions: torch.Tensor
    log_chances: torch.Tensor
    offsets: torch.Tensor | None  # what was added to the network's logits


class MaskedPPO(PPO):
    """Masks rule actions out, in play and in the update."""

    def __init__(self, env: LearnerEnv, settings: PPOSettings) -> None:
        super().__init__("MlpPolicy", env, **sb3_arguments(settings))
        self._env, self._settings = env, settings
        start_by_waiting(self.policy.action_net, settings)

    def _logits(self, inputs: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.policy.action_net(self.policy.mlp_extractor.policy_net(inputs))
        return logits

    def _values(self, inputs: torch.Tensor) -> torch.Tensor:
        values: torch.Tensor = self.policy.value_net(self.policy.mlp_extractor.value_net(inputs))
        return values[..., 0]

    def _mask_offsets(self) -> torch.Tensor | None:
        if not self._env.vector_env.problem.has_masks:
            return None
        return torch.from_numpy(~self._env.action_masks() * np.float32(RULED_OUT))

    def _choose(self, logits: torch.Tensor) -> Choice:
        offsets = self._mask_offsets()
        log_chances = torch.log_softmax(logits if offsets is None else logits + offsets, dim=1)
        totals = log_chances.exp().cumsum(dim=1)
        actions = torch.searchsorted(totals, (1 - torch.rand(len(totals), 1)) * totals[:, -1:])
        return Choice(actions, log_chances.gather(1, actions)[:, 0], offsets)

    def _adjusted(self, advantages: Floats) -> Floats:
        """The (steps, lanes) advantages by which the policy learns."""
        return advantages

    @torch.no_grad()
    def collect_rollouts(self, env: Any, callback: BaseCallback, *_: Any, **__: Any) -> bool:
        callback.on_rollout_start()
        inputs, choices, steps, discounts = [torch.as_tensor(self._last_obs)], [], [], []
        for _step in range(self.n_steps):
            choices.append(self._choose(self._logits(inputs[-1])))
            steps.append(self._env.advance(choices[-1].actions.numpy()[:, 0]))
            discounts.append(self._env.rewards.discounts(self._env.last.durations))
            inputs.append(torch.from_numpy(steps[-1].observations))
            self.num_timesteps += self.n_envs
        self._last_obs = steps[-1].observations

        values = np.array([self._values(each).numpy() for each in inputs])
        next_values = values[1:].copy()
        for row, step in zip(next_values, steps, strict=True):
            if step.ended.any():  # a cut episode is worth what it had reached
                reached = self._values(torch.from_numpy(step.arrivals[step.ended])).numpy()
                row[step.ended] = reached * ~step.terminated[step.ended]
        rewards, ended = (
            np.array([getattr(s, name) for s in steps]) for name in ("rewards", "ended")
        )
        errors = rewards + np.array(discounts) * next_values - values[:-1]
        advantages = traced(errors, self.gae_lambda * np.array(discounts), ended)

        actions, log_chances, offsets = zip(*choices, strict=True)
        learnt = (self._adjusted(advantages), advantages + values[:-1])
        self._rollout = [
            *(torch.cat(list(each)) for each in (inputs[:-1], actions, log_chances)),
            *(torch.as_tensor(each.ravel(), dtype=torch.float32) for each in learnt),
            *([] if offsets[0] is None else [torch.cat(offsets)]),
        ]
        return True

    def train(self) -> None:
        optimizer = self.policy.optimizer
        self._update_learning_rate(optimizer)
        self.ent_coef = entropy_bonus(self._settings, self.num_timesteps)
        parameters = optimizer.param_groups[0]["params"]
        for _ in range(self.n_epochs):
            for rows in torch.split(torch.randperm(len(self._rollout[0])), self.batch_size):
                loss = self._loss(*(each.index_select(0, rows) for each in self._rollout))
                optimizer.zero_grad()
                torch.autograd.backward(loss)
                torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, foreach=True)
                optimizer.step()
        self._n_updates += self.n_epochs
        self.logger.record("train/loss", loss.item())

    def _loss(
        self,
        inputs: torch.Tensor,
        actions: torch.Tensor,
        old_log_chances: torch.Tensor,
        advantages: torch.Tensor,
        returns: torch.Tensor,
        offsets: torch.Tensor | None = None,
    ) -> torch.Tensor:
        """Schulman et al. (2017), with the advantages standardised in each batch."""
        logits = self._logits(inputs) if offsets is None else self._logits(inputs) + offsets
        log_chances = torch.log_softmax(logits.T, dim=0)  # quicker along the first axis
        if len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        ratios = (log_chances.gather(0, actions.T)[0] - old_log_chances).exp()
        clipped = ratios.clamp(1 - self._settings.clip_range, 1 + self._settings.clip_range)
        gain = torch.minimum(ratios * advantages, clipped * advantages).mean()
        entropy = -(log_chances.exp() * log_chances).sum() / len(inputs)
        value_loss = torch.nn.functional.mse_loss(self._values(inputs), returns)
        return self.vf_coef * value_loss - gain - self.ent_coef * entropy


def traced(errors: Floats, decays: Floats, ended: Bools) -> Floats:
    """The generalised advantage estimate, from the (steps, lanes) errors of single steps."""
    advantages, carried = errors.astype(np.float64), decays * ~ended
    for step in reversed(range(len(errors) - 1)):
        advantages[step] += carried[step] * advantages[step + 1]
    return advantages


def entropy_bonus(settings: PPOSettings, steps_done: int) -> float:
    """A large bonus at first keeps an action alive until what should follow it has been learnt."""
    return settings.ent_coef * max(0.0, 1 - steps_done / settings.steps) ** 2


def start_by_waiting(last_layer: Any, settings: PPOSettings) -> None:
    if chance := settings.first_idle_chance:
        others = max(len(last_layer.bias) - 1, 1)
        last_layer.bias.data[0] = math.log(chance / (1 - chance) * others)


def sb3_arguments(settings: PPOSettings) -> dict[str, Any]:
    """For a model that does not discount by itself."""
    rollout = settings.n_steps * settings.n_envs
    # SB3 takes the rate from a rollout's end, so a lone update would have a rate of 0.
    final_rate = 0.0 if rollout < settings.steps else settings.learning_rate
    return {
        **settings.model_dump(include=_SB3_SETTINGS),
        "batch_size": _even_batch_size(rollout, settings.batch_size),
        "learning_rate": LinearSchedule(settings.learning_rate, final_rate, 1.0),
        "gamma": 1.0,
        "policy_kwargs": {
            "net_arch": list(settings.net_arch),
            "activation_fn": partial(torch.nn.ReLU, inplace=True),
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},  # SB3's eps, in one quick call
        },
        "device": "cpu",
    }


def _even_batch_size(rollout: int, wanted: int) -> int:
    """A size near `wanted` that leaves no small last batch, whose gradient would be noisy."""
    largest = min(rollout, max(wanted, 2))
    sizes = range(largest, max(1, largest // 2 - 1), -1)
    exact = (size for size in sizes if rollout % size == 0)
    nearly_even = (size for size in sizes if rollout % size >= max(2, size / 2))
    return next(chain(exact, nearly_even), rollout)
