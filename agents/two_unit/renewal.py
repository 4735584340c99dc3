"""The renewal equation for unit 2's failures within one sampling interval.

A *prospect* is the expected cost and the expected time until both units are next new, given unit
1's true state. Arrays of prospects have the shape (states, measures, starts, lines), where the
measures are cost and time and the starts are those of `Runs`.
"""

import numpy as np

from maintenv.core import Floats, compiled, jitable

from .grid import Grid
from .running import STAYS_HEALTHY, STAYS_WARNED, WARNS

HEALTHY, WARNING = range(2)
COST, TIME = range(2)
CHOOSE = -1.0  # in place of a share of inspections: take the better action


def shares_at_or_above(grid: Grid, limit: float) -> Floats:
    """For each time node and line, the share of the time about it with the belief at `limit` or
    more, weighted by the node's hat function."""
    if limit <= 0 or limit >= 1:
        return np.full(grid.lines.shape, float(limit <= 0))
    before, after = grid.lines[:-1], grid.lines[1:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    part = (high - limit).clip(0.0, high - low) / np.where(high > low, high - low, 1.0)
    part[low >= limit] = 1.0
    to_high, to_low = part * (2 - part), part**2
    started = np.arange(before.shape[1]) >= grid.steps - np.arange(grid.steps)[:, None]
    widths = np.diff(grid.times)[:, None] * started
    above, whole = np.zeros((2, *grid.lines.shape))
    above[:-1] += widths * np.where(after > before, to_low, to_high)
    above[1:] += widths * np.where(after > before, to_high, to_low)
    whole[:-1] += widths
    whole[1:] += widths
    shares: Floats = above / np.where(whole > 0, whole, 1.0)
    return shares


@compiled
def add_failures(
    prospects: Floats,
    unit2_fails: Floats,
    lines: Floats,
    shares: Floats,
    inspection: Floats,
    replacement: Floats,
    rate: float,
) -> None:
    """Add to `prospects` of running on what follows from a failure of unit 2 before the sample.

    `shares` (time nodes, lines) says how often to inspect at such a failure, or `CHOOSE`: the
    action with the smaller cost - `rate` * time.
    """
    nodes = len(lines)
    failed = np.empty((2, 2, nodes, lines.shape[1]))  # prospects just before the decision
    for node in range(nodes - 1, -1, -1):
        newest, again = nodes - 1 - node, unit2_fails[node, node]
        _add_nodes(prospects, node, unit2_fails, failed, node + 1, nodes, newest)
        _continue_at(failed, node, prospects, again, newest)
        _decide_at(failed, node, lines[node], shares[node], again, inspection, replacement, rate)
        _add_nodes(prospects, node, unit2_fails, failed, node, node + 1, newest)
    for start in range(nodes, len(unit2_fails)):
        _add_nodes(prospects, start, unit2_fails, failed, 0, nodes, nodes - 1)


@jitable
def _add_nodes(
    prospects: Floats,
    start: int,
    unit2_fails: Floats,
    failed: Floats,
    first_node: int,
    end_node: int,
    first_line: int,
) -> None:
    for measure in range(2):
        healthy = prospects[HEALTHY, measure, start, first_line:]
        warned = prospects[WARNING, measure, start, first_line:]
        for node in range(first_node, end_node):
            stays_healthy, warns, stays_warned = unit2_fails[start, node]
            then_healthy = failed[HEALTHY, measure, node, first_line:]
            then_warned = failed[WARNING, measure, node, first_line:]
            for line in range(len(healthy)):
                healthy[line] += stays_healthy * then_healthy[line] + warns * then_warned[line]
                warned[line] += stays_warned * then_warned[line]


@jitable
def _continue_at(failed: Floats, node: int, prospects: Floats, again: Floats, newest: int) -> None:
    """Continue, also through the further failures that fall to the same node: a geometric sum."""
    for measure in range(2):
        for line in range(newest, failed.shape[-1]):
            warned = prospects[WARNING, measure, node, line] / (1 - again[STAYS_WARNED])
            healthy = prospects[HEALTHY, measure, node, line] + again[WARNS] * warned
            failed[HEALTHY, measure, node, line] = healthy / (1 - again[STAYS_HEALTHY])
            failed[WARNING, measure, node, line] = warned


@jitable
def _decide_at(
    failed: Floats,
    node: int,
    beliefs: Floats,
    shares: Floats,
    again: Floats,
    inspection: Floats,
    replacement: Floats,
    rate: float,
) -> None:
    """Mix inspecting into `failed`, which holds the prospects of continuing."""
    newest = failed.shape[2] - 1 - node
    healthy, warned = failed[HEALTHY, :, node], failed[WARNING, :, node]
    inspects = np.empty((2, 2))
    for line in range(newest, len(beliefs)):
        share = shares[line]
        if line == newest:
            # Finding unit 1 healthy leads to this very line, where the same choice comes again.
            repeat = 1.0 if share == CHOOSE else share
            _inspect(inspects, healthy, warned, newest, again, repeat, inspection, replacement)
        if share == CHOOSE:
            belief, gain = beliefs[line], 0.0
            for measure, weight in ((COST, 1.0), (TIME, -rate)):
                gain += (
                    weight * (1 - belief) * (healthy[measure, line] - inspects[HEALTHY, measure])
                )
                gain += weight * belief * (warned[measure, line] - inspects[WARNING, measure])
            share = 1.0 if gain > 0 else 0.0
            if line == newest:
                _inspect(inspects, healthy, warned, newest, again, share, inspection, replacement)
        for measure in range(2):
            healthy[measure, line] += share * (inspects[HEALTHY, measure] - healthy[measure, line])
            warned[measure, line] += share * (inspects[WARNING, measure] - warned[measure, line])


@jitable
def _inspect(
    inspects: Floats,
    healthy: Floats,
    warned: Floats,
    newest: int,
    again: Floats,
    share: float,
    inspection: Floats,
    replacement: Floats,
) -> None:
    """The prospects of inspecting, if a `share` of further failures at this node inspect too."""
    for measure in range(2):
        inspects[WARNING, measure] = inspection[measure] + replacement[measure]
        further = again[STAYS_HEALTHY] * inspection[measure]
        further += again[WARNS] * (inspects[WARNING, measure] - warned[measure, newest])
        further *= share / (1 - share * again[STAYS_HEALTHY])
        inspects[HEALTHY, measure] = inspection[measure] + healthy[measure, newest] + further
