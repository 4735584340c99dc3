"""The single Gymnasium environment, the same for every problem."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from .._errors import unknown_name
from .arrays import Bools, Observations
from .checks import checked_actions, whole_number
from .driver import RESET
from .lanes import Lanes, stream_key
from .objective import Objective
from .params import Params
from .problem import Problem
from .rendering import RENDER_FPS, RENDER_MODES, Frame, render


class ProblemHolder:
    """What the single and the vector env share: their arguments, and what follows from them."""

    problem_type: ClassVar[type[Problem[Any]]]
    render_mode: str | None

    def _configure(
        self, observation: str, render_mode: str | None, params: Mapping[str, Any]
    ) -> None:
        known = [*self.problem_type.params_type.model_fields, "observation", "render_mode"]
        for name in params:
            if name not in known:
                raise unknown_name("parameter", name, known)
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown_name("render mode", render_mode, RENDER_MODES)
        self._problem = self.problem_type(self.problem_type.params_type.parse(params))
        self._problem.features(observation)
        self._observation = observation
        self._choices = len(self._problem.action_names)
        self._lanes: Lanes | None = None  # built at the first reset: a model can be costly
        self.render_mode = render_mode

    @property
    def problem(self) -> Problem[Any]:
        return self._problem

    @property
    def params(self) -> Params:
        """The frozen parameters. To change one, make another env."""
        params: Params = self._problem.params
        return params

    @property
    def objective(self) -> Objective:
        return self._problem.objective

    @property
    def observation(self) -> str:
        """The observation mode: "belief", "raw" or "state"."""
        return self._observation

    def use_lanes(self, lanes: Lanes) -> None:
        """Run on `lanes` from now on. Scoring gives a copy of an env lanes that keep a record."""
        self._lanes = lanes

    def _started(self) -> Lanes:
        if self._lanes is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._lanes


class MaintenanceEnv(ProblemHolder, gym.Env[Observations, Any]):
    """A subclass sets `problem_type`, and its docstring is the problem's manual."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self, *, observation: str = "belief", render_mode: str | None = None, **params: Any
    ) -> None:
        self._configure(observation, render_mode, params)
        self.observation_space = self._problem.observation_space(observation)
        self.action_space = self._problem.action_space()
        self._command = np.zeros(1, np.int64)
        self._stream_source: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0))
        if self._lanes is None:
            self.use_lanes(Lanes(self._problem, 1, self._observation, self._problem.step_limit))
        observation, _, _, _, info = self._run(self._started(), RESET)
        return observation, info

    def use_lanes(self, lanes: Lanes) -> None:
        super().use_lanes(lanes)
        self._observations, self._outcomes = lanes.buffers()

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if type(action) not in (int, np.int64) or not 0 <= action < self._choices:
            action = checked_actions(action, 1, self._choices)[0]
        return self._run(self._lanes or self._started(), action)

    def action_masks(self) -> Bools:
        """Which actions are allowed now. A masked action acts as action 0."""
        mask: Bools = self._started().masks[0].astype(np.bool_)
        return mask

    def render(self) -> Frame | None:
        if self.render_mode is None:
            return None
        return render(self._problem.scene(self._started().state_of(0)), self.render_mode)

    def _run(
        self, lanes: Lanes, command: int
    ) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if self._np_random is not self._stream_source or self._np_random is None:
            self._stream_source = self.np_random  # newly seeded, or replaced by the user
            lanes.set_keys(stream_key(self._stream_source))
        self._command[0] = command
        lanes.run_into(self._command, self._observations, self._outcomes)
        outcome = self._outcomes.item(0)
        info = dict(zip(lanes.info_keys, outcome[4:]))  # noqa: B905  (strict= slows every step)
        info["action_mask"] = lanes.masks[0].copy()
        return self._observations[0].copy(), outcome[0], outcome[1], outcome[2], info
