"""What a problem provides so that its beliefs can be kept, and drawn from, outside an env.

A filter works on the kernel's own state, with the kernel's own belief update. It adds only what
the kernel never needs: reading observations back, and drawing the hidden part from the rest.
"""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._errors import InputError, brief, unknown_name
from ..support.arrays import Bools, Ints, Observations
from .base import Problem
from .features import OBSERVATION_MODES

ProblemT = TypeVar("ProblemT", bound=Problem[Any])


class Seen(NamedTuple):
    """What the operator did in one step, and then saw. Each array has a row for each lane."""

    actions: Ints  # as carried out: a masked action is 0
    raw: Observations
    info: Mapping[str, Any]  # the step's measures, where the caller has them


class Filter(ABC, Generic[ProblemT]):
    """`states` is always a batch from `Problem.allocate`, which is changed in place.

    Attributes:
        problem: The model that it believes.
        world: The problem that writes the raw observations.
        take_in: A `jitable` function of the model, one lane's state, the result of `entries`, and
            an index into that. It updates the belief, and says whether what was seen had a chance.
    """

    take_in: Callable[..., bool]

    def __init__(self, problem: ProblemT, world: ProblemT) -> None:
        self.problem, self.world = problem, world

    @abstractmethod
    def entries(self, seen: Seen) -> Any:
        """What `take_in` reads: a NamedTuple of arrays, each with a row for each lane."""

    @abstractmethod
    def restore(self, states: Any, beliefs: Observations) -> None:
        """Make lanes that were just reset hold `beliefs`: one for each, or one for all."""

    @abstractmethod
    def draw(self, states: Any, generator: np.random.Generator) -> None:
        """Draw the hidden part of lanes that were restored to one and the same belief."""

    def has_ended(self, states: Any) -> Bools | bool:
        """Whether each lane's episode has terminated."""
        return False

    @property
    def layout(self) -> object:
        """What two models must share, beside their spaces, to read the same observations."""
        return None


def filter_of(problem: Problem[Any], world: Problem[Any] | None = None) -> Filter[Any]:
    if problem.draw_size:
        raise InputError("ranges: a filter is for one set of parameters, so leave them out")
    if not problem.belief_filter:
        raise InputError(f"{problem.type_name} has no filter, so only its env can keep its belief")
    found: Filter[Any] = pkgutil.resolve_name(problem.belief_filter)(problem, world or problem)
    return found


def can_believe(world: Problem[Any], believed: Problem[Any]) -> bool:
    """Whether the filter of `believed` can follow the raw observations of `world`."""
    have_filters = all(each.belief_filter and not each.draw_size for each in (world, believed))
    return have_filters and _shape_of(world) == _shape_of(believed)


def with_believed(world: Problem[Any], given: object) -> Problem[Any]:
    """`world`, for the argument `believed`."""
    if not isinstance(given, Mapping):
        raise InputError(f"believed: should map parameters to their values (got {brief(given)})")

    def believing(changes: Mapping[str, Any]) -> Problem[Any]:
        return type(world)(world.params_type.parse({**world.params.as_json(), **changes}))

    def fits_alone(name: str) -> bool:
        try:
            return can_believe(world, believing({name: given[name]}))
        except InputError:  # it is valid only together with another
            return False

    try:
        filter_of(world)
        for name in given.keys() - world.params_type.model_fields.keys():
            raise unknown_name("parameter", name, world.params_type.model_fields)
        believed = believing(given)
    except InputError as error:
        raise InputError(f"believed: {error}") from None
    if not can_believe(world, believed):
        names = ", ".join([name for name in given if not fits_alone(name)] or given)
        raise InputError(
            f"believed: {names} shapes the spaces or the episodes, so it must be the true one"
        )
    return world.believing(believed)


def _shape_of(problem: Problem[Any]) -> list[object]:
    spaces = [*map(problem.observation_space, OBSERVATION_MODES), problem.action_space()]
    return [type(problem), spaces, problem.objective.kind, filter_of(problem).layout]
