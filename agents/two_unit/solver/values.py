"""Action values at any belief and ages, by interpolation in the optimum's table."""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, compiled, jitable
from maintenv.envs.two_unit import SAMPLE, UNIT2_FAILURE, Epochs, TwoUnitParams

from .cycle import Optimum, prices_of
from .grid import STENCIL, AgeNodes, Grid, age_stencil


class ValueTable(NamedTuple):
    """All values are of cost - rate * time, until both units are next new."""

    to_go: Floats  # see `Optimum`
    first_interval: int  # the one that `to_go` starts with, which also stands for earlier ones
    times: Floats  # this and the next two are those of `Grid`
    lines: Floats
    age_nodes: AgeNodes
    planned_stop: float
    inspection: float
    replacement: float

    def action_values(self, epochs: Epochs) -> Floats:
        return _action_values(self, *epochs)


def value_table(params: TwoUnitParams, grid: Grid, optimum: Optimum) -> ValueTable:
    prices = prices_of(params)
    work = (prices.planned_stop, prices.inspection, prices.replacement)
    relative = (float(cost - optimum.rate * time) for cost, time in work)
    first_interval = params.intervals - grid.intervals
    return ValueTable(
        optimum.to_go, first_interval, grid.times, grid.lines, grid.age_nodes, *relative
    )


@compiled
def _action_values(
    table: ValueTable,
    events: Ints,
    beliefs: Floats,
    samples: Ints,
    since_sample: Floats,
    unit2_ages: Floats,
) -> Floats:
    values = np.zeros((len(events), 2))  # a restart is the origin, and offers no choice
    for row in range(len(events)):
        belief, interval = beliefs[row], max(samples[row] - table.first_interval, 0)
        if events[row] == SAMPLE:
            continuing, found_healthy = _at_sample(table, interval, unit2_ages[row], belief)
            stop = table.planned_stop
        elif events[row] == UNIT2_FAILURE:
            continuing, found_healthy = _at_failure(table, interval, since_sample[row], belief)
            stop = 0.0
        else:
            continue
        inspecting = (
            stop + table.inspection + (1 - belief) * found_healthy + belief * table.replacement
        )
        values[row, 0], values[row, 1] = -continuing, -inspecting
    return values


@jitable
def _at_sample(table: ValueTable, interval: int, age: float, belief: float) -> tuple[float, float]:
    """The value of running on, and of doing so with unit 1 found healthy and unit 2 renewed."""
    steps = len(table.times) - 1  # also the line that begins at belief 0
    line, share = _bracket(table.lines[0], steps, belief)
    first, weights = age_stencil(table.age_nodes, age)
    continuing = 0.0
    for offset in range(STENCIL):
        start = steps + 1 + first + offset
        continuing += weights[offset] * _between(table.to_go, interval, start, line, share)
    return continuing, table.to_go[interval, 0, steps]


@jitable
def _at_failure(
    table: ValueTable, interval: int, time: float, belief: float
) -> tuple[float, float]:
    """As `_at_sample`, at `time` into the interval: between the two time nodes about it."""
    earlier, lateness = _bracket(table.times, 0, time)
    continuing = found_healthy = 0.0
    for node in range(earlier, earlier + 2):
        weight = 1 - lateness if node == earlier else lateness
        cleared_line = len(table.times) - 1 - node
        line, share = _bracket(table.lines[node], cleared_line, belief)
        continuing += weight * _between(table.to_go, interval, node, line, share)
        found_healthy += weight * table.to_go[interval, node, cleared_line]
    return continuing, found_healthy


@jitable
def _between(to_go: Floats, interval: int, start: int, line: int, share: float) -> float:
    """The table's value, a `share` of the way from `line` to the next."""
    lower, upper = to_go[interval, start, line], to_go[interval, start, line + 1]
    value: float = lower + share * (upper - lower)
    return value


@jitable
def _bracket(nodes: Floats, first: int, point: float) -> tuple[int, float]:
    """The node from `first` on that comes before `point`, and how far it is to the next."""
    low, high = first, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] < point else (low, middle)
    width = nodes[high] - nodes[low]
    return low, min((point - nodes[low]) / width, 1.0) if width > 0 else 0.0
