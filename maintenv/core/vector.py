"""The native vector environment: lane i under seed s replays the single env under seed s + i."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._errors import InputError, unknown_name
from .arrays import Bools, Floats, Masks, Observations, Record
from .checks import checked_actions, whole_number
from .driver import OBSERVE, RESET
from .env import ProblemHolder
from .lanes import Lanes, check_lane_count, stream_key
from .rendering import RENDER_FPS, RENDER_MODES, Frame, render


class MaintenanceVectorEnv(ProblemHolder, VectorEnv[Any, Any, Any]):
    """A subclass sets `problem_type`. `autoreset_mode` is Gymnasium's enum, or its value."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        observation: str = "belief",
        render_mode: str | None = None,
        disable_env_checker: bool | None = None,  # make_vec passes it on; there is no checker
        **params: Any,
    ) -> None:
        self._configure(observation, render_mode, params)
        self.num_envs = whole_number("num_envs", num_envs, 1)
        check_lane_count(self._problem, self.num_envs)
        try:
            self._autoreset = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset mode", autoreset_mode, modes) from None
        self.metadata = {**self.metadata, "autoreset_mode": self._autoreset}
        limits = [self._problem.step_limit]
        if max_episode_steps not in (None, -1):
            limits.append(whole_number("max_episode_steps", max_episode_steps, 1))
        self._step_limit = min(filter(None, limits), default=None)
        self.single_observation_space = self._problem.observation_space(observation)
        self.single_action_space = self._problem.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, np.bool_)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        chosen = self._reset_mask(options)
        seeds = self._lane_seeds(seed)
        fresh = self._lanes is None
        if fresh and not chosen.all():
            raise InputError("reset_mask: the first reset must include every env")
        lanes = self._lanes or Lanes(
            self._problem, self.num_envs, self._observation, self._step_limit
        )
        self._lanes = lanes
        seeded = [
            lane for lane in np.flatnonzero(chosen).tolist() if fresh or seeds[lane] is not None
        ]
        keys = [stream_key(seeding.np_random(seeds[lane])[0]) for lane in seeded]
        lanes.set_keys(np.array(keys, np.uint64), seeded)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        observations, outcomes = lanes.run(np.where(chosen, RESET, OBSERVE))
        self._ended &= ~chosen
        return observations, self._info(outcomes, lanes.masks.copy(), chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        lanes = self._started()
        commands = checked_actions(actions, self.num_envs, self._choices)
        if self._ended.any():
            if self._autoreset is AutoresetMode.DISABLED:
                raise InputError(
                    f"env {self._ended.argmax()} has ended and autoreset is disabled: "
                    "call reset(options={'reset_mask': ...}) first"
                )
            commands[self._ended] = RESET
        observations, outcomes = lanes.run(commands)
        terminated, truncated = outcomes["terminated"].copy(), outcomes["truncated"].copy()
        rewards = outcomes["reward"].copy()
        ended = terminated | truncated
        if self._autoreset is not AutoresetMode.SAME_STEP:
            self._ended = ended
        elif ended.any():
            observations, info = self._reset_in_step(lanes, ended, observations, outcomes)
            return observations, rewards, terminated, truncated, info
        return (
            observations,
            rewards,
            terminated,
            truncated,
            self._info(outcomes, lanes.masks.copy()),
        )

    def action_masks(self) -> Bools:
        """Which actions are allowed now, one row per env."""
        return self._started().masks.astype(np.bool_)

    def render(self) -> tuple[Frame, ...] | None:
        if self.render_mode is None:
            return None
        states = map(self._started().state_of, range(self.num_envs))
        return tuple(render(self._problem.scene(state), self.render_mode) for state in states)

    def _reset_in_step(
        self, lanes: Lanes, ended: Bools, observations: Observations, outcomes: Record
    ) -> tuple[Observations, dict[str, Any]]:
        final_observations = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended):
            final_observations[lane] = observations[lane]
        final_masks = lanes.masks * ended[:, None]
        observations, final_outcomes = lanes.run(np.where(ended, RESET, OBSERVE))
        final_outcomes[ended], outcomes[ended] = outcomes[ended], final_outcomes[ended]
        return observations, {
            **self._info(outcomes, lanes.masks.copy()),
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(final_outcomes, final_masks, ended),
            "_final_info": ended.copy(),
        }

    def _info(self, outcomes: Record, masks: Masks, present: Bools | bool = True) -> dict[str, Any]:
        info = {key: outcomes[key] for key in self._started().info_keys}
        info["action_mask"] = masks
        flags = np.empty((len(info), self.num_envs), np.bool_)
        flags[:] = present
        info.update({"_" + key: flags[row] for row, key in enumerate(info)})
        return info

    def _reset_mask(self, options: dict[str, Any] | None) -> Bools:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, np.bool_)
        chosen = np.asarray(options["reset_mask"])
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,) or not chosen.any():
            raise InputError(
                f"reset_mask: should be a bool array of shape ({self.num_envs},) "
                "with at least one true entry"
            )
        return chosen

    def _lane_seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, list | tuple | range) and np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed: expected {self.num_envs}, one per env, but got {len(seed)}")
        return [None if one is None else whole_number("seed", one, 0) for one in seed]
