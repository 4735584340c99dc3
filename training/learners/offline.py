"""Learning from a log alone: behaviour cloning, and a conservative DQN (Kumar et al., 2020).

Cloning fits the chances of the logged actions. The DQN adds a little of that same loss to its own,
with its values as the logits. That lowers the value of an action which the log seldom tries, and
whose value would otherwise be too hopeful a guess.
"""

import copy
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch

from maintenv.agents import Tensors
from maintenv.core import Ints, Objective
from maintenv.evaluation import Dataset

from .dqn import ANCHOR, DuelingHead
from .learner import stored_layers
from .learner_env import LearnerRewards, Sample, scaling
from .ppo import RULED_OUT
from .settings import OfflineSettings

_POLICIES = 8  # in the course of a run


def policies(
    log: Dataset, objective: Objective, columns: Ints, settings: OfflineSettings, seed: int
) -> Iterator[Tensors]:
    """The policy at even stages of training. Call it inside `borrowed_globals`."""
    torch.default_generator.manual_seed(seed)
    seen = log.observations[:, columns].astype(np.float64)
    offset, scale = scaling(
        seen.mean(axis=0), seen.std(axis=0), np.abs(seen).max(axis=0)[None], settings
    )
    shaping = LearnerRewards.calibrated(
        objective, settings, Sample(offset, scale, log.rewards, log.durations)
    )
    arrays = (
        (seen - offset) / scale,
        ~log.masks * RULED_OUT,
        (log.next_observations[:, columns] - offset) / scale,
        ~log.next_masks * RULED_OUT,
        shaping.shaped(log.rewards, log.durations),
        shaping.discounts(log.durations) * ~log.terminated,
        log.durations / log.durations.mean() * (objective.kind == "average"),
    )
    steps = [
        torch.as_tensor(log.actions),
        *(torch.as_tensor(each, dtype=torch.float32) for each in arrays),
    ]

    network = _network(len(columns), log.masks.shape[1], settings)
    target = copy.deepcopy(network)
    optimizer = torch.optim.Adam(network.parameters(), fused=True)
    for done in range(1, settings.gradient_steps + 1):
        optimizer.param_groups[0]["lr"] = settings.learning_rate * (
            1 - done / settings.gradient_steps
        )
        rows = torch.randint(len(log), (settings.batch_size,))
        actions, inputs, ruled_out, *rest = (each.index_select(0, rows) for each in steps)
        outputs = network(inputs)
        loss = settings.cloning_weight * torch.nn.functional.cross_entropy(
            outputs + ruled_out, actions
        )
        if settings.learns_values:
            values = outputs.gather(1, actions[:, None])[:, 0]
            loss += torch.nn.functional.mse_loss(values, _targets(network, target, *rest))
        optimizer.zero_grad()
        torch.autograd.backward(loss)
        optimizer.step()
        if done % settings.target_update_steps == 0:
            target.load_state_dict(network.state_dict())
        if done * _POLICIES % settings.gradient_steps < _POLICIES:
            inputs_stored = {"input.columns": columns, "input.offset": offset, "input.scale": scale}
            yield {**inputs_stored, **stored_layers(network)}  # type: ignore[dict-item]


def _network(inputs: int, actions: int, settings: OfflineSettings) -> torch.nn.Sequential:
    widths, layers = [inputs, *settings.net_arch], torch.nn.Sequential()
    for before, after in pairwise(widths):
        layers.extend([torch.nn.Linear(before, after), torch.nn.ReLU(inplace=True)])
    return layers.append(DuelingHead(widths[-1], actions))


@torch.no_grad()
def _targets(
    network: torch.nn.Module,
    target: torch.nn.Module,
    next_inputs: torch.Tensor,
    ruled_out: torch.Tensor,
    rewards: torch.Tensor,
    discounts: torch.Tensor,
    average_times: torch.Tensor,
) -> torch.Tensor:
    """As in `MaskedDQN.targets`. `average_times` are 0 unless the objective is an average."""
    best = (network(next_inputs) + ruled_out).argmax(dim=1, keepdim=True)
    next_values: torch.Tensor = target(next_inputs).gather(1, best)[:, 0]
    return rewards + discounts * next_values - ANCHOR * next_values.mean() * average_times
