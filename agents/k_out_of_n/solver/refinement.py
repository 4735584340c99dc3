"""Choose the points to add to a grid. The choice decides how tight its bound is, never its truth.

We play the grid's own policy on the grid, and add the next beliefs that it meets most often and
that are mixed from the most distant points.
"""

import math
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.k_out_of_n import CHOICES

from ...solvers import TimeLimit
from .grid import ComponentGrid, Grid
from .system import draw

_NEGLIGIBLE_WEIGHT = 1e-4
_MOST_STEPS = 500
_STEPS_IN_ALL = 60_000
_LEAST_VARIANCE = 1e-11  # a belief whose mixture has less is a point already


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
    """Each component's points, with at most as many new ones as `counts` gives it."""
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
