"""A copy of a user's env being played, with one class for each interface that an env may have."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from maintenv.agents import batch_of, rows_of
from maintenv.core import RESET, Bools, InputError, inner_layers, library_of

from .recording import Episode, RecordingLanes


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


def is_sb3_env(layer: Any) -> bool:
    vec_env = sys.modules.get("stable_baselines3.common.vec_env")
    return vec_env is not None and isinstance(layer, vec_env.VecEnv)


class Copy(ABC):
    """It starts reset. `episodes` and `observations` have an entry for each of its lanes."""

    episodes: Sequence[Episode]
    observations: list[Any]
    has_own_masks = False  # whether a wrapper gives the masks, in the place of the env

    @abstractmethod
    def step(self, actions: list[Any]) -> None:
        """Take an action in each lane, and renew `observations`."""

    @abstractmethod
    def masks(self) -> list[Bools]:
        """Each lane's mask, from the outermost layer that has `action_masks`."""


class BareCopy(Copy):
    """One lane with no wrappers, for an agent that plays one episode after another."""

    def __init__(self, lanes: RecordingLanes) -> None:
        self.episodes, self._lanes = lanes.episodes, lanes
        self._command = np.zeros((1, *lanes.problem.action_shape), np.int64)
        self._observations, self._outcomes = lanes.buffers()
        self.step([RESET])

    def step(self, actions: list[Any]) -> None:
        self._command[0] = actions[0]
        self._lanes.run_into(self._command, self._observations, self._outcomes)
        self.observations = [self._observations[0].copy()]

    def masks(self) -> list[Bools]:
        return [self._lanes.masks[0].astype(np.bool_).ravel()]


class WrappedCopy(Copy):
    """Checks after every call that the wrappers left the dynamics alone.

    Args:
        layers: The copied layers, outermost first.
        lanes: Those of the envs beneath, in order.
        wrapper_names: Of the layers that are not known to be harmless.
        seed: For the first reset.
    """

    def __init__(
        self, layers: list[Any], lanes: list[RecordingLanes], wrapper_names: list[str], seed: int
    ) -> None:
        self._env, self._lanes, self._wrapper_names = layers[0], lanes, wrapper_names
        self.episodes = [episode for each in lanes for episode in each.episodes]
        self._watched = [(layer, Calls(layer, is_sb3_env(layer))) for layer in layers]
        self._mask_givers = _mask_givers(self._env)
        self.has_own_masks = any(map(inner_layers, self._mask_givers))
        self._steps = 0
        self._live = [lane for lane, episode in enumerate(self.episodes) if not episode.is_over]
        self.observations = self._reset(seed)
        self._check([False] * len(self.episodes))

    @abstractmethod
    def _reset(self, seed: int) -> list[Any]:
        """Each lane's first observation."""

    @abstractmethod
    def _step(self, actions: list[Any]) -> tuple[list[Any], Sequence[bool]]:
        """Each lane's observation, and whether the outermost layer says that it has ended."""

    def step(self, actions: list[Any]) -> None:
        self._steps += 1
        self.observations, ended = self._step(actions)
        self._check(ended)
        self._live = [lane for lane in self._live if not self.episodes[lane].is_over]

    def masks(self) -> list[Bools]:
        return [
            row
            for giver in self._mask_givers
            for row in np.array(giver.action_masks(), np.bool_).reshape(_lanes_in(giver), -1)
        ]

    def _check(self, ended: Sequence[bool]) -> None:
        for lane in self._live:
            episode = self.episodes[lane]
            in_step = episode.resets == 1 and len(episode.actions) == self._steps
            if not in_step or (ended[lane] and not episode.terminated):
                raise changed_dynamics(self._watched, self._wrapper_names)
        for lanes in self._lanes:
            if lanes.was_altered:
                raise changed_dynamics(self._watched, self._wrapper_names)


class SingleCopy(WrappedCopy):
    """A `gymnasium.Env`."""

    def _reset(self, seed: int) -> list[Any]:
        return [self._env.reset(seed=seed)[0]]

    def _step(self, actions: list[Any]) -> tuple[list[Any], Sequence[bool]]:
        observation, _, terminated, truncated, _ = self._env.step(actions[0])
        return [observation], [terminated or truncated]


class VectorCopy(WrappedCopy):
    """A `gymnasium.vector.VectorEnv`."""

    def _reset(self, seed: int) -> list[Any]:
        return rows_of(self._env.reset(seed=seed)[0])

    def _step(self, actions: list[Any]) -> tuple[list[Any], Sequence[bool]]:
        observations, _, terminated, truncated, _ = self._env.step(batch_of(actions))
        ended = np.asarray(terminated | truncated)
        mode = self._env.metadata.get("autoreset_mode")
        if ended.any() and mode in (AutoresetMode.DISABLED, AutoresetMode.DISABLED.value):
            self._restart(ended)
        return rows_of(observations), ended.tolist()

    def _restart(self, ended: Bools) -> None:
        """Let the ended lanes step on. This goes beneath the vector wrappers, since one with a
        memory might wipe it for the other lanes too."""
        self._env.unwrapped.reset(options={"reset_mask": ended.copy()})


class SB3Copy(WrappedCopy):
    """A `VecEnv` of Stable-Baselines3."""

    def _reset(self, seed: int) -> list[Any]:
        self._env.seed(seed)
        return rows_of(self._env.reset())

    def _step(self, actions: list[Any]) -> tuple[list[Any], Sequence[bool]]:
        observations, _, ended, _ = self._env.step(batch_of(actions))
        return rows_of(observations), ended.tolist()


def _mask_givers(layer: Any) -> list[Any]:
    """The outermost layers with an `action_masks` of their own, in the order of their lanes."""
    has_method = hasattr(type(layer), "action_masks") or "action_masks" in vars(layer)
    is_our_adapter = library_of(layer) == "maintenv" and bool(inner_layers(layer))
    if has_method and not is_our_adapter:
        return [layer]
    return [giver for inner in inner_layers(layer) for giver in _mask_givers(inner)]


def _lanes_in(layer: Any) -> int:
    return int(getattr(layer, "num_envs", 1))
