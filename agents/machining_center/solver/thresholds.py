"""The paper's rule on health alone, and the search for its two best thresholds.

The value can have several peaks, such as "only repair" and "only overhaul". So every pair on a
lattice is tried on a coarse grid, and then the best few climb on a finer grid, with ever shorter
steps. Nothing is proven: a peak that is narrower than the lattice can be missed.
"""

from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, task
from maintenv.envs.machining_center import NOTHING, OVERHAUL, REPAIR, MachiningCenterParams

from .grid import Grid, Span
from .nodes import health_nodes
from .valuation import worth_of_rule

MOST_PERIODS_TUNED = 2000
_SHORT_SPAN = 200  # periods; a longer one is searched on the coarse grid alone, with one climb
_COARSE_CELLS, _FINE_CELLS = 32, 128
_CLIMBS = 3
# A threshold's *rung* is its index among the health nodes of a grid with this many cells. Those
# nodes lie close wherever the machine spends its time, whatever the parameters.
_RUNGS, _LATTICE_STEP = 512, 64
_MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))  # of one threshold, or of both
_TIE = 1e-9  # relative; a smaller gain is no reason to move

Rungs = tuple[int, int]  # of the repair's threshold, and of the overhaul's


class Thresholds(NamedTuple):
    """Overhaul at a health above `overhaul_above`, or else repair above `repair_above`."""

    repair_above: float
    overhaul_above: float

    def actions(self, health: Floats, delay: Floats) -> Ints:
        """The thresholds as a `Rule`. Delay plays no part."""
        repair = np.where(health > self.repair_above, REPAIR, NOTHING)
        return np.where(health > self.overhaul_above, OVERHAUL, repair)


@lru_cache(maxsize=16)
def best_thresholds(params: MachiningCenterParams) -> Thresholds:
    """The thresholds with the best value that the search finds. The failure level means never."""
    periods, discount = Span.of(params)
    span, is_short = Span(min(periods, MOST_PERIODS_TUNED), discount), periods <= _SHORT_SPAN
    healths = health_nodes(params, _RUNGS)
    coarse, fine = _COARSE_CELLS, _FINE_CELLS if is_short else _COARSE_CELLS
    grids = {cells: Grid(params, span, cells) for cells in {coarse, fine}}

    def thresholds_at(rungs: Rungs) -> Thresholds:
        return Thresholds(*healths.take(rungs, mode="clip").tolist())

    with task("Tuning the thresholds", None) as report:

        @cache
        def worth(cells: int, rungs: Rungs) -> float:
            report(worth.cache_info().currsize, "")
            return worth_of_rule(grids[cells], thresholds_at(rungs).actions)

        # From the top down, so that of pairs that tie, the one with the least work comes first.
        steps = range(_RUNGS, -1, -_LATTICE_STEP)
        lattice = [(repair, overhaul) for overhaul in steps for repair in steps]
        ranked = sorted(_distinct(lattice, coarse), key=lambda rungs: -worth(coarse, rungs))
        starts = ranked[: _CLIMBS if is_short else 1]
        peaks = [_climb(lambda rungs: worth(fine, rungs), start, fine) for start in starts]
        return thresholds_at(max(peaks, key=lambda rungs: worth(fine, rungs)))


def _climb(worth: Callable[[Rungs], float], rungs: Rungs, cells: int) -> Rungs:
    """Take the best move while one pays; then halve the step, down to one rung."""
    step = _LATTICE_STEP // 2
    while step:
        around = [(rungs[0] + step * first, rungs[1] + step * second) for first, second in _MOVES]
        best = max(_distinct(around, cells), key=worth)
        if worth(best) > worth(rungs) + _TIE * abs(worth(rungs)):
            rungs = best
        else:
            step //= 2
    return rungs


def _distinct(pairs: Iterable[Rungs], cells: int) -> list[Rungs]:
    """The pairs that a grid of `cells` can tell apart, within the range of the rungs."""
    rungs_per_cell = _RUNGS // cells
    distinct: dict[Rungs, None] = {}
    for pair in pairs:
        repair, overhaul = (min(max(rung, 0), _RUNGS) for rung in pair)
        # A grid sees only one change of action in a cell, so a thinner band of repairs is dropped.
        if repair // rungs_per_cell >= overhaul // rungs_per_cell:
            repair = overhaul
        distinct[repair, overhaul] = None
    return list(distinct)
