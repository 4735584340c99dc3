"""Optimal action values on one grid, readable at any health and delay."""

from functools import reduce

import numpy as np

from maintenv.core import Floats, InputError, Ints
from maintenv.envs.machining_center import MachiningCenterParams

from .grid import Grid, Span
from .nodes import locate
from .refinement import MAX_WORK, RESOLUTIONS, Refined, affordable, nodes_per_period, refine

MAX_KEPT_NODES = 17_000_000  # of 16 bytes each
_TIE = 1e-12  # relative; so that rounding never picks the action


class ActionValues:
    """Backward induction over `grid`. Under a discount only the last sweep is kept.

    `worth` is that of the start, so the optimum is `worth` plus the revenue.
    """

    def __init__(self, grid: Grid) -> None:
        params, span = grid.params, grid.span
        self.span, self.resolution = span, grid.resolution
        self.healths, self._delays = grid.wear.nodes, grid.delays
        self._last_stage = span.periods if span.discount == 1 else 1
        stages = self._last_stage + 1  # stage 0 follows the end, and is worth nothing
        self._revenues = np.linspace(0, span.revenue(params), stages)
        self._charges = np.zeros(stages)
        self._by_health = np.zeros((stages, *grid.shape, 2))  # of nothing and of a repair
        self._overhaul = np.zeros((stages, grid.shape[0]))

        worth = np.zeros(grid.shape)
        for left, charge in grid.stages():
            worths = grid.backups(worth, charge)
            worth = reduce(np.maximum, worths)
            if span.discount == 1 or left == span.periods:
                stage = min(left, self._last_stage)
                np.stack(worths[:2], axis=-1, out=self._by_health[stage])
                self._overhaul[stage], self._charges[stage] = worths[2][:, 0], charge
        self.worth = float(worth[0, 0])

    def at(self, health: Floats, delay: Floats, periods_left: Ints | int | None = None) -> Floats:
        """Shape (len(health), 3). Without `periods_left`, or under a discount: the first period."""
        stage: Ints | int = self._last_stage
        if periods_left is not None and self.span.discount == 1:
            stage = periods_left
        rows, weights = self._delays.stencil(delay)
        rows += stage * len(self._delays.nodes)
        cells, along = locate(self.healths, health)
        entries, table = rows * len(self.healths) + cells, self._by_health.reshape(-1, 2)
        values = np.empty((len(health), 3))
        values[:, :2] = np.einsum("kn,kna->na", weights * (1 - along), table.take(entries, axis=0))
        values[:, :2] += np.einsum("kn,kna->na", weights * along, table.take(entries + 1, axis=0))
        values[:, 2] = (weights * self._overhaul.take(rows)).sum(axis=0)
        values += (self._revenues[stage] - self._charges[stage] * delay)[:, None]
        return values

    def best(self, health: Floats, delay: Floats, periods_left: int | None = None) -> Ints:
        """The best action; of tied ones, the first."""
        values = self.at(health, delay, periods_left)
        top = values.max(axis=1, keepdims=True)
        actions: Ints = (values >= top - _TIE * (np.abs(top) + abs(self.worth))).argmax(axis=1)
        return actions


def optimum(
    params: MachiningCenterParams, span: Span, resolution: int | None = None
) -> Refined[ActionValues]:
    """Refine the grid within the limits, or compare the given `resolution` with half of it."""

    def fits(cells: int) -> bool:
        kept = nodes_per_period(params, span, cells) * (span.periods if span.discount == 1 else 1)
        return kept <= MAX_KEPT_NODES and affordable(params, span, cells)

    def solve(cells: int) -> tuple[ActionValues, float]:
        values = ActionValues(Grid(params, span, cells))
        return values, values.worth

    if resolution is None:
        return refine(solve, list(filter(fits, RESOLUTIONS)))
    if not fits(resolution):
        raise InputError(
            f"resolution: {resolution} cells over {span.periods} periods exceed the limit of "
            f"{MAX_KEPT_NODES} nodes kept or of {MAX_WORK} backed up"
        )
    return refine(solve, [resolution // 2, resolution])
