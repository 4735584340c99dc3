"""Close in on the least cost from both sides, until the bounds meet or a limit is reached.

The side that has had less work takes the next turn. Work is counted and not timed, so the same
parameters give the same result on every run, unless the time limit ends it.
"""

import math
from collections.abc import Callable

import numpy as np

from maintenv.core import Floats, InputError

from ...solvers import NO_LIMIT, OutOfTime, TimeLimit
from .controller import DO_NOTHING, proven_costs
from .grid import Grid, Visits, first_points, more_points, play_grid
from .improvement import Policy, decisions_to_try, most_links, policy_for
from .mixtures import MOST_MISMATCH
from .system import System

_MAX_STATES = 10_000
_MAX_OUTCOMES = 400_000  # of all actions together: (levels + 2) ** components
_MAX_TABLE = 8_000_000  # entries
_MAX_BRANCH_ENTRIES = 8_000_000  # of one component: points * branches * points
_MAX_NODE_ENTRIES = 1_000_000  # beliefs of a controller, times states
_MAX_BELIEFS = 20_000

_FIRST_BELIEFS = 32
_BELIEF_GROWTH = 1.4
_POINT_GROWTH = 0.2
_MOST_SWEEPS = 100  # in one turn
_SETTLED = 0.2  # a turn's sweeps end when they can add only this share of the bounds' distance
_TURN_WORK = 3e7  # of even the smallest turn; work is counted in about nanoseconds
_NEGLIGIBLE = 1e-6  # of the least price
_IDLE_TURNS = 5  # a side that cannot grow is finished after so many turns without a gain

# Both proofs hold in exact arithmetic. For each component and level, rounding and a mixture's
# mismatch move a backup by less than this share of the largest cost. The discount lets it add up.
_ROUNDING = 2 * MOST_MISMATCH


def check_size(components: int, levels: int) -> None:
    """Refuse a system that is too large for the solver, before any memory is taken."""
    most = 1
    while levels ** (most + 1) <= _MAX_STATES and (levels + 2) ** (most + 1) <= _MAX_OUTCOMES:
        most += 1
    if components > most:
        raise InputError(
            f"components: the planner's limit is {most} components of {levels} levels "
            f"(got {components})"
        )


def rounding_allowance(system: System, costs: Floats) -> float:
    """What to give away on a bound that was computed among `costs`."""
    a_backup = _ROUNDING * system.components * system.levels * float(costs.max())
    return a_backup / (1 - system.discount)


def cost_at_least(grid: Grid) -> float:
    """The grid's bound on the least cost from the start, with rounding allowed for."""
    return max(grid.bound - rounding_allowance(grid.system, grid.table), 0.0)


def cost_at_most(system: System, policy: Policy) -> float:
    """The policy's bound on the least cost from the start, with rounding allowed for."""
    return policy.cost(system.model.start) + rounding_allowance(system, policy.vectors)


class Bracket:
    """The two bounds on the least cost from the start, and what proves them.

    Attributes:
        grid: Proves `least`.
        policy: The best so far, which proves `most`.
        limit: What ended `close` before the bounds met, in words; otherwise empty.
    """

    def __init__(self, system: System, tolerance: float, time_limit: TimeLimit) -> None:
        self._system, self._tolerance = system, tolerance
        self._time_limit = time_limit
        self._generator = np.random.default_rng(0)
        self.limit = ""
        # Bounds on a least cost of 0 never come within a share of it.
        prices = np.append(system.action_costs, system.model.failure_cost)
        self._negligible_cost = _NEGLIGIBLE * prices.min(where=prices > 0, initial=prices.max())

        self.grid = Grid(system, first_points(system), NO_LIMIT)
        self._visits: Visits | None = None
        self.policy = Policy(DO_NOTHING, proven_costs(system, DO_NOTHING, NO_LIMIT))
        self._beliefs = 0  # that the last policy was made for
        self._keep_old_nodes = False
        self.least, self.most = 0.0, cost_at_most(system, self.policy)

    def close(self, report: Callable[[], object] = lambda: None) -> None:
        """Take turns until the bounds are within the tolerance. `report` is called after each."""
        turns = (self._raise_least, self._lower_most)
        work, idle = [0.0, 0.0], [0, 0]
        try:
            while not self._is_closed():
                if self.most - self.least <= 4 * rounding_allowance(
                    self._system, self.policy.vectors
                ):
                    self.limit = "the precision of floating-point numbers"
                    return
                sides = [side for side in range(len(turns)) if idle[side] < _IDLE_TURNS]
                if not sides:
                    self.limit = "the limit on the size of the grid and of the policy"
                    return
                side = min(sides, key=work.__getitem__)
                distance = self.most - self.least
                spent, has_grown = turns[side]()
                has_gained = self.most - self.least < 0.999 * distance
                work[side] += spent
                idle[side] = 0 if has_grown or has_gained else idle[side] + 1
                report()
        except OutOfTime:
            if not self._is_closed():
                self.limit = f"the time limit of {self._time_limit.seconds:g} s"

    def _is_closed(self) -> bool:
        is_near = self.most - self.least <= self._tolerance * self.least
        return is_near or self.most <= self._negligible_cost

    def _raise_least(self) -> tuple[float, bool]:
        """Add points and sweep. Returns the work, and whether there was a point to add."""
        size = self.grid.table.size
        if self._visits is not None:
            points = more_points(self.grid, self._visits, self._room_for_points())
            self.grid = self.grid.with_points(points, self._time_limit)
        sweeps, may_rise = 0, math.inf
        while sweeps < _MOST_SWEEPS and may_rise > _SETTLED * (self.most - self.least):
            may_rise = self.grid.sweep(self._time_limit)
            sweeps += 1
            self.least = max(self.least, cost_at_least(self.grid))
            if self._is_closed():
                return 0.0, True
        self._visits = play_grid(self.grid, self._generator, self._time_limit)
        table, actions = self.grid.table, len(self._system.action_costs)
        work = (sweeps + 2) * actions * table.size * (2 + len(table) / 16)
        return work + _TURN_WORK, table.size > size

    def _room_for_points(self) -> list[int]:
        """How many points each component may gain. In a large system, one gains at a time."""
        sizes = list(self.grid.table.shape)
        most_points = math.isqrt(_MAX_BRANCH_ENTRIES // len(self._system.branch_choices))
        most_entries = min(_MAX_TABLE, 3 * self.grid.table.size)
        counts = [0] * len(sizes)
        for component in np.argsort(sizes, kind="stable"):
            size = sizes[component]
            fitting = min(most_entries * size // math.prod(sizes), most_points)
            counts[component] = max(min(math.ceil(_POINT_GROWTH * size), fitting - size), 0)
            sizes[component] += counts[component]
        return counts

    def _lower_most(self) -> tuple[float, bool]:
        """Make a policy for more beliefs. Returns the work, and whether there was room for more."""
        system, before = self._system, self._beliefs
        assert self._visits is not None  # the grid takes the first turn
        room = max(min(_MAX_NODE_ENTRIES // system.states, _MAX_BELIEFS), 2)
        self._beliefs = min(max(round(_BELIEF_GROWTH * before), _FIRST_BELIEFS), room)
        old, time_limit = self.policy, self._time_limit
        decisions = decisions_to_try(
            system, old, self._visits, self._beliefs, self._generator, time_limit
        )
        new = policy_for(system, decisions, old, time_limit, keep_old=self._keep_old_nodes)
        cost = cost_at_most(system, new)
        # A fresh policy stays small. Only after one has failed do we build on the old nodes.
        has_room = len(old.controller.successors) <= most_links(system)
        self._keep_old_nodes = cost >= self.most and has_room and not self._keep_old_nodes
        if cost < self.most:
            self.most, self.policy = cost, new

        outcomes = len(system.branch_choices) ** system.components
        backups = self._beliefs * len(old.vectors) * outcomes
        evaluations = 150 * len(new.controller.successors) * system.states * system.components
        links = 60 * self._beliefs**2
        return backups + evaluations + links + _TURN_WORK, self._beliefs > before
