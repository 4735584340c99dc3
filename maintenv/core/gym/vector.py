"""The native vector environment: lane i under seed s replays the single env under seed s + i."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..._errors import InputError, unknown_name
from ..problem.params import plain
from ..runtime.driver import OBSERVE, RESET
from ..runtime.lanes import MAX_THREADS, Lanes, check_lane_count, stream_key
from ..support.arrays import Bools, Floats, Masks, Observations, Record
from ..support.checks import checked_actions, checked_reset_mask, checked_seeds, whole_number
from .holder import ProblemHolder, default_metadata
from .rendering import Frame, render

_OWN_KEYWORDS = ("num_envs", "max_episode_steps", "autoreset_mode", "threads")
_NO_LIMIT = -1  # Gymnasium's word for it
_ANSWERED_BY_LANE = ("render", "action_masks")
_SINGLE_SPACES = {
    "observation_space": "single_observation_space",
    "action_space": "single_action_space",
}


class MaintenanceVectorEnv(ProblemHolder, VectorEnv[Any, Any, Any]):
    """A batch of copies of a problem, called lanes, as a Gymnasium vector env.

    A subclass sets `problem_type`.

    Args:
        num_envs: The number of lanes.
        max_episode_steps: The step at which an episode is truncated. `None` stands for the limit
            of the id that the env is made from, and -1 for no limit.
        autoreset_mode: When an ended lane is reset: Gymnasium's enum, or "NextStep", "SameStep"
            or "Disabled".
        threads: The most threads that step the lanes. Each takes at least 512 of them. The results
            are the same for any number.
        observation: The observation mode: "belief", "raw" or "state".
        render_mode: "ansi" for text, "rgb_array" for pictures, or `None`.
        disable_env_checker: Has no effect. `gym.make_vec` passes it on.
        **params: The problem's parameters, as plain JSON values. They are frozen from then on.
            `ranges`, such as `{"corrective_cost": [400, 3000]}`, draws some anew for each episode.
            `believed` gives other values of some, by which the belief is then kept.

    Raises:
        InputError: If an argument is unknown or has a bad value, or the batch is too large.
    """

    metadata: dict[str, Any] = default_metadata()

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        observation: str = "belief",
        render_mode: str | None = None,
        disable_env_checker: bool | None = None,
        **params: Any,
    ) -> None:
        self._configure(observation, render_mode, params, _OWN_KEYWORDS)
        self.num_envs = whole_number("num_envs", num_envs, 1)
        check_lane_count(self._problem, self.num_envs)
        self.threads = whole_number("threads", threads, 1, MAX_THREADS)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown_name("autoreset mode", autoreset_mode, modes) from None
        self.metadata["autoreset_mode"] = self.autoreset_mode
        if max_episode_steps not in (None, _NO_LIMIT):
            max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self._max_episode_steps = max_episode_steps
        self.single_observation_space = self._problem.observation_space(observation)
        self.single_action_space = self._problem.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._awaiting_reset = np.zeros(self.num_envs, np.bool_)
        self._frozen_names |= set(_OWN_KEYWORDS)

    @property
    def step_limit(self) -> int | None:
        """The step at which an episode is truncated, or `None` if it never is."""
        asked = self._max_episode_steps
        if asked is None and self.spec is not None:  # `gym.make_vec` sets it after `__init__`
            asked = self.spec.max_episode_steps
        limits = (asked, self._problem.step_limit)
        return min((limit for limit in limits if limit and limit != _NO_LIMIT), default=None)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode in every lane, or in some.

        Args:
            seed: One seed `s`, which gives lane `i` the seed `s + i`; or a seed for each lane.
                Where it is `None`, the lane's random stream goes on.
            options: "reset_mask", a bool array, picks the lanes to reset. Any other key gives a
                warning, since it would have no effect.

        Returns:
            The observations, one row for each lane, and an `info` like that of `step`.

        Raises:
            InputError: If a seed or the mask is bad, the first reset leaves out a lane, or an
                option tries to change a parameter.
        """
        self._check_options(options, known=("reset_mask",))
        chosen = checked_reset_mask(options, self.num_envs)
        seeds = checked_seeds(seed, self.num_envs)
        if self._lanes is None:
            if not chosen.all():
                raise InputError("reset_mask: the first reset must include every env")
            settings = (self._observation, self.step_limit, self.threads)
            self.use_lanes(Lanes(self._problem, self.num_envs, *settings))
        lanes = self._started()
        self._seed_lanes(lanes, seeds, chosen)
        observations, outcomes = lanes.run(np.where(chosen, RESET, OBSERVE))
        self._awaiting_reset = self._awaiting_reset & ~chosen
        return observations, self._info(outcomes, lanes.masks.copy(), chosen)

    def step(self, actions: ArrayLike) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        """Take one step in every lane.

        Args:
            actions: One action for each lane. A masked action acts as action 0.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and `info`, each with one row
            for each lane. `info` holds the steps' `duration`, the problem's measures and the next
            `action_mask`. In the mode "SameStep", a lane that has just ended shows its new
            episode, and its last step is in `info["final_obs"]` and `info["final_info"]`.

        Raises:
            InputError: If an action is not a whole number within the action space, or autoreset
                is disabled and an ended lane has not been reset.
        """
        lanes = self._started()
        commands = checked_actions(actions, self.num_envs, self._choices, self._action_shape)
        if np.count_nonzero(self._awaiting_reset):  # quicker than `any`
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise InputError(
                    f"env {self._awaiting_reset.argmax()} has ended and autoreset is disabled: "
                    "call reset(options={'reset_mask': ...}) first"
                )
            commands[self._awaiting_reset] = RESET
        if self._np_random is not self._stream_source:
            self._restart_streams(lanes)
        if self.step_budget:
            self.step_budget.spend(self.num_envs)

        observations, outcomes = lanes.run_all(commands)
        rewards = outcomes["reward"].copy()
        terminated, truncated = outcomes["terminated"].copy(), outcomes["truncated"].copy()
        ended = terminated | truncated

        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._awaiting_reset = ended
        elif ended.any():
            observations, info = self._reset_in_step(lanes, ended, observations, outcomes)
            return observations, rewards, terminated, truncated, info
        info = self._info(outcomes, lanes.masks.copy())
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Say which actions are allowed now.

        Returns:
            Flags of shape (lanes, actions). A masked action acts as action 0. For a
            `MultiDiscrete` space a lane's row holds the parts' flags, one after another.
        """
        return self._started().masks.astype(np.bool_).reshape(self.num_envs, -1)

    def render(self) -> tuple[Frame, ...] | None:
        """Show the hidden truth beside the agent's belief.

        Returns:
            A text or an image for each lane, by the render mode; or `None` without one.
        """
        if self.render_mode is None:
            return None
        scenes = map(self._started().scene_of, range(self.num_envs))
        return tuple(render(scene, self.render_mode) for scene in scenes)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method, or read an attribute, for each lane.

        Args:
            name: The method or attribute, such as "render" or "action_masks".
            *args: The method's arguments.
            **kwargs: The method's keyword arguments.

        Returns:
            One answer for each lane. What the lanes share is repeated.

        Raises:
            InputError: For "step" and "reset", which act on the batch as a whole.
        """
        if name in ("step", "reset"):
            raise InputError(f"call: use the vector env's own {name}(), which acts on all lanes")
        answer = getattr(self, _SINGLE_SPACES.get(name, name))
        if callable(answer):
            answer = answer(*args, **kwargs)
        if name in _ANSWERED_BY_LANE and answer is not None:
            return tuple(answer)
        return (answer,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute for each lane.

        Args:
            name: The attribute.

        Returns:
            One value for each lane, as from `call`.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute, which all lanes share.

        Args:
            name: The attribute.
            values: Its new value, or a list or tuple with that value once for each lane.

        Raises:
            InputError: If the attribute is frozen, as parameters are, or the values differ.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if name in self._frozen_names:
            for value in values:
                self._refuse_change(name, value)
        if len(values) != self.num_envs:
            raise InputError(
                f"{name}: expected {self.num_envs} values, one per env, but got {len(values)}"
            )
        first = plain(values[0], name)
        if any(value is not values[0] and plain(value, name) != first for value in values):
            raise InputError(f"{name}: the lanes share one env, so they take one value")
        setattr(self, name, values[0])

    def _frozen_value(self, name: str) -> object:
        if name == "max_episode_steps":
            return self._max_episode_steps
        return super()._frozen_value(name)

    def _seed_lanes(self, lanes: Lanes, seeds: Sequence[int | None], chosen: Bools) -> None:
        """Restart the random stream of each `chosen` lane that has a seed."""
        seeded = [lane for lane in np.flatnonzero(chosen).tolist() if seeds[lane] is not None]
        is_new_generator = self._stream_source is None or self._np_random is not self._stream_source
        if is_new_generator and len(seeded) < self.num_envs:
            self._restart_streams(lanes)
        if seeded:
            keys = [stream_key(seeding.np_random(seeds[lane])[0]) for lane in seeded]
            lanes.set_keys(np.array(keys, np.uint64), seeded)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
            self._stream_source = self._np_random

    def _restart_streams(self, lanes: Lanes) -> None:
        """Start every lane's random stream from `np_random`, which the user may have assigned."""
        self._stream_source = self.np_random
        keys = [stream_key(self._stream_source) for _ in range(self.num_envs)]
        lanes.set_keys(np.array(keys, np.uint64))

    def _reset_in_step(
        self, lanes: Lanes, ended: Bools, observations: Observations, outcomes: Record
    ) -> tuple[Observations, dict[str, Any]]:
        """Reset the `ended` lanes, and move what their step gave into the final entries."""
        final_observations = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended):
            final_observations[lane] = observations[lane]
        final_arrays = {"action_mask": lanes.masks.copy(), **lanes.reports()}
        for array in final_arrays.values():
            array[~ended] = 0

        observations, final_outcomes = lanes.run(np.where(ended, RESET, OBSERVE))
        # A reset's outcomes are blank. For an ended lane, they trade places with the step's.
        final_outcomes[ended], outcomes[ended] = outcomes[ended], final_outcomes[ended]
        return observations, {
            **self._info(outcomes, lanes.masks.copy()),
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(final_outcomes, lanes.masks, ended) | final_arrays,
            "_final_info": ended.copy(),
        }

    def _info(self, outcomes: Record, masks: Masks, present: Bools | bool = True) -> dict[str, Any]:
        """Gymnasium's batched info: beside each `key`, `_key` flags the lanes that have it."""
        info = {key: outcomes[key] for key in self._started().info_keys}
        info["action_mask"] = masks
        if self._problem.kernel.reports:
            info.update(self._started().reports())
        flags = np.empty((len(info), self.num_envs), np.bool_)
        flags[:] = present
        info.update({"_" + key: flags[row] for row, key in enumerate(info)})
        return info
