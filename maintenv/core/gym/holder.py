"""What the single and the vector env share: their arguments, and what follows from them."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np

from ..._errors import InputError, brief, frozen, unknown_keyword, unknown_name
from ..problem.base import Problem
from ..problem.objective import Objective
from ..problem.params import Params, plain
from ..problem.varied import problem_with
from ..runtime.lanes import Lanes
from ..runtime.step_budget import StepBudget, budget_at
from ..support.pickling import OwnsArrays
from .rendering import RENDER_FPS, RENDER_MODES

_SHARED_KEYWORDS = ("observation", "ranges", "believed")


def default_metadata() -> dict[str, Any]:
    """Gymnasium's `metadata` for an env class."""
    return {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}


class ProblemHolder(OwnsArrays):
    """An env of either kind, as far as it holds a problem.

    Attributes:
        problem_type: The class of the problem. Each env class sets it.
        render_mode: "ansi", "rgb_array" or `None`.
        step_budget: What its steps count against, in a run of the benchmark.
    """

    problem_type: ClassVar[type[Problem[Any]]]
    render_mode: str | None
    metadata: dict[str, Any]
    step_budget: StepBudget | None = None

    _frozen_names: frozenset[str] = frozenset()
    # The `np_random` from which the lanes' random streams were last started.
    _stream_source: np.random.Generator | None = None

    def _configure(
        self,
        observation: str,
        render_mode: str | None,
        params: Mapping[str, Any],
        other_keywords: Iterable[str] = (),
    ) -> None:
        """Check the arguments. `other_keywords` are those that only this kind of env takes."""
        params = dict(params)
        budget_file = params.pop("budget_file", None)
        self.step_budget = budget_file and budget_at(budget_file)
        parameter_names = self.problem_type.params_type.model_fields
        known = [*parameter_names, *_SHARED_KEYWORDS, "render_mode", *other_keywords]
        for name in params:
            if name not in known:
                raise unknown_keyword(name, known)
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown_name("render mode", render_mode, RENDER_MODES)
        self._problem = problem_with(self.problem_type, params)
        self._problem._freeze()
        self._problem.features(observation)
        self._observation = observation
        self._choices = len(self._problem.action_names)
        self._action_shape = self._problem.action_shape
        self._lanes: Lanes | None = None  # built at the first reset: a model can be costly
        self.render_mode = render_mode
        self.metadata = copy.deepcopy(self.metadata)  # wrappers write into it
        # A name that a subclass defines is the subclass's own business.
        unclaimed = [name for name in parameter_names if not hasattr(type(self), name)]
        self._frozen_names = frozenset(
            (*unclaimed, *_SHARED_KEYWORDS, "params", "problem", "objective")
        )

    @property
    def problem(self) -> Problem[Any]:
        """The problem, with this env's parameters."""
        return self._problem

    @property
    def params(self) -> Params:
        """The frozen parameters. To change one, make another env."""
        params: Params = self._problem.params
        return params

    @property
    def ranges(self) -> dict[str, list[float]]:
        """The low and the high end of each parameter that is drawn anew for each episode."""
        ends: dict[str, list[float]] = self._problem.arguments.get("ranges", {})
        return copy.deepcopy(ends)

    @property
    def believed(self) -> dict[str, Any]:
        """The values by which the belief is kept, where they differ from the true ones."""
        values: dict[str, Any] = self._problem.arguments.get("believed", {})
        return values

    @property
    def objective(self) -> Objective:
        """How the rewards add up to a policy's value."""
        return self._problem.objective

    @property
    def observation(self) -> str:
        """The observation mode: "belief", "raw" or "state"."""
        return self._observation

    def use_lanes(self, lanes: Lanes) -> None:
        """Run on `lanes` from now on. Scoring gives a copy of an env lanes that keep a record.

        Args:
            lanes: A batch of this env's problem, with its observation mode and number of lanes.
        """
        self._lanes = lanes

    def _started(self) -> Lanes:
        if self._lanes is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._lanes

    if not TYPE_CHECKING:  # or a type checker would allow any attribute

        def __setattr__(self, name: str, value: object) -> None:
            self._before_setting(name, value)
            super().__setattr__(name, value)

    def _before_setting(self, name: str, value: object) -> None:
        if name in self._frozen_names:
            self._refuse_change(name, value)
        elif name == "np_random":
            if not isinstance(value, np.random.Generator | None):
                raise InputError(f"np_random: should be a numpy Generator (got {brief(value)})")
            self._stream_source = None  # it may be the same generator, put back to an old state

    def _refuse_change(self, name: str, value: object) -> None:
        """Raise unless `value` is what the frozen `name` has already."""
        if plain(value, name) != plain(self._frozen_value(name), name):
            raise frozen(name)

    def _frozen_value(self, name: str) -> object:
        is_parameter = name in type(self.params).model_fields
        return self.params.as_json()[name] if is_parameter else getattr(self, name)

    def _check_options(self, options: object, known: tuple[str, ...] = ()) -> None:
        """Refuse a parameter among the options of `reset`, and warn of any other unknown key."""
        if options is None:
            return
        if not isinstance(options, Mapping):
            raise InputError(f"options: should be a dictionary (got {brief(options)})")
        for name, value in options.items():
            if name in self._frozen_names:
                self._refuse_change(name, value)
            elif name not in known:  # no error, since it may be meant for a wrapper
                warnings.warn(f"reset ignores the option {brief(name)}", stacklevel=3)
