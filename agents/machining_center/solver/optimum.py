"""Optimal action values on one grid, readable at any health and delay."""

import math
from functools import reduce

import numpy as np

from maintenv.core import Floats, InputError, Ints
from maintenv.envs.machining_center import OVERHAUL, MachiningCenterParams

from ...base import first_best
from .grid import Grid, Span
from .nodes import locate
from .refinement import MAX_WORK, RESOLUTIONS, Refined, affordable, nodes_per_period, refine

MAX_KEPT_NODES = 17_000_000  # of 16 bytes each
_FEWEST_STAGES_KEPT = 150  # of a horizon that has more


def _kept_stages(span: Span, nodes: int) -> Ints:
    """The numbers of periods left at which values are kept; 0 follows the end.

    Where all would not fit, they thin out far from the end, where values change steadily.
    """
    count = min(span.periods, MAX_KEPT_NODES // nodes) if span.discount == 1 else 1
    skipped_so_far = (span.periods - count) * np.linspace(0, 1, count + 1) ** 4
    return np.arange(count + 1) + skipped_so_far.astype(np.int64)


class ActionValues:
    """Backward induction over `grid`. The optimum is `worth`, that of the start, plus revenue."""

    def __init__(self, grid: Grid) -> None:
        self.span, self.resolution = grid.span, grid.resolution
        self.healths, self._delays = grid.wear.nodes, grid.delays
        self._stages = _kept_stages(grid.span, math.prod(grid.shape))
        # Each array below has a *slot* for each kept stage, along its first axis. An overhaul's
        # worth does not depend on the health, so it is kept apart, by delay alone.
        self._revenues = grid.span.revenue(grid.params) * (self._stages / grid.span.periods)
        self._charges = np.zeros(len(self._stages))
        self._overhaul = np.zeros((len(self._stages), grid.shape[0]))
        self._nothing_or_repair = np.zeros((len(self._stages), *grid.shape, 2))

        worth, slot = np.zeros(grid.shape), 1
        for left, charge in grid.stages():
            worths = grid.backups(worth, charge)
            worth = reduce(np.maximum, worths)
            if left == self._stages[slot]:
                np.stack(worths[:OVERHAUL], axis=-1, out=self._nothing_or_repair[slot])
                self._overhaul[slot], self._charges[slot] = worths[OVERHAUL][:, 0], charge
                slot += 1
        self.worth = float(worth[0, 0])

    def at(self, health: Floats, delay: Floats, periods_left: Ints | int | None = None) -> Floats:
        """Shape (len(health), 3). Without `periods_left`, or under a discount: the first period."""
        if periods_left is None or self.span.discount < 1:
            periods_left = self.span.periods
        slots = np.searchsorted(self._stages, np.atleast_1d(periods_left))
        values = self._in_slots(slots, health, delay)
        # A stage that was not kept is read between the two kept ones about it.
        periods_off = self._stages[slots] - periods_left
        if periods_off.any():
            earlier = np.maximum(slots - 1, 0)
            share = periods_off / np.maximum(self._stages[slots] - self._stages[earlier], 1)
            values += share[:, None] * (self._in_slots(earlier, health, delay) - values)
        return values

    def _in_slots(self, slots: Ints, health: Floats, delay: Floats) -> Floats:
        """Action values, (len(health), 3), at the kept stages that `slots` index."""
        rows, weights = self._delays.stencil(delay)  # each (4 delay nodes, len(health))
        rows += slots * len(self._delays.nodes)
        cells, along = locate(self.healths, health)
        by_node = self._nothing_or_repair.reshape(-1, 2)  # a row for each slot, delay and health
        entries = rows * len(self.healths) + cells
        # The parts of the health nodes below and above, summed over the delay nodes.
        below = np.einsum("kn,kna->na", weights * (1 - along), by_node.take(entries, axis=0))
        above = np.einsum("kn,kna->na", weights * along, by_node.take(entries + 1, axis=0))
        overhaul = (weights * self._overhaul.take(rows)).sum(axis=0)
        values = np.column_stack([below + above, overhaul])
        # From worth back to value.
        values += (self._revenues[slots] - self._charges[slots] * delay)[:, None]
        return values

    def best(self, health: Floats, delay: Floats, periods_left: int | None = None) -> Ints:
        """The best action; of tied ones, the first."""
        return first_best(self.at(health, delay, periods_left), self.worth)


def optimum(
    params: MachiningCenterParams, span: Span, resolution: int | None = None
) -> Refined[ActionValues]:
    """Refine the grid within the limits, or compare the given `resolution` with half of it."""

    def fits(cells: int) -> bool:
        stages = min(span.periods, _FEWEST_STAGES_KEPT) if span.discount == 1 else 1
        kept = stages * nodes_per_period(params, span, cells)
        return kept <= MAX_KEPT_NODES and affordable(params, span, cells)

    def solve(cells: int) -> tuple[ActionValues, float]:
        values = ActionValues(Grid(params, span, cells))
        return values, values.worth

    if resolution is None:
        return refine(params, solve, list(filter(fits, RESOLUTIONS)))
    if not fits(resolution):
        raise InputError(
            f"resolution: {resolution} cells over {span.periods} periods exceed the limit of "
            f"{MAX_KEPT_NODES} nodes kept or of {MAX_WORK} backed up"
        )
    return refine(params, solve, [resolution // 2, resolution])
