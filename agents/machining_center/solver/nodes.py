"""Where the grid's nodes lie in health and in delay, and how to read between them."""

import math

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.machining_center import MachiningCenterParams, delay_changes, delay_unit

_FINEST_SCALE = 1e-12  # of health, relative to the failure level
_WIDEST_RATIO = 1e6  # between the largest fall in delay and the scale that its nodes resolve
_CELLS_NEVER_MET = 32
_BISECTIONS = 80
# The shares of the health nodes that follow each of four spacings.
_EVEN, _BY_SCALE, _BY_DECADE, _NEAR_FAILURE = 0.25, 0.3, 0.25, 0.2
_CROWDING_POWER = 0.2  # of the headroom, the health that is left before failure


def health_nodes(params: MachiningCenterParams, cells: int) -> Floats:
    """Nodes from exactly 0 to exactly the failure level.

    Some are spread evenly. Some follow the scale of a period's wear or of the defects, in case the
    machine spends its life far below the failure level. The rest crowd towards that level, where
    the time to failure falls to zero as slowly as 1 / log(headroom).
    """
    # The health at which the machine usually works: a period's wear, or where defects set in.
    scale = max(params.wear_shape * params.production_time, 1.0) / params.wear_rate
    if params.defect_rate * scale**params.defect_power > 1:
        scale = params.defect_rate ** (-1 / params.defect_power)
    scale = min(max(scale / params.failure_level, _FINEST_SCALE), 1.0)

    def share_of_nodes_below(health: Floats) -> Floats:
        by_scale = health * (1 + 2 * scale) / (health + 2 * scale)
        by_decade = np.log1p(np.sqrt(health / scale)) / math.log1p(math.sqrt(1 / scale))
        near_failure = 1 - (1 - health) ** _CROWDING_POWER
        return (
            _EVEN * health
            + _BY_SCALE * by_scale
            + _BY_DECADE * by_decade
            + _NEAR_FAILURE * near_failure
        )

    # Invert that function by bisection, with health as a share of the failure level.
    shares, nodes = np.arange(1, cells) / cells, np.zeros(cells - 1)
    for halving in range(1, _BISECTIONS):
        trial = np.minimum(nodes + 0.5**halving, 1.0)
        nodes = np.where(share_of_nodes_below(trial) <= shares, trial, nodes)
    return np.unique(np.concatenate([[0.0, 1.0], nodes]) * params.failure_level)


def locate(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The cell of each point, and how far along it the point lies."""
    cells = np.searchsorted(nodes[1:-1], points, side="right")
    return cells, np.minimum((points - nodes[cells]) / (nodes[cells + 1] - nodes[cells]), 1.0)


def _first_reached(changes: list[int], count: int) -> list[int]:
    """Up to `count` short delays, those that the fewest periods lead to from none."""
    reached, latest = [0], {0}
    while latest and len(reached) < count:
        following = {delay + change for delay in latest for change in changes}
        latest = {delay for delay in following if 0 < delay <= 2 * max(changes)} - set(reached)
        reached += sorted(latest)
    return reached[:count]


class DelayNodes:
    """Nodes from 0 to the most delay that `periods` periods could work off.

    Delays are multiples of `delay_unit`. If `cells` suffice, every multiple is a node. Otherwise
    the nodes are the multiples that come up most, and others that thin out as the delay grows.
    """

    def __init__(self, params: MachiningCenterParams, periods: int, cells: int) -> None:
        changes = delay_changes(params)
        # The most that one period can add to the delay, and the most that it can work off.
        rise, fall = float(changes.max()), -float(changes.min())
        self._unit = unit = delay_unit(params)
        top = periods * fall
        if rise <= 0:  # the process meets no delay, though a user may ask about one
            cells = min(cells, _CELLS_NEVER_MET)
        if fall <= 0:  # delay is never worked off, so its size changes no decision
            self.nodes = np.array([0.0, params.period])
        elif top <= cells * unit:
            self.nodes = unit * np.arange(round(top / unit) + 1.0)
        else:
            scale = max(min(rise, fall), fall / _WIDEST_RATIO) if rise > 0 else fall
            # Even in log(log(delay)), and rounded to multiples of the unit.
            even = np.linspace(0, math.log1p(math.log1p(top / scale)), cells + 1)
            spread = np.rint(scale * np.expm1(np.expm1(even)) / unit)
            common = _first_reached([round(change / unit) for change in changes.flat], cells // 2)
            self.nodes = np.unique(unit * np.append(spread, np.array(common, np.float64)))

    def stencil(self, delays: Floats) -> tuple[Ints, Floats]:
        """Nodes and their weights, each of shape (4, len(delays)). Past the top, the top's value.

        Values bend at multiples of the unit, so between neighbouring multiples they are read along
        a line. A wider cell takes a cubic, as a line would blur the delay a little in every period.
        """
        nodes = self.nodes
        cells, along = locate(nodes, delays)
        widths = nodes[cells + 1] - nodes[cells]
        # The outer nodes keep their distance, since a cubic through close ones would swing.
        before = np.searchsorted(nodes, nodes[cells] - widths / 3) - 1
        after = np.searchsorted(nodes, nodes[cells + 1] + widths / 3, side="right")
        indices = np.array([before, cells, cells + 1, after]).clip(0, len(nodes) - 1)
        weights = np.zeros(indices.shape)
        weights[1], weights[2] = 1 - along, along
        cubic = np.flatnonzero((widths > 1.5 * self._unit) & (before >= 0) & (after < len(nodes)))
        if len(cubic):  # Lagrange's weights replace the line's
            knots = nodes[indices[:, cubic]]
            for knot in range(4):
                others = knots[np.arange(4) != knot]
                factors = (delays[cubic] - others) / (knots[knot] - others)
                weights[knot, cubic] = factors.prod(axis=0)
        return indices, weights
