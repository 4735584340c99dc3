"""A problem's model, to plan with: draw hidden states, step them, and keep a belief."""

import secrets
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, brief
from ..problem.base import Problem
from ..problem.features import OBSERVATION_TOLERANCE, require_possible
from ..problem.filter import Seen
from ..runtime.lanes import lane_capacity
from ..runtime.runner import Batch, Runner, carried_out
from ..support.arrays import Bools, Floats, Observations, Record
from ..support.checks import checked_actions, checked_observations, whole_number
from .lookup import unaltered_holder_of

_USUAL_LANES = 1024
# Odd numbers with no pattern. Their multiples set the streams of lanes, seeds and depths apart.
_LANE_STRIDE = np.uint64(0xA0761D6478BD642F)
_SEED_STRIDE, _DEPTH_STRIDE = 0xE7037ED1A0B428DB, 0x8EBC6AF09C88C6E3


class States:
    """A batch of hidden states, each with the belief that goes with it. It never changes.

    `len` counts them. Any NumPy index along one axis picks some, and may repeat them.
    """

    def __init__(self, identity: object, batch: Batch, depth: int = 0) -> None:
        self._identity, self._batch = identity, batch
        self._depth = depth  # the steps since they were drawn

    def __len__(self) -> int:
        return len(self._batch.clocks)

    def __getitem__(self, index: Any) -> "States":
        rows = np.arange(len(self))[index].reshape(-1)
        states, clocks, masks = self._batch
        picked = Batch(type(states)(*(each[rows] for each in states)), clocks[rows], masks[rows])
        return States(self._identity, picked, self._depth)

    @property
    def masks(self) -> Bools:
        """Which actions each state allows, with the actions as last axis."""
        return self._batch.masks.astype(np.bool_)


class Step:
    """What `Simulator.step` gives. Each attribute has a row for each state.

    Attributes:
        states: The states that were reached.
        beliefs: The belief observation of each.
        rewards: What each step paid.
        durations: How long each took. What follows is discounted by `discount ** duration`.
        terminated: Whether the episode has ended. Such a state stays, and pays nothing more.
    """

    def __init__(
        self, runner: Runner, states: States, beliefs: Observations, outcomes: Record
    ) -> None:
        self._runner, self.states, self.beliefs = runner, states, beliefs
        self.rewards: Floats = outcomes["reward"]
        self.durations: Floats = outcomes["duration"]
        self.terminated: Bools = outcomes["terminated"]

    @cached_property
    def raw(self) -> Observations:
        """The raw observation of each, as an env of the simulated parameters shows it."""
        return self._runner.observe(self.states._batch, "raw")

    @property
    def masks(self) -> Bools:
        """Which actions each allows next."""
        return self.states.masks


class Simulator:
    """The dynamics and the belief update of an env's problem. It shares no state with the env.

    Args:
        env: An id, an env or a vector env, in any observation mode. If it has `believed`, those
            are the parameters that are simulated.

    Attributes:
        objective: How the rewards add up, with the `discount`.

    Raises:
        InputError: If the env has `ranges`, a wrapper that changes it, or a problem of your own.
    """

    def __init__(self, env: Any) -> None:
        world = env if isinstance(env, Problem) else unaltered_holder_of(env).problem
        problem = self._problem = world.believed or world
        self._runner = Runner(problem, world, _USUAL_LANES)
        self._choices, self._capacity = len(problem.action_names), lane_capacity(problem)
        self._lane_keys = np.zeros(0, np.uint64)
        self.objective = problem.objective

    def draw(self, belief: ArrayLike, count: int, seed: int | None = None) -> States:
        """Draw hidden states from a belief.

        Args:
            belief: One belief observation.
            count: How many to draw.
            seed: A whole number from 0 up, or None for fresh randomness.

        Returns:
            Independent states, each as likely as the belief says.

        Raises:
            InputError: If the belief cannot occur, or the states would not fit in memory.
        """
        beliefs, _ = self._checked(belief, "belief")
        if len(beliefs) != 1:
            raise InputError(f"belief: should be one observation (got {len(beliefs)})")
        count = whole_number("count", count, 1, self._capacity)
        generator = np.random.default_rng(_checked_seed(seed))
        batch = self._runner.restored(count, beliefs, generator.bit_generator.random_raw(count))
        self._runner.filter.draw(batch.states, generator)
        return States(self._problem.identity, batch)

    def step(self, states: States, actions: ArrayLike, seed: int | None = None) -> Step:
        """Take one step from each state. `states` stay as they were.

        Args:
            states: From `draw`, or from an earlier step.
            actions: An action for each state, or one for all. A masked action acts as action 0.
            seed: Under one seed, the states in the same row of two batches meet the same random
                numbers, if they have taken as many steps. None gives fresh ones.

        Returns:
            The next states, with what was seen and paid on the way.

        Raises:
            InputError: If the states are those of another problem, or an action is not valid.
        """
        if not isinstance(states, States):
            raise InputError(f"states: should come from draw or step (got {brief(states)})")
        if states._identity != self._problem.identity:
            raise InputError("states: they are those of another problem, or of other parameters")
        before, clocks, masks = states._batch
        commands = self._commands(actions, len(clocks))
        batch = Batch(before._make(map(_copy, before)), _copy(clocks), masks.copy())
        start = _checked_seed(seed) * _SEED_STRIDE + states._depth * _DEPTH_STRIDE
        np.add(self._keys(len(clocks)), np.uint64(start % 2**64), out=batch.clocks["key"])
        beliefs, outcomes = self._runner.run(batch, commands)
        reached = States(states._identity, batch, states._depth + 1)
        return Step(self._runner, reached, beliefs, outcomes)

    def start(self, raw: ArrayLike) -> Observations:
        """Give the belief at the start of an episode.

        Args:
            raw: The raw observation of a reset, or a batch of them.

        Returns:
            The belief observation of each.

        Raises:
            InputError: If a row is not the first observation of an episode.
        """
        rows, is_single = self._checked(raw, "raw")
        belief, first_raw, is_compared = self._at_start
        is_first = (np.abs(rows - first_raw)[:, is_compared] <= OBSERVATION_TOLERANCE).all(axis=1)
        require_possible(np.asarray(is_first), "is not the first raw observation of an episode")
        return belief[0].copy() if is_single else belief.repeat(len(rows), axis=0)

    def update(
        self,
        beliefs: ArrayLike,
        actions: ArrayLike,
        raw: ArrayLike,
        durations: ArrayLike | None = None,
        *,
        info: Mapping[str, Any] | None = None,
    ) -> Observations:
        """Carry beliefs through one step, by Bayes' rule.

        Args:
            beliefs: One belief observation, or a batch of them.
            actions: The action that was taken at each.
            raw: The raw observation that followed each.
            durations: Those of the steps. They may be left out, since `raw` tells what matters.
            info: The step's `info`. Only the machining center reads it, for a failure's time.

        Returns:
            The next belief observation of each. An observation that the model rules out starts
            the belief again, from that observation alone.

        Raises:
            InputError: If a belief cannot occur, or the arguments differ in their rows.
        """
        (before, is_single), (seen, _) = self._checked(beliefs, "belief"), self._checked(raw, "raw")
        count = len(before)
        if not isinstance(info, Mapping | None):
            raise InputError(f"info: should be one dict, as the env gives it (got {brief(info)})")
        keys = [key for key in self._problem.kernel.info_keys if key in (info or {})]
        measures = {key: np.atleast_1d((info or {})[key]) for key in keys}
        for name, rows in {"raw": seen, "durations": durations, **measures}.items():
            if rows is not None and (given := len(np.atleast_1d(rows))) != count:
                raise InputError(f"{name}: expected {count}, one for each belief, but got {given}")
        if not count:
            return before
        batch = self._runner.restored(count, before)
        taken = carried_out(self._commands(actions, count), batch.masks)
        self._runner.take_in(batch, Seen(taken, seen, measures), ~batch.clocks["terminated"])
        after = self._runner.observe(batch)
        return after[0] if is_single else after

    @cached_property
    def _at_start(self) -> tuple[Observations, Observations, Bools]:
        """The first belief, the first raw observation, and its entries that show no parameter."""
        batch, features = self._runner.started(1), self._problem.raw_features
        is_compared = [each.name not in self._problem.parameter_features for each in features]
        by_entry = np.repeat(is_compared, [each.size for each in features])
        return self._runner.observe(batch), self._runner.observe(batch, "raw"), by_entry

    def _checked(self, observations: ArrayLike, mode: str) -> tuple[Observations, bool]:
        size = self._problem.observation_size(mode)
        rows, is_single = checked_observations(observations, {mode: size}, "the simulator")
        self._problem.check_observations(rows, mode)
        return np.require(rows, requirements=["C", "W"]), is_single

    def _commands(self, actions: Any, count: int) -> Any:
        shape = self._problem.action_shape
        is_flat = not isinstance(actions, list | tuple) or all(map(np.isscalar, actions))
        if is_flat and np.shape(actions) == shape:
            actions = np.broadcast_to(actions, (count, *shape))
        return checked_actions(actions, count, self._choices, shape)

    def _keys(self, count: int) -> Any:
        if len(self._lane_keys) < count:
            self._lane_keys = np.arange(count, dtype=np.uint64) * _LANE_STRIDE
        return self._lane_keys[:count]


def _checked_seed(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else whole_number("seed", seed, 0)


def _copy(array: Any) -> Any:
    """NumPy copies an array of records field by field, which is far slower than its bytes."""
    if array.dtype.names is None:
        return array.copy()
    return np.ndarray(array.shape, array.dtype, bytearray(array.view(np.uint8)))
