"""A problem with `ranges`: each episode is one of the plain problem, under a draw of parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import InputError
from ..support.arrays import Floats, Ints, Masks, Observations
from .base import Problem
from .features import OBSERVATION_MODES, Feature
from .filter import with_believed
from .log_uniform import Ranges
from .objective import Objective
from .parts import Parts
from .views import Axis, Scene

_MOST_MODEL_BYTES = 2**29  # of the pool's models together
_SMALLEST_POOL = 32
_MOST_KEPT = 2000  # problems


class VariedProblem(Problem[Any]):
    """Its "belief" and "state" observations end with the draw.

    Args:
        plain: The problem with the parameters that are not drawn.
        ranges: Those that are.
        only: The draw of every episode, if they are not to come from the pool.

    Attributes:
        undrawn: The argument `plain`. The property `plain` is under the `only` draw, if any.
    """

    def __init__(self, plain: Problem[Any], ranges: Ranges, only: Floats | None = None) -> None:
        self.undrawn, self.ranges, self._only = plain, ranges, only
        self._problems: dict[bytes, Problem[Any]] = {}
        shared = ("params_type", "kernel", "toolkit", "metrics")
        vars(self).update({name: getattr(plain, name) for name in shared if hasattr(plain, name)})
        super().__init__(plain.params)
        self._plain = plain if only is None else self.problem_for(only)

    @classmethod
    def checked(cls, plain: Problem[Any], given: object) -> "VariedProblem":
        """The problem for the argument `ranges`, which is tried at its ends and in between."""
        ranges = Ranges(given, plain.params_type)
        varied, shape = cls(plain, ranges), _shape_of(plain)
        for draw in (*ranges.extreme_draws(), *ranges.scoring_draws()):
            if _shape_of(varied.problem_for(draw)) != shape:
                raise InputError(
                    f"ranges: {varied._shaping(draw)} shapes the spaces or the episodes, so it "
                    "cannot be drawn"
                )
        return varied

    def _shaping(self, draw: Floats) -> str:
        values = self.ranges.named(draw)
        alone = (self._with({name: value}) for name, value in values.items())
        differs = (_shape_of(each) != _shape_of(self._plain) for each in alone)
        return next((name for name, yes in zip(values, differs, strict=True) if yes), "this draw")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.undrawn, self.ranges, self._only), {"_is_frozen": self._is_frozen}

    @property
    def plain(self) -> Problem[Any]:
        return self._plain

    @property
    def draw_size(self) -> int:
        return len(self.ranges)

    @property
    def arguments(self) -> dict[str, Any]:
        return {**super().arguments, "ranges": self.ranges.ends}

    @cached_property
    def identity(self) -> tuple[type, str]:
        only = None if self._only is None else self._only.tolist()
        return type(self._plain), repr((self._plain.identity[1], self.ranges.ends, only))

    @cached_property
    def pool(self) -> Floats:
        """The draws that episodes take. There are fewer where the models are large."""
        if self._only is not None:
            return self._only[None]
        most = _MOST_MODEL_BYTES // (1 + _bytes_in(self._plain.model))
        return self.ranges.training_draws()[: max(most, _SMALLEST_POOL)]

    def problem_for(self, draw: Floats) -> Problem[Any]:
        """The plain problem under `draw`."""
        key = draw.tobytes()
        if key not in self._problems:
            if len(self._problems) == _MOST_KEPT:
                self._problems.clear()
            self._problems[key] = self._with(self.ranges.named(draw))
        return self._problems[key]

    def _with(self, values: dict[str, Any]) -> Problem[Any]:
        try:
            return type(self.undrawn)(self.params_type.parse(self.params.as_json() | values))
        except InputError as error:
            shown = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
            raise InputError(f"ranges: {shown} is impossible: {error}") from None

    def scoring_problems(self) -> list[Problem[Any]]:
        draws = self.ranges.scoring_draws()
        return [VariedProblem(self.undrawn, self.ranges, draw) for draw in draws]

    def by_draw(self, observations: Observations) -> Iterator[tuple[Problem[Any], Ints]]:
        """The plain problem of each draw that `observations` show, and the rows that show it."""
        shown, groups = np.unique(observations[:, -len(self.ranges) :], axis=0, return_inverse=True)
        for group, entries in enumerate(shown):
            draw = self._known_draws.get(entries.tobytes(), self.ranges.decode(entries))
            yield self.problem_for(draw), np.flatnonzero(groups == group)

    @cached_property
    def _known_draws(self) -> dict[bytes, Floats]:
        """Each exact draw, by the rounded entries that show it."""
        draws = np.vstack([self.ranges.training_draws(), self.ranges.scoring_draws()])
        return {e.tobytes(): draw for e, draw in zip(self.ranges.encode(draws), draws, strict=True)}

    def without_draw(self, observations: Observations) -> Observations:
        return np.ascontiguousarray(observations[:, : -len(self.ranges)])

    @property
    def objective(self) -> Objective:
        return self._plain.objective

    @property
    def action_names(self) -> tuple[str, ...]:
        return self._plain.action_names

    @property
    def action_shape(self) -> tuple[int, ...]:
        return self._plain.action_shape

    @property
    def step_limit(self) -> int | None:
        return self._plain.step_limit

    @property
    def warm_up_steps(self) -> int | None:
        return self._plain.warm_up_steps

    def features(self, observation: str) -> tuple[Feature, ...]:
        shown = () if observation == "raw" else self.ranges.ends
        return (*self._plain.features(observation), *(Feature(name, low=-1.0) for name in shown))

    @property
    def belief_features(self) -> tuple[Feature, ...]:
        return self.features("belief")

    @property
    def raw_features(self) -> tuple[Feature, ...]:
        return self._plain.raw_features

    @property
    def hidden_features(self) -> tuple[Feature, ...]:
        return self._plain.hidden_features

    def parts(self, observation: str) -> Parts | None:
        parts = self._plain.parts(observation)
        if parts is None:
            return None
        shown = np.arange(*(each.observation_size(observation) for each in (self._plain, self)))
        entries = np.hstack([parts.entries, np.tile(shown, (len(parts.entries), 1))])
        return replace(parts, entries=entries)

    def beliefs_in(self, observations: Observations) -> Observations:
        beliefs = self._plain.beliefs_in(self.without_draw(observations))
        return np.hstack([beliefs, observations[:, -len(self.ranges) :]])

    def masks(self, beliefs: Observations) -> Masks:
        masks, plain_beliefs = super().masks(beliefs), self.without_draw(beliefs)
        for problem, rows in self.by_draw(beliefs) if self.has_masks else ():
            masks[rows] = problem.masks(plain_beliefs[rows])
        return masks

    def check_beliefs(self, beliefs: Observations) -> None:
        for problem, rows in self.by_draw(beliefs):
            problem.check_beliefs(self.without_draw(beliefs[rows]))

    def build_model(self) -> Any:
        return self._plain.model

    def allocate(self, lanes: int) -> Any:
        return self._plain.allocate(lanes)

    @property
    def situation_axes(self) -> tuple[Axis, Axis, Axis]:
        return self._plain.situation_axes

    def situations(self, beliefs: Observations) -> tuple[Ints, Ints, Ints]:
        return self._plain.situations(self.without_draw(beliefs))

    def scene(self, state: Any) -> Scene:
        return self._plain.scene(state)


def problem_with(problem_type: type[Problem[Any]], arguments: Mapping[str, Any]) -> Problem[Any]:
    """The problem for an env's arguments: its parameters, and any `ranges` or `believed`."""
    params = dict(arguments)
    ranges, believed = params.pop("ranges", None), params.pop("believed", None)
    problem = problem_type(problem_type.params_type.parse(params))
    if not _is_empty(ranges):
        problem = VariedProblem.checked(problem, ranges)
    return problem if _is_empty(believed) else with_believed(problem, believed)


def _is_empty(argument: object) -> bool:
    return argument is None or (isinstance(argument, Mapping) and not argument)


def _shape_of(problem: Problem[Any]) -> list[object]:
    """What all episodes of one env must share."""
    spaces = [*map(problem.observation_space, OBSERVATION_MODES), problem.action_space()]
    state = [(array.shape, array.dtype) for array in problem.allocate(1)]
    return [spaces, state, problem.objective.kind, problem.step_limit]


def _bytes_in(model: object) -> int:
    if isinstance(model, tuple):
        return sum(map(_bytes_in, model))
    return model.nbytes if isinstance(model, np.ndarray) else 0
