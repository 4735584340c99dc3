"""A batch of independent copies of a problem: the state behind every env and evaluation."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from math import prod
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._errors import InputError
from ..jit.intrinsics import state_of_lane
from ..problem.base import Problem
from ..problem.features import OBSERVATION_MODES
from ..problem.varied import VariedProblem
from ..problem.views import Scene
from ..support.arrays import Ints, Observations, Record
from ..support.pickling import OwnsArrays
from .believed import BelievedLanes
from .driver import CLOCK, NO_LIMIT, OBSERVE, RESET, bound_driver, driver_for
from .lane_draws import LaneDraws
from .runner import Batch

MAX_LANES = 200_000
MAX_BATCH_BYTES = 2**29
MAX_THREADS = 256
MIN_LANES_PER_THREAD = 512  # handing fewer to a thread takes longer than running them


def lane_capacity(problem: Problem[Any]) -> int:
    """The most lanes of `problem` that one batch may hold."""
    lane_bytes = sum(array.nbytes for array in problem.allocate(1))
    lane_bytes += 4 * problem.observation_size("state")
    lane_bytes += prod(problem.action_shape) * len(problem.action_names)
    return max(1, min(MAX_LANES, MAX_BATCH_BYTES // int(lane_bytes)))


def check_lane_count(problem: Problem[Any], count: int) -> None:
    """Refuse a batch of more lanes than `lane_capacity`."""
    capacity = lane_capacity(problem)
    if count > capacity:
        raise InputError(
            f"num_envs: {count} lanes exceed the limit of {capacity} for these parameters "
            f"(at most {MAX_LANES} lanes and {MAX_BATCH_BYTES >> 20} MB of state)"
        )


def stream_key(generator: np.random.Generator) -> int:
    """The start of a lane's random stream, drawn from an env's `np_random`."""
    return int(generator.bit_generator.random_raw())


class Lanes(OwnsArrays):
    """A batch of copies of a problem, each with its own state and random stream.

    Args:
        problem: The problem.
        count: The number of lanes.
        observation: The observation mode.
        step_limit: The step at which an episode is truncated, or `None` for no limit.
        threads: The most threads to run on. Lanes are independent, so it changes no result.

    Attributes:
        states: The state of the batch, from `Problem.allocate`.
        clocks: (lanes,) records of each lane's random stream and count of steps.
        masks: (lanes, *action_shape, actions), 1 where an action is allowed now.
        info_keys: The fields of an outcome that go into `info`.
    """

    # A pickle from an earlier version may lack these.
    _believed: BelievedLanes | None = None
    _draws: LaneDraws | None = None
    _threads = 1

    def __init__(
        self,
        problem: Problem[Any],
        count: int,
        observation: str,
        step_limit: int | None = None,
        threads: int = 1,
    ) -> None:
        self.problem = problem
        self.observation = observation
        self.states = problem.allocate(count)
        self.clocks = np.zeros(count, CLOCK)
        self.masks = np.ones((count, *problem.action_shape, len(problem.action_names)), np.int8)
        self.info_keys = problem.kernel.info_keys
        self._shape = (count, problem.observation_size(observation))
        self._mode = OBSERVATION_MODES.index(observation)
        self._belief_size = problem.observation_size("belief")
        self._step_limit = step_limit or NO_LIMIT
        self._threads = threads
        self._entry: Callable[..., None] | None = None
        if isinstance(problem, VariedProblem):
            self._draws = LaneDraws(problem, count, _entries_of_parameters(problem.undrawn))
        if problem.believed is not None:
            self._believed = BelievedLanes(problem, count)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_entry": None}

    def set_keys(self, keys: ArrayLike, lanes: Any = slice(None)) -> None:
        """Restart the random streams of `lanes` (any NumPy index) from `keys`, one for each."""
        self.clocks["key"][lanes] = keys

    def buffers(self) -> tuple[Observations, Record]:
        """New arrays for the observations and the outcomes of all lanes."""
        return np.zeros(self._shape, np.float32), np.empty(self._shape[0], self._outcome)

    def run(self, commands: Ints) -> tuple[Observations, Record]:
        """Carry out one command per lane. Returns new arrays; a skipped lane's rows are zero."""
        observations, outcomes = self.buffers()
        if np.ndim(commands) < self.masks.ndim - 1:  # one command for a whole joint action
            commands = np.repeat(commands, self.masks.shape[1]).reshape(self.masks.shape[:2])
        self.run_into(np.ascontiguousarray(commands, np.int64), observations, outcomes)
        return observations, outcomes

    def run_all(self, commands: Ints) -> tuple[Observations, Record]:
        """A quicker `run` that skips no lane. Unchecked, like `run_into`."""
        # Not zeroed here, since the compiled loop does so row by row, and on all threads.
        observations = np.empty(self._shape, np.float32)
        outcomes = np.empty(self._shape[0], self._outcome)
        self.run_into(commands, observations, outcomes)
        return observations, outcomes

    def run_into(self, commands: Ints, observations: Observations, outcomes: Record) -> None:
        """`run` into `buffers()`. Unchecked: `commands` must be valid, contiguous int64."""
        entry = self._entry or self._bind()
        if self._believed:
            entry = partial(self._believed.run, entry, Batch(self.states, self.clocks, self.masks))
        entry(commands, observations, outcomes, self._mode, self._belief_size, self._step_limit)

    def beliefs(self) -> Observations:
        """Each lane's belief observation by the true model, whatever the mode."""
        count = self._shape[0]
        beliefs = np.empty((count, self._belief_size), np.float32)
        commands, outcomes = np.full(self.masks.shape[:-1], OBSERVE), np.empty(count, self._outcome)
        entry, mode = self._entry or self._bind(), OBSERVATION_MODES.index("belief")
        entry(commands, beliefs, outcomes, mode, self._belief_size, self._step_limit)
        return beliefs

    def reports(self) -> dict[str, NDArray[Any]]:
        """A copy of each array in the kernel's `reports`, with the lane as first axis."""
        return {name: getattr(self.states, name).copy() for name in self.problem.kernel.reports}

    def state_of(self, lane: int) -> Any:
        """The state of one lane, as a kernel sees it."""
        return state_of_lane(self.states, lane)

    def scene_of(self, lane: int) -> Scene:
        problem = self.problem if self._draws is None else self._draws.problem_of(lane)
        scene = problem.scene(self.state_of(lane))
        return self._believed.with_own_belief(scene, lane) if self._believed else scene

    @property
    def _outcome(self) -> np.dtype[Any]:
        return self.problem.kernel.outcome

    def _divide(self) -> list[tuple[Any, int, int]]:
        """For each thread, its model, its first lane and the lane before which it stops."""
        count = self._shape[0]
        threads = max(min(self._threads, count // MIN_LANES_PER_THREAD), 1)
        bounds = pairwise(count * thread // threads for thread in range(threads + 1))
        return [
            (self.problem.model_for_thread(stop - first), first, stop) for first, stop in bounds
        ]

    def _bind(self) -> Callable[..., None]:
        """The compiled loop on these lanes. It takes that loop's arguments from `commands` on."""
        batch = (self.states, self.clocks, self.masks)
        if self._draws is not None:
            self._entry = partial(self._draws.run, *batch)
            return self._entry
        parts = self._divide()
        commands, settings = np.zeros(self.masks.shape[:-1], np.int64), (0, 0, 0)
        example_arguments = (*parts[0], *batch, commands, *self.buffers(), *settings)
        driver = bound_driver(driver_for(self.problem.kernel), example_arguments)
        entries = [partial(driver, *part, *batch) for part in parts]
        self._entry = entries[0] if len(entries) == 1 else partial(_run_on_threads, entries)
        return self._entry


def _run_on_threads(entries: Sequence[Callable[..., None]], *arguments: Any) -> None:
    run_together([partial(entry, *arguments) for entry in entries])


def _entries_of_parameters(problem: Problem[Any]) -> tuple[Ints, Observations]:
    """The places and the values of the entries in which a raw observation shows parameters."""
    features = problem.raw_features
    shows_parameters = [each.name in problem.parameter_features for each in features]
    places = np.flatnonzero(np.repeat(shows_parameters, [each.size for each in features]))
    if not len(places):
        return places, np.zeros(0, np.float32)
    return places, Lanes(problem, 1, "raw").run(np.array([RESET]))[0][0, places]


def run_together(jobs: Sequence[Callable[[], None]]) -> None:
    """Run the first job on this thread and each other on a new one, and wait for them all.

    The threads last for one call. So nothing is left running, and an env forks, copies and pickles
    just as it does on one thread.
    """
    failures: list[Exception] = []

    def attempt(job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as failure:  # raised below, where the caller sees it
            failures.append(failure)

    started: list[Thread] = []
    try:
        for job in jobs[1:]:
            thread = Thread(target=attempt, args=(job,))
            thread.start()
            started.append(thread)
        jobs[0]()
    finally:
        for thread in started:  # also after an error, since they write into the caller's arrays
            thread.join()
    if failures:
        raise failures[0]
