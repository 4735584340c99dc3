"""Our vector env as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from maintenv.core import Bools, Floats, InputError, MaintenanceVectorEnv, Observations, brief


class Transitions(NamedTuple):
    """One step of every lane. `arrivals` and `info` are from before any reset."""

    observations: Observations
    arrivals: Observations
    rewards: Floats
    terminated: Bools
    ended: Bools
    info: dict[str, Any]


class SB3Env(VecEnv):
    """Resets in the same step, as SB3 expects, whatever the vector env's autoreset mode."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        inner = getattr(envs, "unwrapped", None)
        if not isinstance(inner, MaintenanceVectorEnv):
            raise InputError(
                "as_sb3 takes a maintenv vector env from gym.make_vec in its default "
                f"vectorization mode (got {brief(envs)})"
            )
        self.vector_env, self.env = inner, envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Observations:
        seeds: Any = self._seeds
        observations: Observations = self.env.reset(seed=seeds)[0]
        self._reset_seeds()
        self._reset_options()
        return observations

    def advance(self, actions: Any) -> Transitions:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        columns = {key: info[key] for key in info if not key.startswith(("_", "final_"))}
        arrivals = observations
        if "final_obs" in info:
            arrivals = observations.copy()
            arrivals[ended] = np.stack(info["final_obs"][ended])
            for key in columns.keys() & info["final_info"].keys():
                columns[key][ended] = info["final_info"][key][ended]
        elif ended.any():
            observations, _ = self.env.reset(options={"reset_mask": ended})
        return Transitions(observations, arrivals, rewards, terminated, ended, columns)

    def step_async(self, actions: np.ndarray[Any, Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        step = self.advance(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, column in step.info.items():
            if isinstance(column, np.ndarray):  # a wrapper's nested statistics are left out
                values = column.tolist() if column.ndim == 1 else column
                for info, value in zip(infos, values, strict=True):
                    info[key] = value
        for lane in np.flatnonzero(step.ended):
            infos[lane]["terminal_observation"] = step.arrivals[lane]
            infos[lane]["TimeLimit.truncated"] = not step.terminated[lane]
        return step.observations, step.rewards.astype(np.float32), step.ended, infos

    def action_masks(self) -> Bools:
        return self.vector_env.action_masks()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.vector_env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """The lanes share one env, so this sets the attribute for all of them."""
        setattr(self.vector_env, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        answer = getattr(self.vector_env, method_name)(*args, **kwargs)
        per_lane = method_name in ("action_masks", "render") and answer is not None
        return [answer[lane] if per_lane else answer for lane in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def close(self) -> None:
        self.env.close()
