"""A `torch.nn.Module` as an agent: its largest allowed output is the action.

Without `deterministic`, the outputs are logits from which an allowed action is sampled. For a joint
action the module gives an output for each choice of each part, and each part chooses by its own.
"""

import math
import sys
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from maintenv.core import Floats, InputError, Ints

from .player import Memory, Player, choices_of_each_part, wrong_answer


def is_torch_module(agent: Any) -> bool:
    torch = sys.modules.get("torch")  # nobody holds a module without having imported it
    return torch is not None and isinstance(agent, torch.nn.Module)


def module_player(
    module: Any,
    action_space: spaces.Space[Any],
    deterministic: bool,
    generator: np.random.Generator,
) -> Player:
    if not isinstance(action_space, spaces.Discrete) and not choices_of_each_part(action_space):
        raise InputError(
            f"agent: a module's largest output is no action in {action_space}; "
            "pass a function that calls it"
        )
    return _ModulePlayer(
        partial(_outputs, module),
        keywords=frozenset(),
        returns_state=False,
        action_space=cast("spaces.Discrete[Any] | spaces.MultiDiscrete", action_space),
        takes_batches=True,
        deterministic=deterministic,
        generator=generator,
    )


@dataclass(frozen=True)
class _ModulePlayer(Player):
    action_space: "spaces.Discrete[Any] | spaces.MultiDiscrete"
    generator: np.random.Generator = field(kw_only=True)

    @property
    def wants_masks(self) -> bool:
        return True

    def actions(self, observations: Any, masks: Any, rows: int, memory: Memory) -> Ints:
        scores = self.logits(observations, masks, rows, memory)
        if not self.deterministic:  # the largest after Gumbel noise is a draw from the softmax
            scores = scores + self.generator.gumbel(size=scores.shape)
        actions: Ints = scores.argmax(axis=-1) + self.action_space.start
        return actions

    def logits(self, observations: Any, masks: Any, rows: int, memory: Memory) -> Floats:
        import torch

        outputs = self.answer(observations, masks, rows, memory)
        space = self.action_space
        choices = space.n if isinstance(space, spaces.Discrete) else space.nvec[0]
        expected = (rows, *(space.shape or ()), int(choices))
        flat = (rows, math.prod(expected[1:]))
        if not isinstance(outputs, torch.Tensor) or tuple(outputs.shape) not in (expected, flat):
            shape = f"shape {tuple(outputs.shape)}" if hasattr(outputs, "shape") else "no tensor"
            shapes = " or ".join(map(str, dict.fromkeys((expected, flat))))
            fault = f"a module should return a tensor of shape {shapes} (got {shape})"
            raise wrong_answer(memory.steps, outputs, fault)
        scores = outputs.detach().to("cpu", torch.float64).numpy().reshape(expected)
        has_nan = np.isnan(scores).any(axis=-1)
        if has_nan.any():
            raise wrong_answer(memory.steps, scores[has_nan][0], "its outputs should hold no NaN")
        if masks is not None:  # even an allowed output of minus infinity must beat a masked one
            allowed = np.reshape(masks, expected)
            scores = np.where(allowed, np.maximum(scores, np.finfo(float).min), -np.inf)
        return np.asarray(scores)


def _outputs(module: Any, observations: Any) -> Any:
    """The module's answer with no gradient and no dropout. It is left in the mode that it had."""
    import torch

    own_tensors = (*module.parameters(), *module.buffers())
    weights = next((tensor for tensor in own_tensors if tensor.is_floating_point()), None)
    modes = {part: part.training for part in module.modules()}
    try:
        for part in modes:
            part.training = False
        with torch.no_grad():
            return module(_as_tensors(observations, weights))
    finally:
        for part, was_training in modes.items():
            part.training = was_training


def _as_tensors(observations: Any, weights: Any) -> Any:
    """`observations` on the device, and in the precision, of the module's `weights`."""
    import torch

    if isinstance(observations, dict):
        return {key: _as_tensors(part, weights) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(_as_tensors(part, weights) for part in observations)
    tensor = torch.as_tensor(observations)
    if weights is None:
        return tensor
    return tensor.to(weights.device, weights.dtype if tensor.is_floating_point() else None)
