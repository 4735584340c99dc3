"""The values of given policies, by backward induction on the planner's grids."""

import math
from collections.abc import Callable

import numpy as np

from maintenv.core import Floats
from maintenv.envs.machining_center import NOTHING, REPAIR, MachiningCenterParams

from .grid import Grid, Span
from .refinement import RESOLUTIONS, affordable, refine
from .rules import Rule, action_shares

_LOOSEST_TOLERANCE = 2e-3  # of the total cost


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
