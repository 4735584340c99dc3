"""An SB3 model on its env: built afresh or from a checkpoint, and turned into a stored policy.

SB3 works with the global state of torch, NumPy and `random`. A run borrows that state, so a seed
gives the same weights whatever the caller has set, and the caller finds it unchanged.
"""

import json
import random
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger

from maintenv.agents import Tensors
from maintenv.core import holder_of, lane_capacity

from .budget import BudgetDQN, BudgetEnv
from .dqn import DuelingHead, MaskedDQN
from .learner_env import LearnerEnv, LearnerRewards, sample_play
from .ppo import MaskedPPO
from .recurrent import MaskedRecurrentPPO, StepDiscounts
from .sb3_env import SB3Env
from .settings import DQNSettings, PPOSettings, RecurrentPPOSettings, Settings, used_columns
from .shared import PartLanes, SharedDQN, SharedEnv
from .shared_ppo import SharedPPO

_LARGEST_OUTPUT = 1e30  # sums of larger ones overflow a float32

# Two runs in one process would draw from the same generators.
_one_run_at_a_time = threading.RLock()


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
        self._parts = self.env.parts
        self.settings = settings = settings.counted_by_part(self._parts)
        # SB3's own `seed` argument would reseed the caller's GPUs too.
        _seed_generators(model_seed)
        self.env.seed(model_seed)
        self.model: Any
        if isinstance(settings, DQNSettings) and isinstance(self.env, BudgetEnv):
            self.model = BudgetDQN(self.env, settings, model_seed)
        elif isinstance(settings, DQNSettings) and isinstance(self.env, SharedEnv):
            self.model = SharedDQN(self.env, settings, model_seed)
        elif isinstance(settings, DQNSettings):
            self.model = MaskedDQN(self.env, settings, model_seed)
        elif isinstance(settings, RecurrentPPOSettings):
            self.model = MaskedRecurrentPPO(self.env, settings)
        elif isinstance(settings, PPOSettings) and isinstance(self.env, SharedEnv):
            self.model = SharedPPO(self.env, settings)
        elif isinstance(settings, PPOSettings):
            self.model = MaskedPPO(self.env, settings)
        self.model.seed, self.model.num_timesteps = model_seed, steps_done * self._parts
        self._acting_layers()[-1].register_forward_hook(_check_outputs)

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps) // self._parts

    def learn(self, between_updates: Callable[[], None], writers: list[KVWriter]) -> None:
        """Train to the end of the budget. Schedules run over the whole of it, resumed or not."""
        self.model.set_logger(Logger(None, writers))
        callbacks: list[BaseCallback] = [_BetweenUpdates(between_updates)]
        if isinstance(self.model, MaskedRecurrentPPO):
            callbacks.append(StepDiscounts(self.env))
        if isinstance(self.model, MaskedDQN):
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
        policy = self.model.policy
        memory = [policy.lstm_actor] if isinstance(self.model, MaskedRecurrentPPO) else []
        return [*memory, *policy.mlp_extractor.policy_net, policy.action_net]

    def policy(self) -> Tensors:
        """The acting network, in the layout of `maintenv.agents.learned.network`."""
        return self.env.input_tensors() | stored_layers(self._acting_layers())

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


def stored_layers(layers: Iterable[torch.nn.Module]) -> Tensors:
    tensors: dict[str, Any] = {}
    dense = []
    for layer in layers:
        if isinstance(layer, torch.nn.LSTM):
            weights = dict(layer.named_parameters())
            tensors["lstm.weight_ih"] = weights["weight_ih_l0"]
            tensors["lstm.weight_hh"] = weights["weight_hh_l0"]
            tensors["lstm.bias"] = weights["bias_ih_l0"] + weights["bias_hh_l0"]
            tensors["lstm.masked"] = torch.ones(1)
        elif isinstance(layer, DuelingHead):
            dense.append(layer.as_linear())
        elif isinstance(layer, torch.nn.Linear):
            dense.append((layer.weight, layer.bias))
    for depth, (weight, bias) in enumerate(dense):
        tensors |= {f"layers.{depth}.weight": weight, f"layers.{depth}.bias": bias}
    return _arrays(tensors)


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
    columns = used_columns(holder, settings)
    if problem.action_shape:
        lanes = PartLanes(envs)
        return (BudgetEnv if lanes.team.has_budget else SharedEnv)(lanes, columns, settings, seed)
    probe = make_envs(min(settings.calibration_lanes, lane_capacity(problem)))
    if settings.apart:
        envs, probe = PartLanes(envs), PartLanes(probe)
    sample = sample_play(SB3Env(probe), settings, seed)
    rewards = LearnerRewards.calibrated(problem.objective, settings, sample)
    offset, scale = sample.observation_offset[columns], sample.observation_scale[columns]
    return LearnerEnv(envs, columns, offset, scale, rewards, settings)


def _arrays(tensors: dict[str, torch.Tensor], prefix: str = "") -> Tensors:
    return {prefix + name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _under(prefix: str, tensors: Tensors) -> Tensors:
    return {key.removeprefix(prefix): tensors[key] for key in tensors if key.startswith(prefix)}


@contextmanager
def borrowed_globals() -> Iterator[None]:
    """Set what training relies on, and put it all back afterwards. Other threads' runs wait."""
    with _one_run_at_a_time, ExitStack() as stack:
        _borrow_generators(stack)
        _borrow_torch(stack)
        stack.enter_context(np.errstate(all="warn", under="ignore"))  # NumPy's defaults
        yield


def _seed_generators(seed: int) -> None:
    """Seed the generators that `borrowed_globals` puts back, and no GPU's."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.default_generator.manual_seed(seed)


def _borrow_generators(stack: ExitStack) -> None:
    stack.callback(random.setstate, random.getstate())
    stack.callback(torch.set_rng_state, torch.get_rng_state())
    legacy: Any = np.random
    stack.callback(legacy.set_state, legacy.get_state(legacy=False))
    stack.callback(legacy.set_bit_generator, legacy.get_bit_generator())
    legacy.set_bit_generator(np.random.MT19937())


def _borrow_torch(stack: ExitStack) -> None:
    def borrow(setter: Callable[[Any], object], current: object, wanted: object) -> None:
        if current != wanted:
            stack.callback(setter, current)
            setter(wanted)

    # One thread is as fast on these networks, and adds up in the same order every time.
    borrow(torch.set_num_threads, torch.get_num_threads(), 1)
    borrow(torch.set_default_dtype, torch.get_default_dtype(), torch.float32)
    # Checking each distribution's arguments is slow, and the learner checks its outputs itself.
    distribution = torch.distributions.Distribution
    borrow(distribution.set_default_validate_args, distribution._validate_args, False)
    mkldnn: Any = torch.backends.mkldnn
    borrow(partial(setattr, mkldnn, "enabled"), mkldnn.enabled, True)
    if hasattr(mkldnn, "matmul"):  # torch 2.9 and later set the precision for each operation
        for operation in (mkldnn.matmul, mkldnn.rnn):
            if operation.fp32_precision != "none":
                setter = partial(setattr, operation, "fp32_precision")
                borrow(setter, operation.fp32_precision, "ieee")
    else:
        borrow(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision(), "highest")

    stack.enter_context(torch.inference_mode(False))
    stack.enter_context(torch.enable_grad())
    stack.enter_context(torch.autocast("cpu", enabled=False))
    stack.enter_context(torch.autograd.set_detect_anomaly(False))
    if torch.get_default_device().type != "cpu":  # only if needed, as it slows every operation
        stack.enter_context(torch.device("cpu"))
