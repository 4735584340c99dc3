"""The lower bound on the least cost: value iteration on a product of grids.

The least cost C is concave in the joint belief, which is linear in each component's belief. So if
each component's belief is a mixture of its grid's points, C is at least the same mixture of C at
the product's points (Lovejoy 1991, doi:10.1287/opre.39.1.162, one component at a time).

Let T be the backup with every next belief replaced by its mixture. Then T C <= C on the grid, and
T is monotone. So a table that is nowhere above C stays so under T, and under interpolation to a
finer grid. We start from a table of zeros, and so may stop after any sweep.

T is also the backup of a finite decision process, whose solution is at most C and at least
T table + discount / (1 - discount) * min(T table - table) (MacQueen 1966). Each sweep adds that
last term if it is positive, and keeps any entry that was higher already.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, normalised
from maintenv.envs.k_out_of_n import CHOICES, INSPECT

from ...solvers import TimeLimit
from .mixtures import Mixtures, mixtures_of
from .system import System, along_each_axis, chunks


class ComponentGrid(NamedTuple):
    """One component's points, and where each branch leads from them."""

    points: Floats  # (points, levels): the corners, the start, then the others
    chances: Floats  # (points, branches), of each branch given its choice
    following: Floats  # (points * branches, levels), the next beliefs
    mixtures: Mixtures  # of `following`
    moves: Floats  # (choices, points, points), the chance of going from one point to another


def component_grid(
    system: System, component: int, points: Floats, time_limit: TimeLimit
) -> ComponentGrid:
    masses = np.einsum("pl,blm->pbm", points, system.branch_moves[component])
    chances = masses.sum(axis=2)
    masses[chances == 0] = points[0]  # any belief will do after a report that cannot occur
    following = normalised(masses).reshape(-1, system.levels)
    mixtures = mixtures_of(following, points, time_limit)
    by_branch = mixtures.as_matrix(len(points)).reshape(*chances.shape, -1) * chances[..., None]
    by_choice = [*by_branch[:, :INSPECT].swapaxes(0, 1), by_branch[:, INSPECT:].sum(axis=1)]
    return ComponentGrid(points, chances, following, mixtures, np.stack(by_choice))


def first_points(system: System) -> list[Floats]:
    """For each component, the corners and then its start."""
    return [np.vstack([np.eye(system.levels), start]) for start in system.model.start]


class Grid:
    """A table that never overstates the least cost, on the product of the components' points.

    Attributes:
        components: Each component's grid. Its points begin with `first_points`.
        table: The bound at each product of points, with an axis for each component.
        start: The place of the start belief in the table.
    """

    def __init__(self, system: System, points: list[Floats], time_limit: TimeLimit) -> None:
        self.system = system
        self.components = [
            component_grid(system, component, own, time_limit)
            for component, own in enumerate(points)
        ]
        self._failure_costs = along_each_axis(system.state_costs, points)
        self.table = np.zeros_like(self._failure_costs)
        self.start = (system.levels,) * system.components

    @property
    def bound(self) -> float:
        """The least cost from the start is at least this, but for rounding."""
        return float(self.table[self.start])

    def with_points(self, points: list[Floats], time_limit: TimeLimit) -> "Grid":
        """A grid on other points, whose table is interpolated from this one's."""
        other = Grid(self.system, points, time_limit)
        matrices = [
            mixtures_of(new, old.points, time_limit).as_matrix(len(old.points))
            for new, old in zip(points, self.components, strict=True)
        ]
        other.table = along_each_axis(self.table, matrices)
        return other

    def sweep(self, time_limit: TimeLimit) -> float:
        """Back the whole table up once. Returns the most that further sweeps could add to it."""
        least = np.full_like(self.table, np.inf)
        for rows, _, costs in self._action_costs(time_limit):
            np.minimum(least[rows], costs, out=least[rows])
        least += self._failure_costs
        changes = least - self.table
        future = self.system.discount / (1 - self.system.discount)
        sure_rise = future * max(float(changes.min()), 0.0)
        self.table = np.maximum(least + sure_rise, self.table)
        return future * float(changes.max()) - sure_rise

    def best_actions(self, time_limit: TimeLimit) -> Ints:
        """The action that looks cheapest by the table, at each of its places."""
        least = np.full_like(self.table, np.inf)
        actions = np.zeros(least.shape, np.int64)
        for rows, action, costs in self._action_costs(time_limit):
            np.putmask(actions[rows], costs < least[rows], action)
            np.minimum(least[rows], costs, out=least[rows])
        return actions

    def _action_costs(self, time_limit: TimeLimit) -> Iterator[tuple[slice, int, Floats]]:
        """For each action, on a few rows of the table at a time: its cost plus that to come."""
        shape = self.table.shape
        by_first_point = self.table.reshape(shape[0], -1)
        for choice, moves in enumerate(self.components[0].moves):
            ahead = (self.system.discount * moves) @ by_first_point
            for rows in chunks(*ahead.shape):
                for action, costs in self._through_the_others(ahead[rows].T, 1, choice):
                    time_limit.check()
                    costs = costs + self.system.action_costs[action]
                    yield rows, action, costs.reshape(-1, *shape[1:])

    def _through_the_others(
        self, ahead: Floats, component: int, action: int
    ) -> Iterator[tuple[int, Floats]]:
        """Apply each choice of `component` and of those after it; `action` holds the earlier ones.

        Actions that begin alike share their products. The component's axis is the first of
        `ahead`, and each product moves it to the end.
        """
        if component == self.system.components:
            yield action, ahead
            return
        grid = self.components[component]
        ahead = ahead.reshape(len(grid.points), -1).T
        for choice, moves in enumerate(grid.moves):
            longer = action + choice * len(CHOICES) ** component
            yield from self._through_the_others(ahead @ moves.T, component + 1, longer)
