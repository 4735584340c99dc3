"""SB3's PPO in its plain, masked and recurrent forms, with a discount for each step."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.utils import LinearSchedule

from maintenv.core import Floats

from .learner_env import LearnerEnv
from .settings import PPOSettings, RecurrentPPOSettings

_SB3_SETTINGS = {
    *("n_steps", "n_epochs", "gae_lambda", "clip_range", "ent_coef", "vf_coef", "max_grad_norm")
}


def build_ppo(env: LearnerEnv, settings: PPOSettings, seed: int) -> OnPolicyAlgorithm:
    """Pass `StepDiscounts` to its `learn`: the model itself does not discount."""
    network: dict[str, Any] = {"net_arch": list(settings.net_arch), "activation_fn": torch.nn.ReLU}
    network["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}  # SB3's eps, in one quick call
    arguments: dict[str, Any] = {
        **settings.model_dump(include=_SB3_SETTINGS),
        "batch_size": _even_batches(settings.n_steps * settings.n_envs, settings.batch_size),
        "learning_rate": LinearSchedule(settings.learning_rate, 0.0, 1.0),
        "gamma": 1.0,
        "policy_kwargs": network,
        "seed": seed,
        "device": "cpu",
    }
    if isinstance(settings, RecurrentPPOSettings):
        network["lstm_hidden_size"] = settings.lstm_hidden_size
        return RecurrentPPO("MlpLstmPolicy", env, **arguments)
    if env.vector_env.problem.has_masks:
        return MaskablePPO("MlpPolicy", env, **arguments)
    return PPO("MlpPolicy", env, **arguments)


def _even_batches(rollout: int, wanted: int) -> int:
    """The largest batch up to `wanted` that leaves no remainder, whose gradient would be noisy."""
    largest = min(rollout, max(wanted, 2))
    return next((size for size in range(largest, 1, -1) if rollout % size == 0), rollout)


def actor_layers(model: OnPolicyAlgorithm) -> list[torch.nn.Module]:
    policy: Any = model.policy
    memory = [policy.lstm_actor] if isinstance(model, RecurrentPPO) else []
    return [*memory, *policy.mlp_extractor.policy_net, policy.action_net]


class FallingEntropy(BaseCallback):
    """A large bonus at first keeps an action alive until what should follow it has been learnt."""

    def __init__(self, settings: PPOSettings) -> None:
        super().__init__()
        self._settings = settings

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        model: Any = self.model
        remaining = max(0.0, 1 - model.num_timesteps / self._settings.steps)
        model.ent_coef = self._settings.ent_coef * remaining**2


class StepDiscounts(BaseCallback):
    """Recomputes each rollout's advantages and returns with `discount ** duration`."""

    def __init__(self, env: LearnerEnv) -> None:
        super().__init__()
        self._env = env
        self._rewards: list[Floats] = []
        self._discounts: list[Floats] = []

    def _on_step(self) -> bool:
        self._rewards.append(self.locals["rewards"].copy())
        self._discounts.append(self._env.rewards.discounts(self._env.last.durations))
        return True

    def _on_rollout_end(self) -> None:
        buffer = self.locals["rollout_buffer"]
        rewards, discounts = np.array(self._rewards), np.array(self._discounts)
        self._rewards, self._discounts = [], []
        # At the step limit SB3 has added the last state's value to the reward, undiscounted.
        rewards = rewards + discounts * (buffer.rewards - rewards)
        carried = discounts * (1 - np.vstack([buffer.episode_starts[1:], self.locals["dones"]]))
        next_values = np.vstack([buffer.values[1:], self.locals["values"].numpy().ravel()])
        errors = rewards + carried * next_values - buffer.values
        advantage = 0.0
        for step in reversed(range(len(errors))):
            advantage = errors[step] + buffer.gae_lambda * carried[step] * advantage
            buffer.advantages[step] = advantage
        buffer.returns = buffer.advantages + buffer.values
