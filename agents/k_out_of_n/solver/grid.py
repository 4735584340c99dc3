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

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, normalised
from maintenv.envs.k_out_of_n import CHOICES, INSPECT

from ...solvers import TimeLimit
from .mixtures import Mixtures, mixtures_of
from .system import System, along_each_axis, chunks, draw

_NEGLIGIBLE_WEIGHT = 1e-4
_MOST_STEPS = 500
_STEPS_IN_ALL = 60_000
_LEAST_VARIANCE = 1e-11  # a belief whose mixture has less is a point already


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


class Visits(NamedTuple):
    """The steps of many episodes on a grid."""

    places: Ints  # (steps, components), each component's point
    beliefs: Floats  # (steps, components, levels), those points
    choices: Ints  # (steps, components)
    weights: Floats  # (steps,), the discount so far


def play_grid(grid: Grid, generator: np.random.Generator, time_limit: TimeLimit) -> Visits:
    """Play the grid's best actions, moving from point to point by the mixtures."""
    system, actions = grid.system, grid.best_actions(time_limit)
    steps = min(math.ceil(math.log(_NEGLIGIBLE_WEIGHT, system.discount)) + 1, _MOST_STEPS)
    episodes = _STEPS_IN_ALL // steps
    places = np.tile(grid.start, (steps + 1, episodes, 1))
    choices = np.zeros_like(places[:-1])
    for step in range(steps):
        choices[step] = system.choices[actions[tuple(places[step].T)]]
        for component, own in enumerate(grid.components):
            now, choice = places[step, :, component], choices[step, :, component]
            is_open = system.branch_choices == choice[:, None]
            rows = now * len(system.branch_choices) + draw(own.chances[now] * is_open, generator)
            drawn = draw(own.mixtures.weights[rows], generator)
            places[step + 1, :, component] = own.mixtures.members[rows, drawn]
    weights = np.repeat(system.discount ** np.arange(steps), episodes)
    met = places[:-1].reshape(-1, system.components)
    beliefs = np.stack([own.points[met[:, index]] for index, own in enumerate(grid.components)], 1)
    return Visits(met, beliefs, choices.reshape(met.shape), weights)


def more_points(grid: Grid, visits: Visits, counts: list[int]) -> list[Floats]:
    """Each component's points, with at most as many new ones as `counts` gives it.

    The choice decides how tight the bound is, never its truth.

    We play the grid's own policy on the grid, and add the next beliefs that it meets most often
    and that are mixed from the most distant points.
    """
    points = []
    for component, own in enumerate(grid.components):
        use = np.zeros((len(own.points), len(CHOICES)))
        np.add.at(use, (visits.places[:, component], visits.choices[:, component]), visits.weights)
        arrivals = (use[:, grid.system.branch_choices] * own.chances).ravel()
        points.append(np.vstack([own.points, _worst_mixed(own, arrivals)[: counts[component]]]))
    return points


def _worst_mixed(own: ComponentGrid, arrivals: Floats) -> Floats:
    """Next beliefs by their harm, worst first. `arrivals` says how often each is met."""
    variances = own.mixtures.variances(own.points, own.following)
    harms = arrivals * variances * (variances > _LEAST_VARIANCE)
    order = np.argsort(-harms, kind="stable")[: np.count_nonzero(harms)]
    # One new point helps every belief with the same members, so take only the worst of those.
    members = np.where(own.mixtures.weights > 0, own.mixtures.members, -1)
    _, firsts = np.unique(np.sort(members[order], axis=1), axis=0, return_index=True)
    return own.following[order[np.sort(firsts)]]
