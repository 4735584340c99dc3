"""Counting the calls that each layer gets, to name the wrapper that changed the dynamics."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from maintenv.core import InputError, inner_layers


class Calls:
    """Installs itself on a copied layer, and counts its steps and resets."""

    def __init__(self, layer: Any, is_sb3: bool) -> None:
        self.steps = self.resets = 0
        self._flags: tuple[Any, ...] = ()  # the last step's terminated and truncated, or dones
        step_name = "step_wait" if is_sb3 else "step"
        self._step: Callable[..., Any] = getattr(layer, step_name)
        self._reset: Callable[..., Any] = layer.reset
        vars(layer).update({step_name: self.step, "reset": self.reset})

    def step(self, *arguments: Any, **keywords: Any) -> Any:
        self.steps += 1
        answer = self._step(*arguments, **keywords)
        self._flags = answer[2:-1]
        return answer

    def reset(self, *arguments: Any, **keywords: Any) -> Any:
        self.resets += 1
        return self._reset(*arguments, **keywords)

    @property
    def endings(self) -> int:
        """How many episodes the last step ended."""
        return int(np.any([np.asarray(flags) for flags in self._flags], axis=0).sum())


def changed_dynamics(watched: Sequence[tuple[Any, Calls]], suspects: list[str]) -> InputError:
    """The refusal of the first layer that did not pass on its calls one for one."""
    calls_of = {id(layer): calls for layer, calls in watched}
    for layer, outer in watched:
        beneath = inner_layers(layer)
        if not beneath or type(layer).__name__ not in suspects:
            continue
        inner = calls_of[id(beneath[0])]
        if inner.resets != outer.resets:
            return _refusal(type(layer).__name__, "resets the env by itself, or replaces it")
        if inner.steps != outer.steps:
            return _refusal(
                type(layer).__name__, "does not take one step of the env for each action"
            )
        if inner.endings != outer.endings:
            return _refusal(type(layer).__name__, "ends episodes by itself")
    return _refusal(" or ".join(suspects), "changes the env's steps or its state")


def _refusal(name: str, deed: str) -> InputError:
    return InputError(
        f"env: {name} {deed}. That changes the dynamics, so the agent would not be playing the "
        "problem whose optimum is known. Pass the env without it"
    )
