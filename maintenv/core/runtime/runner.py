"""Running a problem's kernel and its filter on states that no env holds."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..jit.compiling import compile_with
from ..jit.intrinsics import kernel_state_of_lane
from ..problem.base import Problem
from ..problem.features import OBSERVATION_MODES
from ..problem.filter import Seen, filter_of
from ..support.arrays import Bools, Ints, Masks, Observations, Record
from .driver import CLOCK, NO_LIMIT, OBSERVE, RESET, bound_driver, driver_for

ALL_POSSIBLE = -1
_NO_LANE = -1


class Batch(NamedTuple):
    """What the compiled loop changes. Each array has the lane as first axis."""

    states: Any
    clocks: Record
    masks: Masks


class Runner:
    """A problem's kernel and filter, for batches of any size. It keeps no lane of its own.

    Args:
        problem: The problem.
        world: The one that writes the raw observations, if it is another.
        lanes: The usual size of a batch.
    """

    def __init__(self, problem: Problem[Any], world: Problem[Any], lanes: int) -> None:
        self.problem, self.filter, self._lanes = problem, filter_of(problem, world), lanes
        self._arrays = problem.model_for_thread(lanes)
        self._sizes = {mode: problem.observation_size(mode) for mode in OBSERVATION_MODES}
        self._driver: Callable[..., None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.filter.world, self._lanes)

    def started(self, count: int, keys: Any = 0) -> Batch:
        """So many lanes at the start of an episode."""
        problem = self.problem
        masks = np.ones((count, *problem.action_shape, len(problem.action_names)), np.int8)
        batch = Batch(problem.allocate(count), np.zeros(count, CLOCK), masks)
        batch.clocks["key"] = keys
        self.run(batch, np.full(masks.shape[:-1], RESET))
        return batch

    def restored(self, count: int, beliefs: Observations, keys: Any = 0) -> Batch:
        """So many lanes that hold `beliefs`. Their hidden part is still that of a start."""
        batch = self.started(count, keys)
        self.filter.restore(batch.states, beliefs)
        batch.clocks["terminated"] = self.filter.has_ended(batch.states)
        self.observe(batch)  # for the masks
        return batch

    def run(
        self, batch: Batch, commands: Ints, mode: str = "belief"
    ) -> tuple[Observations, Record]:
        """Carry out a command in each lane. Unchecked: they must be valid, contiguous int64."""
        count = len(commands)
        observations = np.empty((count, self._sizes[mode]), np.float32)
        outcomes = np.empty(count, self.problem.kernel.outcome)
        settings = OBSERVATION_MODES.index(mode), self._sizes["belief"], NO_LIMIT
        arguments = (self._arrays, 0, count, *batch, commands, observations, outcomes, *settings)
        if self._driver is None:
            self._driver = bound_driver(driver_for(self.problem.kernel), arguments)
        self._driver(*arguments)
        return observations, outcomes

    def observe(self, batch: Batch, mode: str = "belief") -> Observations:
        return self.run(batch, np.full(batch.masks.shape[:-1], OBSERVE), mode)[0]

    def take_in(self, batch: Batch, seen: Seen, has_stepped: Bools) -> None:
        """Bring the beliefs of the lanes that have stepped up to date."""
        lanes = np.where(has_stepped, np.arange(len(has_stepped)), _NO_LANE)
        loop_of(self.filter.take_in)(self._arrays, batch.states, lanes, self.filter.entries(seen))


@cache
def loop_of(take_in: Callable[..., bool]) -> Callable[..., int]:
    """The compiled function that takes each entry into its lane, in order.

    It gives the first entry that had no chance, or `ALL_POSSIBLE`.
    """

    def run(model: Any, states: Any, lanes: Ints, entries: Any) -> int:
        first_impossible = ALL_POSSIBLE
        for entry in range(len(lanes)):
            if lanes[entry] != _NO_LANE:
                state = kernel_state_of_lane(states, lanes[entry])
                if not take_in(model, state, entries, entry) and first_impossible == ALL_POSSIBLE:
                    first_impossible = entry
        return first_impossible

    run.__qualname__ = take_in.__module__.replace(".", "_")  # names the problem's cache files
    return compile_with(run, _nrt=False)


def carried_out(actions: Ints, masks: Masks) -> Ints:
    """`actions` as the env takes them: a masked action acts as action 0."""
    allowed: Ints = actions * np.take_along_axis(masks, actions[..., None], axis=-1)[..., 0]
    return allowed
