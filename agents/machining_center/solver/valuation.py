"""The values of given policies, by backward induction on the planner's grids."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.machining_center import NOTHING, REPAIR, MachiningCenterParams

from .grid import Grid, Span
from .refinement import RESOLUTIONS, affordable, refine

Rule: TypeAlias = Callable[[Floats, Floats], Ints]  # from health and delay to actions

_BISECTIONS = 24

_LOOSEST_TOLERANCE = 2e-3  # of the total cost


class Switches(NamedTuple):
    """The places at which a rule's action changes as the health rises."""

    actions: Ints  # (delays, healths): the rule at the nodes
    rows: Ints  # (switches,): the index of each one's delay
    cells: Ints  # (switches,): the cell of health that holds it
    along: Floats  # (switches,): how far along that cell it lies, from 0 to 1


class Band(NamedTuple):
    """The healths from `low` to `high`, at all of which a rule takes `action`."""

    action: int
    low: float
    high: float


def find_switches(rule: Rule, healths: Floats, delays: Floats) -> Switches:
    """Find the cells whose two ends differ in their action, and bisect each."""
    actions = np.array([rule(healths, np.full(len(healths), delay)) for delay in delays])
    rows, cells = np.nonzero(np.diff(actions))
    along, widths = np.zeros(len(rows)), np.diff(healths)[cells]
    for halving in range(1, _BISECTIONS + 1):
        trial = along + 0.5**halving
        unchanged = rule(healths[cells] + trial * widths, delays[rows]) == actions[rows, cells]
        along = np.where(unchanged, trial, along)
    return Switches(actions, rows, cells, along)


def bands(rule: Rule, healths: Floats, delay: float) -> list[Band]:
    """The rule at one delay, from health 0 up to the failure level."""
    actions, _, cells, along = find_switches(rule, healths, np.array([delay]))
    edges = [0.0, *(healths[cells] + along * np.diff(healths)[cells]), healths[-1]]
    return [
        Band(int(action), float(edges[index]), float(edges[index + 1]))
        for index, action in enumerate(actions[0, [0, *(cells + 1)]])
    ]


def action_shares(rule: Rule, healths: Floats, delays: Floats) -> Floats:
    """By action, delay and health: how much of the health that a node stands for takes the action.

    A rule's value jumps where it switches. Taking each node's own action would move that jump to
    the middle of the cell; sharing the two nodes between the actions keeps it in its place.
    """
    actions, rows, cells, along = find_switches(rule, healths, delays)
    shares: Floats = (actions == np.arange(3)[:, None, None]).astype(np.float64)
    widths = np.diff(healths)
    # A node stands for the healths about it, by a *hat*: a weight that is 1 at the node and falls
    # linearly to 0 at both its neighbours. These are the areas under the hats.
    areas = np.convolve(widths, [0.5, 0.5])
    areas[[0, -1]] = np.inf  # the end nodes stand for exactly 0 and exactly the failure level
    # The tip of a hat that lies beyond a switch moves to the action of the node on the other side.
    for node, other, beyond in ((cells, cells + 1, 1 - along), (cells + 1, cells, along)):
        moved = widths[cells] * beyond**2 / 2 / areas[node]
        shares[actions[rows, node], rows, node] -= moved
        shares[actions[rows, other], rows, node] += moved
    return shares


def refined_value(
    params: MachiningCenterParams, worth_on: Callable[[Grid], float], repeats: int = 1
) -> float | None:
    """A policy's value under the env's objective, or None if no affordable grid settles it.

    `worth_on` gives the policy's worth on one grid, with `repeats` backups in each period.
    """
    span = Span.of(params)
    resolutions = [cells for cells in RESOLUTIONS if affordable(params, span, cells, repeats)]
    if len(resolutions) < 2:
        return None
    refined = refine(params, lambda cells: (None, worth_on(Grid(params, span, cells))), resolutions)
    return span.revenue(params) + refined.worth if refined.within(_LOOSEST_TOLERANCE) else None


def worth_of_mixture(grid: Grid, shares: Floats) -> float:
    """Of taking each action with its share, given by action and perhaps by delay and health."""
    worth = np.zeros(grid.shape)
    for _, charge in grid.stages():
        worths = grid.backups(worth, charge)
        worth = shares[0] * worths[0] + shares[1] * worths[1] + shares[2] * worths[2]
    return float(worth[0, 0])


def worth_of_schedule(grid: Grid, action: int, interval: int) -> float:
    """Of taking `action` in the periods `interval`, 2 `interval` and so on, counted from 0."""
    worth = np.zeros(grid.shape)
    for left, charge in grid.stages():
        period = grid.span.periods - left
        due = period > 0 and period % interval == 0
        worth[:] = grid.backup(action if due else NOTHING, *grid.expect(worth), charge)
    return float(worth[0, 0])


def periods_to_age(params: MachiningCenterParams, age: float) -> int:
    """How many whole periods of production take a new machine to `age`."""
    return math.ceil(age / params.production_time)


def worth_of_age_limit(grid: Grid, age: float) -> float:
    """Of repairing from a positive `age` on. The state gains the periods until the repair is due.

    A failure starts that count again. If it comes early enough, the production that follows it
    takes one period off the count, as a whole period does after a repair.
    """
    params, wear = grid.params, grid.wear
    count = periods_to_age(params, age)
    early = wear.renewed_by(count * params.demand - age / params.takt)
    late = wear.renewed - early
    worths = np.zeros((count + 1, *grid.shape))  # (periods until due, delays, healths)
    for _, charge in grid.stages():
        renewed = worths[count - 1] @ early.T + worths[count] @ late.T
        survived = worths[:count] @ wear.survived.T
        worths[0] = grid.backup(REPAIR, survived[count - 1], renewed, charge)
        for until_due in range(1, count + 1):
            worths[until_due] = grid.backup(NOTHING, survived[until_due - 1], renewed, charge)
    return float(worths[count, 0, 0])


def worth_of_rule(grid: Grid, rule: Rule) -> float:
    """Of following `rule` in every period."""
    return worth_of_mixture(grid, action_shares(rule, grid.wear.nodes, grid.delays.nodes))


def value_of_rule(params: MachiningCenterParams, rule: Rule) -> float | None:
    """What `rule` earns under the env's objective; None as for `refined_value`."""
    return refined_value(params, lambda grid: worth_of_rule(grid, rule))
