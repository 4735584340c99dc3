"""Halving the grid's cells until the value has settled, within a limit on work."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import gammaincc

from maintenv.envs.machining_center import MachiningCenterParams

from .grid import Span
from .nodes import DelayNodes, health_nodes

RESOLUTIONS = (32, 64, 128, 256, 512, 1024)  # cells in health, and about as many in delay
USUAL_RESOLUTION = 256  # the coarsest that is accepted, unless a limit forbids it
TOLERANCE = 1e-4  # of the total cost; revenue is the same for every policy
MAX_WORK = 500_000_000  # nodes times periods, with fine grids counted extra
_LEAST_ERROR = 2e-6  # of the total cost; covers the periods that discounting leaves out
_STEEPEST_RISE = 0.25  # in the chance of failure, from one node to the next

Result = TypeVar("Result")


class Refined(NamedTuple, Generic[Result]):
    """`worth` is at the start, and `error` how much the last halving of the cells moved it."""

    result: Result  # whatever else the finest grid gave
    worth: float
    error: float
    resolves_failure: bool  # see the function of this name

    def within(self, tolerance: float) -> bool:
        """Whether the error can be trusted, and is at most this share of the total cost."""
        return self.resolves_failure and self.error <= tolerance * abs(self.worth)


def nodes_per_period(params: MachiningCenterParams, span: Span, resolution: int) -> int:
    return len(DelayNodes(params, span.periods, resolution).nodes) * (resolution + 1)


def affordable(
    params: MachiningCenterParams, span: Span, resolution: int, repeats: int = 1
) -> bool:
    """Whether `repeats` backups in every period stay within the limit on work."""
    nodes = max(nodes_per_period(params, span, resolution), 4096)  # a tiny grid is no quicker
    return repeats * span.periods * nodes * (1 + resolution / 256) <= MAX_WORK


def resolves_failure(params: MachiningCenterParams, resolution: int) -> bool:
    """Nearly certain wear makes failure a step in health, which must not fall within one cell."""
    headroom = params.failure_level - health_nodes(params, resolution)[:-1]
    chances = gammaincc(params.wear_shape * params.production_time, params.wear_rate * headroom)
    return bool(np.diff(chances).max() <= _STEEPEST_RISE)


def refine(
    params: MachiningCenterParams,
    solve: Callable[[int], tuple[Result, float]],
    resolutions: list[int],
) -> Refined[Result]:
    """`solve` at two or more `resolutions` in turn, until the worth that it gives has settled."""
    coarser, earlier_change = solve(resolutions[0])[1], 0.0
    for resolution in resolutions[1:]:
        result, worth = solve(resolution)
        change = abs(worth - coarser)
        # The error falls with the square of the cell, so a faster fall may be a coincidence.
        error = max(change, earlier_change / 4, _LEAST_ERROR * abs(worth))
        refined = Refined(result, worth, error, resolves_failure(params, resolution))
        if resolution >= USUAL_RESOLUTION and refined.within(TOLERANCE):
            break
        coarser, earlier_change = worth, change
    return refined
