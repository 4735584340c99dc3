"""Lanes of a problem with `ranges`: which draw each has, and running each under its own model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .arrays import Ints, Masks, Observations, Record
from .bits import scrambled
from .driver import RESET, SKIP, bound_driver
from .problem import OBSERVATION_MODES, Problem
from .varied import VariedProblem

_SALT = np.uint64(0xD1CE)  # keeps the choice of a draw apart from the episode's own numbers


class LaneDraws:
    """`run` takes the arguments of the compiled loop from `states` on.

    Args:
        problem: The problem.
        count: The number of lanes.
        fixed_entries: The places and values of a raw observation that would show the parameters.
    """

    def __init__(
        self, problem: VariedProblem, count: int, fixed_entries: tuple[Ints, Observations]
    ) -> None:
        self._problem, self._fixed_entries = problem, fixed_entries
        self._numbers = np.zeros(count, np.int64)  # of each lane's draw in the pool
        self._shown = problem.ranges.encode(problem.pool)
        self._drivers: dict[int, Callable[..., None]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_drivers": {}}

    def problem_of(self, lane: int) -> Problem[Any]:
        return self._problem.problem_for(self._problem.pool[self._numbers[lane]])

    def run(
        self,
        states: Any,
        clocks: Record,
        masks: Masks,
        commands: Ints,
        observations: Observations,
        outcomes: Record,
        mode: int,
        belief_size: int,
        step_limit: int,
    ) -> None:
        orders = commands if commands.ndim == 1 else commands[:, 0]
        if (starts := orders == RESET).any():
            keys: Any = clocks["key"][starts] ^ _SALT
            self._numbers[starts] = scrambled(keys) % np.uint64(len(self._shown))

        is_raw, drawn = OBSERVATION_MODES[mode] == "raw", self._shown.shape[1]
        plain = observations if is_raw else self._problem.without_draw(observations).copy()
        arrays = (states, clocks, masks, commands, plain, outcomes)
        arguments = (*arrays, mode, belief_size - drawn, step_limit)
        firsts = np.flatnonzero(np.diff(self._numbers, prepend=-1)).tolist()
        stretches = zip(
            self._numbers[firsts].tolist(), firsts, [*firsts[1:], len(orders)], strict=True
        )
        for number, first, stop in stretches:
            (self._drivers.get(number) or self._bind(number, arguments))(first, stop, *arguments)

        rows = np.flatnonzero(orders != SKIP)
        if is_raw:
            places, values = self._fixed_entries
            observations[rows[:, None], places] = values
        else:
            observations[:, :-drawn] = plain
            observations[rows, -drawn:] = self._shown[self._numbers[rows]]

    def _bind(self, number: int, arguments: tuple[Any, ...]) -> Callable[..., None]:
        problem = self._problem.problem_for(self._problem.pool[number])
        model = problem.model_for_thread(max(len(self._numbers) // len(self._shown), 1))
        driver = bound_driver(problem.kernel, (model, 0, 0, *arguments))
        self._drivers[number] = partial(driver, model)
        return self._drivers[number]
