"""The renewal equation for unit 2's failures within one sampling interval.

A failure of unit 2 is shared between the two time nodes about it. A decision follows there, and
then a run from that node with unit 2 new. So the prospects at one time node follow from those at
the later ones. The one loop is a *repeat*: a failure so soon that it falls to the node at which the
run began. Repeats add up as geometric series.

The words *prospect*, *start* and *line* are defined on top of this package. The *cleared line* of a
time node is the one that begins there at belief 0; the lines before it have not yet begun.
"""

import numpy as np

from maintenv.core import Floats, compiled, jitable

from .grid import Grid
from .running import STAYS_HEALTHY, STAYS_WARNED, WARNS

HEALTHY, WARNING = range(2)
COST, TIME = range(2)
CHOOSE = -1.0  # in place of a share of inspections: take the better action


def shares_at_or_above(grid: Grid, limit: float) -> Floats:
    """How often a chart with the opportunistic `limit` inspects, by time node and line.

    A node stands for the steps on both its sides, with a weight that falls linearly across each.
    Its share is the part of that weight at which the line's belief is `limit` or more.
    """
    if limit <= 0 or limit >= 1:
        return np.full(grid.lines.shape, float(limit <= 0))
    # By step and line: the part of the step at or above the limit, taking the belief as linear.
    before, after = grid.lines[:-1], grid.lines[1:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    part = (high - limit).clip(0.0, high - low) / np.where(high > low, high - low, 1.0)
    part[low >= limit] = 1.0
    # That part adjoins the end with the higher belief, so it holds more of that end's weight.
    of_high_end, of_low_end = part * (2 - part), part**2
    rising = after > before

    line_has_begun = np.arange(before.shape[1]) >= grid.steps - np.arange(grid.steps)[:, None]
    widths = np.diff(grid.times)[:, None] * line_has_begun
    above, whole = np.zeros((2, *grid.lines.shape))
    above[:-1] += widths * np.where(rising, of_low_end, of_high_end)
    above[1:] += widths * np.where(rising, of_high_end, of_low_end)
    whole[:-1] += widths
    whole[1:] += widths
    shares: Floats = above / np.where(whole > 0, whole, 1.0)
    return shares


@compiled
def add_failures(
    running: Floats,
    unit2_fails: Floats,
    lines: Floats,
    shares: Floats,
    inspection: Floats,
    replacement: Floats,
    rate: float,
) -> None:
    """Add to `running` all that follows a failure of unit 2 before the next sample.

    Args:
        running: The prospects of running on, so far without that.
        unit2_fails: See `Runs`.
        lines: The belief, (time nodes, lines).
        shares: How often to inspect at such a failure, (time nodes, lines); or `CHOOSE`.
        inspection: The cost and the time of inspecting unit 1.
        replacement: The cost and the time of replacing it.
        rate: `CHOOSE` takes the action with the smaller cost - `rate` * time.
    """
    nodes = len(lines)
    # The prospects when unit 2 has just failed, (states, measures, time nodes, lines).
    at_failure = np.empty((2, 2, nodes, lines.shape[1]))
    for node in range(nodes - 1, -1, -1):
        cleared_line = nodes - 1 - node
        repeats = unit2_fails[node, node]
        _add_from_nodes(running, node, unit2_fails, at_failure, node + 1, nodes, cleared_line)
        _continue_at(at_failure, node, running, repeats, cleared_line)
        _decide_at(
            at_failure, node, lines[node], shares[node], repeats, inspection, replacement, rate
        )
        _add_from_nodes(running, node, unit2_fails, at_failure, node, node + 1, cleared_line)
    # No failure leads to a start with a used unit 2, so those can come last.
    for start in range(nodes, len(unit2_fails)):
        _add_from_nodes(running, start, unit2_fails, at_failure, 0, nodes, nodes - 1)


@jitable
def _add_from_nodes(
    running: Floats,
    start: int,
    unit2_fails: Floats,
    at_failure: Floats,
    first_node: int,
    end_node: int,
    first_line: int,
) -> None:
    """Add to one start the prospects at these time nodes, times the chance of failing there."""
    for measure in range(2):
        healthy = running[HEALTHY, measure, start, first_line:]
        warned = running[WARNING, measure, start, first_line:]
        for node in range(first_node, end_node):
            stays_healthy, warns, stays_warned = unit2_fails[start, node]
            then_healthy = at_failure[HEALTHY, measure, node, first_line:]
            then_warned = at_failure[WARNING, measure, node, first_line:]
            for line in range(len(healthy)):
                healthy[line] += stays_healthy * then_healthy[line] + warns * then_warned[line]
                warned[line] += stays_warned * then_warned[line]


@jitable
def _continue_at(
    at_failure: Floats, node: int, running: Floats, repeats: Floats, cleared_line: int
) -> None:
    """Set `at_failure` at `node` to the prospects of continuing, also at every repeat."""
    for measure in range(2):
        for line in range(cleared_line, at_failure.shape[-1]):
            warned = running[WARNING, measure, node, line] / (1 - repeats[STAYS_WARNED])
            healthy = running[HEALTHY, measure, node, line] + repeats[WARNS] * warned
            at_failure[HEALTHY, measure, node, line] = healthy / (1 - repeats[STAYS_HEALTHY])
            at_failure[WARNING, measure, node, line] = warned


@jitable
def _decide_at(
    at_failure: Floats,
    node: int,
    beliefs: Floats,
    shares: Floats,
    repeats: Floats,
    inspection: Floats,
    replacement: Floats,
    rate: float,
) -> None:
    """Move `at_failure` at `node` from continuing towards inspecting, by each line's share."""
    cleared_line = at_failure.shape[2] - 1 - node
    healthy, warned = at_failure[HEALTHY, :, node], at_failure[WARNING, :, node]
    on_cleared_line = at_failure[:, :, node, cleared_line]

    # Finding unit 1 healthy leads to the cleared line, so the choice there is settled first.
    inspecting = np.empty((2, 2))  # (states, measures); the same on every line
    cleared_share = shares[cleared_line]
    if cleared_share == CHOOSE:
        _inspect(inspecting, on_cleared_line, repeats, 1.0, inspection, replacement)
        saving = _saving(healthy, warned, cleared_line, inspecting, beliefs[cleared_line], rate)
        cleared_share = 1.0 if saving > 0 else 0.0
    _inspect(inspecting, on_cleared_line, repeats, cleared_share, inspection, replacement)

    for line in range(cleared_line, len(beliefs)):
        share = cleared_share if line == cleared_line else shares[line]
        if share == CHOOSE:
            saving = _saving(healthy, warned, line, inspecting, beliefs[line], rate)
            share = 1.0 if saving > 0 else 0.0
        for measure in range(2):
            if_healthy, if_warned = inspecting[HEALTHY, measure], inspecting[WARNING, measure]
            healthy[measure, line] += share * (if_healthy - healthy[measure, line])
            warned[measure, line] += share * (if_warned - warned[measure, line])


@jitable
def _saving(
    healthy: Floats, warned: Floats, line: int, inspecting: Floats, belief: float, rate: float
) -> float:
    """By how much inspecting lowers cost - `rate` * time, against continuing on `line`."""
    saving = 0.0
    for measure, weight in ((COST, 1.0), (TIME, -rate)):
        saving += weight * (1 - belief) * (healthy[measure, line] - inspecting[HEALTHY, measure])
        saving += weight * belief * (warned[measure, line] - inspecting[WARNING, measure])
    return saving


@jitable
def _inspect(
    inspecting: Floats,
    continuing: Floats,
    repeats: Floats,
    share: float,
    inspection: Floats,
    replacement: Floats,
) -> None:
    """Fill in `inspecting`, if a `share` of the repeats after it are inspected too.

    `continuing` is on the cleared line. Both have the shape (states, measures).
    """
    for measure in range(2):
        if_warned = inspection[measure] + replacement[measure]
        # An inspected repeat finds unit 1 healthy once more, or ends the cycle early.
        per_repeat = repeats[STAYS_HEALTHY] * inspection[measure]
        per_repeat += repeats[WARNS] * (if_warned - continuing[WARNING, measure])
        all_repeats = per_repeat * (share / (1 - share * repeats[STAYS_HEALTHY]))
        if_healthy = inspection[measure] + continuing[HEALTHY, measure] + all_repeats
        inspecting[HEALTHY, measure] = if_healthy
        inspecting[WARNING, measure] = if_warned
