"""An SB3 model on its env: built afresh or from a checkpoint, and turned into a stored policy."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger

from maintenv.agents import Tensors
from maintenv.core import holder_of, lane_capacity

from . import calibration
from .dqn import DuelingHead, MaskedDQN
from .isolation import seed_generators
from .learner_env import LearnerEnv
from .part_lanes import PartLanes
from .ppo import FallingEntropy, RisingPrice, StepDiscounts, actor_layers, build_ppo
from .recipes import used_columns
from .rewards import LearnerRewards
from .sb3_env import SB3Env
from .settings import DQNSettings, PPOSettings, Settings
from .shared_dqn import SharedDQN
from .shared_env import SharedEnv

_LARGEST_OUTPUT = 1e30  # sums of larger ones overflow a float32


class DivergedError(ArithmeticError):
    """The network's weights or outputs are no longer finite."""


class Learner:
    """`make_envs(lanes)` gives the vector env. `steps_done` picks a resumed run's streams."""

    def __init__(
        self,
        make_envs: Callable[[int], VectorEnv[Any, Any, Any]],
        settings: Settings,
        seed: int,
        steps_done: int = 0,
    ) -> None:
        streams = np.random.SeedSequence([seed, steps_done]).generate_state(2)
        calibration_seed, model_seed = (streams >> 1).tolist()  # halved, to fit an int32
        self.env = _calibrated_env(make_envs, settings, calibration_seed)
        # Each part of a joint action is a lane to SB3, so it counts that many times the steps.
        self._parts = math.prod(self.env.vector_env.problem.action_shape)
        self.settings = settings = settings.counted_by_part(self._parts)
        # SB3's own `seed` argument would reseed the caller's GPUs too.
        seed_generators(model_seed)
        self.env.seed(model_seed)
        self.model: Any
        if isinstance(settings, DQNSettings) and isinstance(self.env, SharedEnv):
            self.model = SharedDQN(self.env, settings, model_seed)
        elif isinstance(settings, DQNSettings):
            self.model = MaskedDQN(self.env, settings, model_seed)
        elif isinstance(settings, PPOSettings):
            self.model = build_ppo(self.env, settings)
        self.model.seed, self.model.num_timesteps = model_seed, steps_done * self._parts
        self._acting_layers()[-1].register_forward_hook(_check_outputs)

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps) // self._parts

    def learn(self, between_updates: Callable[[], None], writers: list[KVWriter]) -> None:
        """Train to the end of the budget. Schedules run over the whole of it, resumed or not."""
        self.model.set_logger(Logger(None, writers))
        callbacks: list[BaseCallback] = [_BetweenUpdates(between_updates)]
        if isinstance(self.settings, PPOSettings):
            callbacks += [StepDiscounts(self.env), FallingEntropy(self.settings)]
            callbacks += [RisingPrice(self.env)] if isinstance(self.env, SharedEnv) else []
        else:
            remaining = 1 - self.model.num_timesteps / self.settings.steps
            self.model.exploration_rate = self.model.exploration_schedule(remaining)
        if (to_go := self.settings.steps - self.model.num_timesteps) > 0:
            self.model.learn(to_go, callbacks, log_interval=None, reset_num_timesteps=False)

    def check_network(self) -> None:
        """Raise `DivergedError` unless every weight is finite, and so is the network's output."""
        policy = self.model.policy
        if not all(weights.isfinite().all() for weights in policy.parameters()):
            raise DivergedError
        policy.predict(
            np.ones((1, *policy.observation_space.shape), np.float32), deterministic=True
        )

    def _acting_layers(self) -> list[torch.nn.Module]:
        if isinstance(self.model, MaskedDQN):
            return list(self.model.q_net.q_net)
        return actor_layers(self.model)

    def policy(self) -> Tensors:
        """The acting network, in the layout of `maintenv.agents.learned.network`."""
        tensors: dict[str, Any] = {}
        dense = []
        for layer in self._acting_layers():
            if isinstance(layer, torch.nn.LSTM):
                weights = dict(layer.named_parameters())
                tensors["lstm.weight_ih"] = weights["weight_ih_l0"]
                tensors["lstm.weight_hh"] = weights["weight_hh_l0"]
                tensors["lstm.bias"] = weights["bias_ih_l0"] + weights["bias_hh_l0"]
            elif isinstance(layer, DuelingHead):
                dense.append(layer.as_linear())
            elif isinstance(layer, torch.nn.Linear):
                dense.append((layer.weight, layer.bias))
        for depth, (weight, bias) in enumerate(dense):
            tensors |= {f"layers.{depth}.weight": weight, f"layers.{depth}.bias": bias}
        if "lstm.bias" in tensors:
            tensors["lstm.masked"] = torch.ones(1)
        return self.env.input_tensors() | _arrays(tensors)

    def state(self) -> tuple[Tensors, dict[str, str]]:
        """All that `restore` needs: arrays, and metadata."""
        tensors = self.env.input_tensors()
        tensors |= _arrays(self.model.policy.state_dict(), "model.")
        for index, moments in self.model.policy.optimizer.state_dict()["state"].items():
            tensors |= _arrays(moments, f"optimizer.{index}.")
        if isinstance(self.model, MaskedDQN):
            replay = self.model.replay_buffer.contents()
            tensors |= {f"replay.{name}": array for name, array in replay.items()}
        return tensors, {"rewards": json.dumps(asdict(self.env.rewards))}

    def restore(self, tensors: Tensors, metadata: dict[str, str]) -> None:
        self.env.restore_inputs(tensors)
        self.env.rewards = LearnerRewards(**json.loads(metadata["rewards"]))
        weights = _under("model.", tensors)
        self.model.policy.load_state_dict({key: torch.tensor(weights[key]) for key in weights})
        optimizer = self.model.policy.optimizer.state_dict()
        for key, array in _under("optimizer.", tensors).items():
            index, name = key.split(".")
            optimizer["state"].setdefault(int(index), {})[name] = torch.tensor(array)
        self.model.policy.optimizer.load_state_dict(optimizer)
        if isinstance(self.model, MaskedDQN):
            self.model.replay_buffer.refill(_under("replay.", tensors))
            self.model._n_calls = self.model.num_timesteps // self.env.num_envs  # for the target


def _check_outputs(layer: torch.nn.Module, inputs: object, outputs: torch.Tensor) -> None:
    if not np.abs(outputs.detach().numpy()).max() < _LARGEST_OUTPUT:  # NaN fails this too
        raise DivergedError


class _BetweenUpdates(BaseCallback):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._action = action

    def _on_rollout_start(self) -> None:
        self._action()

    def _on_step(self) -> bool:
        return True


def _calibrated_env(
    make_envs: Callable[[int], VectorEnv[Any, Any, Any]], settings: Settings, seed: int
) -> LearnerEnv:
    envs = make_envs(settings.n_envs)
    holder = holder_of(envs)
    problem = holder.problem
    columns = used_columns(holder, settings.leave_out)
    if problem.action_shape:
        return SharedEnv(PartLanes(envs), columns, settings, seed)
    probe = SB3Env(make_envs(min(settings.calibration_lanes, lane_capacity(problem))))
    sample = calibration.sample_play(probe, settings, seed)
    rewards = LearnerRewards.fitted(problem.objective, settings, sample)
    scale = sample.observation_scale[columns]
    return LearnerEnv(envs, columns, scale, rewards, settings.reward_field, settings.frames)


def _arrays(tensors: dict[str, torch.Tensor], prefix: str = "") -> Tensors:
    return {prefix + name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _under(prefix: str, tensors: Tensors) -> Tensors:
    return {key.removeprefix(prefix): tensors[key] for key in tensors if key.startswith(prefix)}
