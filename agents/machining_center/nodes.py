"""Where the grid's nodes lie in health and in delay, and how to read between them."""

import math

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.machining_center import MachiningCenterParams, delay_changes, delay_unit

_FINEST_SCALE = 1e-12  # of health, relative to the failure level
_WIDEST_RATIO = 1e6  # between the largest fall in delay and the scale that its nodes resolve
_BISECTIONS = 80


def health_nodes(params: MachiningCenterParams, cells: int) -> Floats:
    """Nodes from exactly 0 to exactly the failure level.

    Some are spread evenly. Some follow the scale of a period's wear or of the defects, in case the
    machine spends its life far below the failure level. The rest crowd towards that level, where
    the time to failure falls to zero as slowly as 1 / log(headroom).
    """
    scale = max(params.wear_shape * params.production_time, 1.0) / params.wear_rate
    if params.defect_rate * scale**params.defect_power > 1:
        scale = params.defect_rate ** (-1 / params.defect_power)
    scale = min(max(scale / params.failure_level, _FINEST_SCALE), 1.0)

    def share_of_nodes_below(health: Floats) -> Floats:
        usual = health * (1 + 2 * scale) / (health + 2 * scale)
        by_decade = np.log1p(np.sqrt(health / scale)) / math.log1p(math.sqrt(1 / scale))
        near_failure = 1 - (1 - health) ** 0.2
        return 0.25 * health + 0.3 * usual + 0.25 * by_decade + 0.2 * near_failure

    shares, nodes = np.arange(1, cells) / cells, np.zeros(cells - 1)
    for halving in range(1, _BISECTIONS):
        trial = np.minimum(nodes + 0.5**halving, 1.0)
        nodes = np.where(share_of_nodes_below(trial) <= shares, trial, nodes)
    return np.unique(np.concatenate([[0.0, 1.0], nodes]) * params.failure_level)


def locate(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The cell of each point, and how far along it the point lies."""
    cells = np.searchsorted(nodes[1:-1], points, side="right")
    return cells, np.minimum((points - nodes[cells]) / (nodes[cells + 1] - nodes[cells]), 1.0)


class DelayNodes:
    """Nodes from 0 to the most delay that `periods` periods could work off.

    Delays are multiples of `delay_unit`. If `cells` suffice, every multiple is a node. Otherwise
    the nodes are some of the multiples, and thin out as the delay grows.
    """

    def __init__(self, params: MachiningCenterParams, periods: int, cells: int) -> None:
        changes = delay_changes(params)
        rise, fall = float(changes.max()), -float(changes.min())
        self._unit = unit = delay_unit(params)
        top = periods * fall
        if fall <= 0:  # delay is never worked off, so its size changes no decision
            self.nodes = np.array([0.0, params.period])
        elif top <= cells * unit:
            self.nodes = unit * np.arange(round(top / unit) + 1.0)
        else:
            scale = max(min(rise, fall), fall / _WIDEST_RATIO) if rise > 0 else fall
            even = np.linspace(0, math.log1p(math.log1p(top / scale)), cells + 1)
            self.nodes = unit * np.unique(np.rint(scale * np.expm1(np.expm1(even)) / unit))

    def stencil(self, delays: Floats) -> tuple[Ints, Floats]:
        """Nodes and their weights, each of shape (4, len(delays)). Past the top, the top's value.

        Values bend at multiples of the unit, so between neighbouring multiples they are read along
        a line. A wider cell takes a cubic, as a line would blur the delay a little in every period.
        """
        last = len(self.nodes) - 1
        cells, along = locate(self.nodes, delays)
        indices = (cells + np.arange(-1, 3)[:, None]).clip(0, last)
        weights = np.zeros(indices.shape)
        weights[1], weights[2] = 1 - along, along
        wide = self.nodes[cells + 1] - self.nodes[cells] > 1.5 * self._unit
        cubic = np.flatnonzero(wide & (cells > 0) & (cells < last - 1))
        if len(cubic):
            knots = self.nodes[indices[:, cubic]]
            for knot in range(4):
                others = knots[np.arange(4) != knot]
                factors = (delays[cubic] - others) / (knots[knot] - others)
                weights[knot, cubic] = factors.prod(axis=0)
        return indices, weights
