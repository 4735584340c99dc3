"""Lanes of a problem with `ranges`: which draw each has, and running each under its own model."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np

from ..jit.compiling import JIT_IS_DISABLED
from ..jit.intrinsics import new_bank, put_in_bank
from ..problem.base import Problem
from ..problem.features import OBSERVATION_MODES
from ..problem.varied import VariedProblem
from ..sampling import scrambled
from ..support.arrays import Bools, Ints, Masks, Observations, Record
from .driver import RESET, SKIP, bound_driver, driver_with_draws

_SALT = np.uint64(0xD1CE)  # keeps the choice of a draw apart from the episode's own numbers


class _Bank(NamedTuple):
    rows: Any
    has: Bools  # (draws,), whether its model is among the rows
    models: list[Any]  # they own the arrays that the rows point to
    run: Callable[..., None]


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
        self._banks: dict[object, _Bank] = {}  # by the type of their models; nearly always one
        self._is_built = np.zeros(len(self._shown), np.bool_)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_banks": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _banks={}, _is_built=np.zeros(len(state["_shown"]), np.bool_))
        self._numbers = np.array(self._numbers)  # another process may have lent it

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
        arrays = (states, clocks, masks, commands, observations, outcomes)
        arguments = (*arrays, mode, belief_size, step_limit)
        if (starts := orders == RESET).any() or not self._banks:
            keys: Any = clocks["key"][starts] ^ _SALT
            self._numbers[starts] = scrambled(keys) % np.uint64(len(self._shown))
            for number in np.unique(self._numbers[~self._is_built[self._numbers]]).tolist():
                self._build(number, arguments)
        for bank in self._banks.values():
            bank.run(*arguments)
        places, values = self._fixed_entries
        if len(places) and OBSERVATION_MODES[mode] == "raw":
            observations[np.flatnonzero(orders != SKIP)[:, None], places] = values

    def _build(self, number: int, arguments: tuple[Any, ...]) -> None:
        """Build a draw's model when it first comes up."""
        problem = self._problem.problem_for(self._problem.pool[number])
        model = problem.model_for_thread(max(len(self._numbers) // len(self._shown), 1))
        kind = None if JIT_IS_DISABLED else numba.typeof(model)
        if kind not in self._banks:
            rows, has = new_bank(model, len(self._shown)), np.zeros(len(self._shown), np.bool_)
            own = (model, rows, has, self._numbers, self._shown)
            driver = bound_driver(driver_with_draws(problem.kernel), (*own, *arguments))
            self._banks[kind] = _Bank(rows, has, [], partial(driver, *own))
        bank = self._banks[kind]
        bank.models.append(model)
        put_in_bank(bank.rows, number, model)
        bank.has[number] = self._is_built[number] = True
