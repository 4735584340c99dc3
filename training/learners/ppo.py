"""SB3's PPO in its plain, masked and recurrent forms, with a discount for each step."""

import math
from itertools import chain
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
from .recurrent import MaskedRecurrentPPO
from .settings import PPOSettings, RecurrentPPOSettings

_SB3_SETTINGS = {
    *("n_steps", "n_epochs", "gae_lambda", "clip_range", "ent_coef", "vf_coef", "max_grad_norm")
}


def build_ppo(env: LearnerEnv, settings: PPOSettings) -> OnPolicyAlgorithm:
    """Pass `StepDiscounts` to its `learn`: the model itself does not discount."""
    network: dict[str, Any] = {
        "net_arch": list(settings.net_arch),
        "activation_fn": torch.nn.ReLU,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},  # SB3's eps, in one quick call
    }
    rollout = settings.n_steps * settings.n_envs
    # SB3 takes the rate from a rollout's end, so a lone update would have a rate of 0.
    final_rate = 0.0 if rollout < settings.steps else settings.learning_rate
    arguments: dict[str, Any] = {
        **settings.model_dump(include=_SB3_SETTINGS),
        "batch_size": _even_batch_size(rollout, settings.batch_size),
        "learning_rate": LinearSchedule(settings.learning_rate, final_rate, 1.0),
        "gamma": 1.0,
        "policy_kwargs": network,
        "device": "cpu",
    }
    model: OnPolicyAlgorithm
    if isinstance(settings, RecurrentPPOSettings):
        network["lstm_hidden_size"] = settings.lstm_hidden_size
        model = MaskedRecurrentPPO(env, **arguments)
    else:
        model = (MaskablePPO if env.vector_env.problem.has_masks else PPO)(
            "MlpPolicy", env, **arguments
        )
    if chance := settings.first_idle_chance:
        biases: Any = actor_layers(model)[-1].bias
        biases.data[0] = math.log(chance / (1 - chance) * max(len(biases) - 1, 1))
    return model


def _even_batch_size(rollout: int, wanted: int) -> int:
    """A size near `wanted` that leaves no small last batch, whose gradient would be noisy."""
    largest = min(rollout, max(wanted, 2))
    sizes = range(largest, max(1, largest // 2 - 1), -1)
    exact = (size for size in sizes if rollout % size == 0)
    nearly_even = (size for size in sizes if rollout % size >= max(2, size / 2))
    return next(chain(exact, nearly_even), rollout)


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
        """Every array here has the shape (steps of the rollout, lanes)."""
        buffer = self.locals["rollout_buffer"]
        rewards, discounts = np.array(self._rewards), np.array(self._discounts)
        self._rewards, self._discounts = [], []

        # At the step limit SB3 has added the last state's value to the reward, undiscounted.
        values_at_limit = buffer.rewards - rewards
        rewards = rewards + discounts * values_at_limit

        ended = np.vstack([buffer.episode_starts[1:], self.locals["dones"]])
        next_weights = discounts * (1 - ended)
        next_values = np.vstack([buffer.values[1:], self._values_reached()])
        errors = rewards + next_weights * next_values - buffer.values

        advantage = 0.0
        for step in reversed(range(len(errors))):
            advantage = errors[step] + buffer.gae_lambda * next_weights[step] * advantage
            buffer.advantages[step] = advantage
        buffer.returns = buffer.advantages + buffer.values

    def _values_reached(self) -> Floats:
        """The value of where each lane stands after the rollout. Only plain PPO passes it on."""
        model: Any = self.model
        inputs = [torch.as_tensor(self.locals["new_obs"])]
        if isinstance(model, RecurrentPPO):
            starts = torch.as_tensor(self.locals["dones"], dtype=torch.float32)
            inputs += [self.locals["lstm_states"].vf, starts]
        with torch.no_grad():
            values: Floats = model.policy.predict_values(*inputs).numpy().ravel()
        return values
