"""What a repair and a period of production do to health, as matrices over the health nodes.

Each row holds the weights that give the exact expectation of a function that is linear between
nodes. Time is counted in items, so item i starts at time i.
"""

from functools import lru_cache

import numpy as np
from scipy.special import betainc, gammainc, gammaincc

from maintenv.core import Floats
from maintenv.envs.machining_center import MachiningCenterParams

from .nodes import health_nodes

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_GRIDS_KEPT = 6


def _node_weights(nodes: Floats, chances: Floats, means: Floats) -> Floats:
    """From P(Y <= node) and E[Y; Y <= node], with the nodes along the last axis."""
    masses = np.diff(chances).clip(min=0.0)
    # A cell's mass is split between its two nodes so that its mean is kept.
    upper = ((np.diff(means) - nodes[..., :-1] * masses) / np.diff(nodes)).clip(0.0, masses)
    weights = np.zeros(chances.shape)
    weights[..., :-1] = masses - upper
    weights[..., 1:] += upper
    return weights


class Wear:
    """Rows are the health before, and columns the health after.

    The matrices have the shape (nodes, nodes), and the other arrays (nodes,).

    `repaired` is a repair. `survived` and `renewed` are a period without and with a failure, so
    their rows add up to `1 - failure_chance` and `failure_chance`. `defectives` is a period's mean.
    """

    def __init__(self, params: MachiningCenterParams, cells: int) -> None:
        self.params = params
        self.nodes = health_nodes(params, cells)
        self._cells = cells
        self._item_shape = params.wear_shape * params.takt
        # Times of failure, closer together at both ends of the period.
        self._times = params.demand * np.sin(np.linspace(0, np.pi / 2, cells // 4 + 1)) ** 2
        # Two Gauss points in each gap between those times, to average over it: (gaps, 2).
        within = self._times[:-1, None] + np.diff(self._times)[:, None] * _GAUSS_POINTS
        self._failed_within = self._failed_by(within.ravel()).reshape(-1, *within.shape)
        self._after_renewal = self._wear_from_new(params.demand - self._times)

        self.failure_chance = self._failed_by(np.array([params.demand]))[:, 0]
        self.repaired = self._repair()
        self.survived = self._wear_below_failure(self.nodes[:, None], np.array(params.demand))
        self.renewed = self.renewed_by(params.demand)
        self.defectives = (
            params.demand * params.defect_floor
            + self._extra_defectives_before_failure()
            + self._failure_times(params.demand) @ self._extra_defectives_after_failure()
        )

    def renewed_by(self, time: float) -> Floats:
        """The part of `renewed` in which the failure comes no later than `time`."""
        return self._failure_times(time) @ self._after_renewal

    def _failed_by(self, times: Floats) -> Floats:
        """The chance of a failure by each time: (nodes, len(times))."""
        headroom = self.params.wear_rate * (self.params.failure_level - self.nodes[:, None])
        chances: Floats = gammaincc(np.maximum(self._item_shape * times, 1e-300), headroom)
        return chances

    def _failure_times(self, latest: float) -> Floats:
        """Weights on `_times`, by health, for the failures that come no later than `latest`."""
        total = self._failed_by(np.array([latest]))
        # The chance of having failed, averaged over each gap. Its differences share every failure
        # between the two times about it.
        by_gap = np.minimum(self._failed_within, total[:, None]).mean(axis=2)
        weights: Floats = np.diff(by_gap, prepend=0.0, append=total)
        return weights

    def _wear_below_failure(self, start: Floats, items: Floats) -> Floats:
        """Weights on the nodes for the health after `items` from `start`, without a failure."""
        shape, rate = self._item_shape * items, self.params.wear_rate
        wear = rate * np.maximum(self.nodes - start, 0.0)
        chances = gammainc(shape, wear)
        means = start * chances + shape / rate * gammainc(shape + 1, wear)
        return _node_weights(self.nodes, chances, means)

    def _wear_from_new(self, items: Floats) -> Floats:
        """Health after each number of `items`, the last of which is 0. It stops at failure."""
        weights = np.zeros((len(items), len(self.nodes)))
        weights[:-1] = self._wear_below_failure(np.array(0.0), items[:-1, None])
        weights[-1, 0] = 1.0
        weights[:, -1] += (1 - weights.sum(axis=1)).clip(min=0.0)
        return weights

    def _repair(self) -> Floats:
        """Weights on the nodes for the health times a beta variable. A new machine stays new."""
        first, second = self.params.repair_shape
        before = self.nodes[1:, None]
        factors = np.minimum(self.nodes / before, 1.0)
        means = before * first / (first + second) * betainc(first + 1, second, factors)
        from_worn = _node_weights(self.nodes, betainc(first, second, factors), means)
        return np.vstack([self.nodes == 0, from_worn])

    def _extra_chance(self, health: Floats) -> Floats:
        """What wear adds to a new machine's chance of a defect."""
        params = self.params
        return -params.defect_rise * np.expm1(-params.defect_rate * health**params.defect_power)

    def _later_items(self) -> tuple[Floats, Floats]:
        """The items after the first, in runs: each run's middle and length. Few items: one each."""
        demand, runs = self.params.demand, self._cells // 2
        edges = np.unique(np.rint(1 + (demand - 1) * np.linspace(0, 1, runs + 1) ** 2))
        edges = np.arange(1.0, demand + 1) if demand <= runs else edges
        return (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)

    def _extra_defectives_before_failure(self) -> Floats:
        """From the items that are finished before any failure, by health at the period's start."""
        level, rate = self.params.failure_level, self.params.wear_rate
        fine = health_nodes(self.params, 4 * self._cells)
        # An item that starts at some health counts if it is defective and is not interrupted.
        finishes = gammainc(self._item_shape, rate * (level - fine))
        extra_per_item = self._extra_chance(fine) * finishes

        # The mean number of later items that start before the period's wear has reached `wear`.
        wear = np.union1d(fine, level * np.logspace(-16, -1, self._cells))
        items, run_lengths = self._later_items()
        started_below = run_lengths @ gammainc(self._item_shape * items[:, None], rate * wear)

        # Cut the way from each node to failure into slices: (nodes, slices).
        wear_edges = (level - self.nodes[:, None]) * (fine[::2] / level)
        items_in_slice = np.diff(np.interp(wear_edges, wear, started_below))
        health_in_slice = self.nodes[:, None] + (wear_edges[:, 1:] + wear_edges[:, :-1]) / 2
        extra_in_slice = np.interp(health_in_slice, fine, extra_per_item)
        defectives: Floats = (items_in_slice * extra_in_slice).sum(axis=1)
        defectives += np.interp(self.nodes, fine, extra_per_item)  # the first item
        return defectives

    def _extra_defectives_after_failure(self) -> Floats:
        """From the items that start after the renewal, for a failure at each of `_times`."""
        chances = self._after_renewal @ self._extra_chance(self.nodes)
        items, lengths = self._later_items()
        since_renewal = items - self._times[:, None]
        ages = self.params.demand - self._times
        defectives: Floats = np.interp(since_renewal, ages[::-1], chances[::-1]) @ lengths
        return defectives


wear_on = lru_cache(_GRIDS_KEPT)(Wear)
