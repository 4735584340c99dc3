"""The single Gymnasium environment, the same for every problem."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..._errors import frozen
from ..problem.kernel import FIRST_INFO_FIELD
from ..runtime.driver import RESET
from ..runtime.lanes import Lanes, stream_key
from ..support.arrays import Bools, Ints, Observations
from ..support.checks import checked_actions, whole_number
from .holder import ProblemHolder, default_metadata
from .rendering import Frame, render


class MaintenanceEnv(ProblemHolder, gym.Env[Observations, Any]):
    """One copy of a problem, as a Gymnasium env.

    A subclass sets `problem_type`, and its docstring is the problem's manual.

    Args:
        observation: The observation mode: "belief", "raw" or "state".
        render_mode: "ansi" for text, "rgb_array" for pictures, or `None`.
        **params: The problem's parameters, as plain JSON values. They are frozen from then on.
            `ranges`, such as `{"corrective_cost": [400, 3000]}`, draws some anew for each episode.
            `believed` gives other values of some, by which the belief is then kept.

    Raises:
        InputError: If an argument is unknown or has a bad value.
    """

    metadata: dict[str, Any] = default_metadata()

    def __init__(
        self, *, observation: str = "belief", render_mode: str | None = None, **params: Any
    ) -> None:
        self._configure(observation, render_mode, params)
        self.observation_space = self._problem.observation_space(observation)
        self.action_space = self._problem.action_space()
        self._command = np.zeros((1, *self._action_shape), np.int64)
        self._has_arrays = bool(self._action_shape or self._problem.kernel.reports)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Restarts the random stream. With `None` it goes on.
            options: There are none. A key gives a warning, since it would have no effect.

        Returns:
            The first observation, and an `info` like that of `step` with its measures at 0.

        Raises:
            InputError: If the seed is not a whole number from 0 up, or an option tries to change
                a parameter.
        """
        self._check_options(options)
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        if self._lanes is None:
            self.use_lanes(Lanes(self._problem, 1, self._observation, self._problem.step_limit))
        observation, _, _, _, info = self._run(self._started(), RESET)
        return observation, info

    def step(self, action: ArrayLike) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Take one step.

        Args:
            action: A whole number, or an array that holds one. A masked action acts as action 0.
                For a `MultiDiscrete` space, one such number for each part.

        Returns:
            The observation, the reward, `terminated`, `truncated` and `info`. `info` holds the
            step's `duration`, the problem's measures and the next step's `action_mask`.

        Raises:
            InputError: If the action is not a whole number within the action space.
        """
        command: Any = action
        is_plain = type(command) in (int, np.int64) and 0 <= command < self._choices
        if not is_plain or self._action_shape:
            command = checked_actions(action, 1, self._choices, self._action_shape)[0]
        lanes = self._lanes or self._started()
        if self.step_budget:
            self.step_budget.spend(1)
        return self._run(lanes, command)

    def action_masks(self) -> Bools:
        """Say which actions are allowed now.

        Returns:
            One flag for each action. A masked action acts as action 0. For a `MultiDiscrete`
            space the parts' flags follow one another, as MaskablePPO takes them.
        """
        mask: Bools = self._started().masks[0].astype(np.bool_).ravel()
        return mask

    def render(self) -> Frame | None:
        """Show the hidden truth beside the agent's belief.

        Returns:
            Text in the mode "ansi", a (height, width, 3) image in "rgb_array", or else `None`.
        """
        if self.render_mode is None:
            return None
        return render(self._started().scene_of(0), self.render_mode)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute, as Gymnasium's wrappers ask before they set it on themselves.

        Args:
            name: The attribute.
            value: Its new value.
            force: Whether to set it even if the env does not have it.

        Returns:
            Whether it was set.

        Raises:
            InputError: If that would change a parameter, the observation mode or the step limit.
        """
        if name in self._frozen_names:
            self._refuse_change(name, value)
        elif name == "max_episode_steps" and not hasattr(self, name):
            raise frozen(name)  # Gymnasium's TimeLimit would never read it
        return super().set_wrapper_attr(name, value, force=force)

    def use_lanes(self, lanes: Lanes) -> None:
        """Run on `lanes` from now on.

        Args:
            lanes: One lane of this env's problem, in its observation mode.
        """
        super().use_lanes(lanes)
        self._observations, self._outcomes = lanes.buffers()

    def _run(
        self, lanes: Lanes, command: int | Ints
    ) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if self._np_random is not self._stream_source or self._np_random is None:
            self._stream_source = self.np_random  # newly seeded, or replaced by the user
            lanes.set_keys(stream_key(self._stream_source))
        self._command[0] = command
        lanes.run_into(self._command, self._observations, self._outcomes)
        outcome = self._outcomes.item(0)  # a tuple: reward, terminated, truncated, and so on
        measures = outcome[FIRST_INFO_FIELD:]
        info = dict(zip(lanes.info_keys, measures))  # noqa: B905  (strict= slows every step)
        info["action_mask"] = lanes.masks[0].copy()
        if self._has_arrays:
            self._add_arrays(lanes, info)
        return self._observations[0].copy(), outcome[0], outcome[1], outcome[2], info

    def _add_arrays(self, lanes: Lanes, info: dict[str, Any]) -> None:
        info.update({name: rows[0] for name, rows in lanes.reports().items()})
        if self._action_shape:  # `MultiDiscrete.sample` takes a tuple of rows, and no array
            info["action_mask"] = tuple(info["action_mask"])
