"""Our vector env as a Stable-Baselines3 `VecEnv`, which behaves as their `DummyVecEnv` does."""

import copy
import operator
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers import vector
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from maintenv.core import (
    Bools,
    Floats,
    InputError,
    MaintenanceVectorEnv,
    Observations,
    brief,
    layers_of,
)

# A single env's attribute, and what the vector env calls it.
_SINGLE_NAMES = {
    "observation_space": "single_observation_space",
    "action_space": "single_action_space",
}
_METHODS_WITH_A_ROW_PER_LANE = ("action_masks", "render")
_METHODS_OF_A_LANE = (*_METHODS_WITH_A_ROW_PER_LANE, "reset", "step")

Info = dict[str, Any]

# By name, as importing these needs torch, JAX or the array API.
_ARRAY_CONVERTERS = {"ArrayConversion", "NumpyToTorch", "JaxToNumpy", "JaxToTorch"}
_ARRAY_SPACES = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
_SB3_WRAPPERS = "SB3's own wrappers, such as VecNormalize and VecMonitor, go around as_sb3(...)"


class Transitions(NamedTuple):
    """One step of every lane."""

    observations: Observations  # after the lanes that ended were reset
    arrivals: Observations  # before that
    rewards: Floats
    terminated: Bools
    ended: Bools
    info: Info  # before any reset
    reset_info: Info  # of the lanes that ended


class SB3Env(VecEnv):
    """Resets in the same step, as SB3 expects, whatever the vector env's autoreset mode."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self.vector_env, self.env = adaptable_env(envs), envs
        self._lane_attributes: list[dict[str, Any]] = [{} for _ in range(envs.num_envs)]
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = {**envs.metadata}
        self.metadata.pop("autoreset_mode", None)

    def reset(self) -> Observations:
        options = self._options[0] or None
        if any((other or None) != options for other in self._options):
            raise InputError("set_options: the lanes share one env, so give all the same options")
        observations, info = self._reset_lanes(range(self.num_envs), self._seeds, options)
        self.reset_infos = lane_infos(info, range(self.num_envs))
        self._reset_seeds()
        self._reset_options()
        return observations

    def advance(self, actions: NDArray[Any]) -> Transitions:
        """Step every lane, and reset those that end."""
        arrivals, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        observations, reset_info = arrivals, {}
        if "final_obs" in info:  # the env has reset them itself
            arrivals = observations.copy()
            arrivals[ended] = np.stack(info.pop("final_obs")[ended])
            final_info = info.pop("final_info")
            reset_info = {key: info[key] for key in final_info}
            for key in final_info:
                info[key] = info[key].copy()
                info[key][ended] = final_info[key][ended]
        elif ended.any():
            info = copy.deepcopy(info)  # a wrapper's reset may clear arrays that it put there
            starts, reset_info = self.env.reset(options={"reset_mask": ended.copy()})
            observations = arrivals.copy()
            observations[ended] = starts[ended]
        return Transitions(observations, arrivals, rewards, terminated, ended, info, reset_info)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        step = self.advance(self._actions)
        infos = lane_infos(step.info, range(self.num_envs))
        for info, was_cut in zip(infos, (step.ended & ~step.terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = was_cut
        ended = np.flatnonzero(step.ended).tolist()
        for lane, reset_info in zip(ended, lane_infos(step.reset_info, ended), strict=True):
            infos[lane]["terminal_observation"] = step.arrivals[lane]
            self.reset_infos[lane] = reset_info
        return step.observations, step.rewards.astype(np.float32), step.ended, infos

    def action_masks(self) -> Bools:
        masks: Bools = self._shared_attribute("action_masks")()
        return masks

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attribute_of(lane, attr_name) for lane in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Attributes of the user's own are kept for each lane. The env's are shared by all."""
        if attr_name in (*type(self.vector_env.params).model_fields, "max_episode_steps"):
            raise InputError(f"{attr_name}: parameters are frozen; make another env to change one")
        lanes = self._chosen(indices)
        owner = self._owner_of(attr_name)
        if owner is not None:
            self._require_all(lanes, f"set_attr({attr_name!r})")
            setattr(owner, attr_name, value)
        else:
            for lane in lanes:
                self._lane_attributes[lane][attr_name] = value

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        lanes = self._chosen(indices)
        if not lanes:
            return []
        if method_name == "step":
            raise InputError("env_method('step'): the lanes step together; call step(actions)")
        if method_name == "reset":
            return self._reset_singly(lanes, *args, **kwargs)
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], lanes)
        if method_name == "has_wrapper_attr":
            return [self.has_attr(*args)] * len(lanes)
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], lanes)
            return [True] * len(lanes)
        method = self._shared_attribute(method_name)
        if method_name in _METHODS_WITH_A_ROW_PER_LANE:
            rows = method(*args, **kwargs)
            return [None if rows is None else rows[lane] for lane in lanes]
        self._require_all(lanes, f"env_method({method_name!r})")
        return [method(*args, **kwargs)] * len(lanes)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        is_wrapped = any(isinstance(layer, wrapper_class) for layer in layers_of(self.env))
        return [is_wrapped for _ in self._chosen(indices)]

    def get_images(self) -> Sequence[Any]:
        if self.render_mode != "rgb_array":
            warnings.warn("images need an env with render_mode='rgb_array'", stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        self.env.close()

    def _chosen(self, indices: VecEnvIndices) -> Sequence[int]:
        """The lanes that `indices` names, counted as in a list."""
        lanes = range(self.num_envs)
        if indices is None:
            return lanes
        numbers = indices if isinstance(indices, Iterable) else [indices]
        return [lanes[operator.index(number)] for number in numbers]

    def _require_all(self, lanes: Sequence[int], call: str) -> None:
        if len(set(lanes)) < self.num_envs:
            raise InputError(f"{call}: the lanes share one env, so leave out indices")

    def _reset_lanes(
        self, lanes: Sequence[int], seeds: Any, options: dict[str, Any] | None
    ) -> tuple[Observations, Info]:
        if options and "reset_mask" in options:
            raise InputError("reset_mask: reset single lanes with env_method('reset', indices=...)")
        chosen = np.isin(np.arange(self.num_envs), lanes)
        if not chosen.all():
            options = {**(options or {}), "reset_mask": chosen}
        return self.env.reset(seed=seeds, options=options)

    def _reset_singly(
        self,
        lanes: Sequence[int],
        *,
        seed: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> list[tuple[Observations, Info]]:
        """What each lane's own `reset` would return."""
        seeds = [seed if lane in lanes else None for lane in range(self.num_envs)]
        observations, info = self._reset_lanes(lanes, seeds, options)
        return list(zip(observations[list(lanes)], lane_infos(info, lanes), strict=True))

    def _attribute_of(self, lane: int, name: str) -> Any:
        if name in self._lane_attributes[lane]:
            return self._lane_attributes[lane][name]
        if name in _METHODS_OF_A_LANE:
            return partial(self._call_on_lane, lane, name)
        return self._shared_attribute(_SINGLE_NAMES.get(name, name))

    def _call_on_lane(self, lane: int, name: str, *args: Any, **kwargs: Any) -> Any:
        return self.env_method(name, *args, indices=lane, **kwargs)[0]

    def _shared_attribute(self, name: str) -> Any:
        return getattr(self._owner_of(name) or self.vector_env, name)

    def _owner_of(self, name: str) -> object | None:
        """The outermost wrapper that has the attribute, or else the env, if that has it."""
        return next((layer for layer in layers_of(self.env) if hasattr(layer, name)), None)


def adaptable_env(envs: VectorEnv[Any, Any, Any]) -> MaintenanceVectorEnv:
    """Our env beneath `envs`. Refuses a wrapper that would fail, or go wrong, under SB3."""
    inner = getattr(envs, "unwrapped", None)
    if not isinstance(inner, MaintenanceVectorEnv):
        raise InputError(
            "as_sb3 takes a maintenv vector env from gym.make_vec in its default "
            f"vectorization mode (got {brief(envs)})"
        )
    resets_itself = inner.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    for layer in layers_of(envs):
        if obstacle := _obstacle(layer, resets_itself):
            name = type(layer).__name__
            raise InputError(f"as_sb3: leave out {name}, which {obstacle}. {_SB3_WRAPPERS}")
    if not isinstance(envs.single_observation_space, _ARRAY_SPACES):
        raise InputError(
            f"as_sb3: observations must be arrays, not {brief(envs.single_observation_space)}. "
            f"{_SB3_WRAPPERS}"
        )
    return inner


def _obstacle(layer: object, resets_itself: bool) -> str | None:
    if isinstance(layer, vector.DictInfoToList):
        return "makes a list of the infos, as as_sb3 does itself"
    if any(each.__name__ in _ARRAY_CONVERTERS for each in type(layer).__mro__):
        return "replaces the NumPy arrays that SB3 needs"
    if isinstance(layer, vector.NormalizeObservation):
        return "cannot reset single lanes"
    if isinstance(layer, vector.NormalizeReward) and not resets_itself:
        return "forgets the returns of all lanes when one is reset"
    return None


def lane_infos(info: Info, lanes: Sequence[int]) -> list[Info]:
    """A vector env's info as one dict for each of `lanes`, with the types of a single env.

    Each entry of `info` is an array over all lanes, or a dict of such entries. Beside it, under
    the same key with "_" in front, may stand flags for the lanes that have the entry.
    """
    infos: list[Info] = [{} for _ in lanes]
    rows = np.asarray(lanes, np.intp)
    for key, column in info.items():
        if key.startswith("_"):
            continue
        flags = info.get(f"_{key}")
        present = range(len(rows)) if flags is None else np.flatnonzero(flags[rows]).tolist()
        values = _lane_values(column, rows)
        for index in present:
            infos[index][key] = values[index]
    return infos


def _lane_values(column: Any, rows: Any) -> Sequence[Any]:
    if isinstance(column, dict):
        return lane_infos(column, rows)
    if isinstance(column, list | tuple):
        return [column[row] for row in rows]
    if np.ndim(column) == 0:  # a wrapper's one value for all lanes
        return [column] * len(rows)
    return column[rows].tolist() if column.ndim == 1 else list(column[rows])
