"""Optimal stopping on the tree of readings, for all known states and beliefs at once.

The *subtree* of reading z is all that can follow once the string reads z. Its nodes are laid out in
one row, as `depths[z]` *stretches* and then one *cut*:

    [stretch 0] [stretch 1] ... [cut]

Stretch j belongs to the moment at which the reading has repeated j times. It holds the gain of
running on from there, and then the subtree of each lower reading that can come next. The cut holds
the gain of running on after the last stretch.
"""

from collections.abc import Sequence

import numpy as np

from maintenv.core import Floats

from ...solvers import NO_LIMIT, TimeLimit
from .renewal import Renewal


def subtree_sizes(depths: Sequence[int]) -> list[int]:
    """How many nodes the subtree of each reading has."""
    sizes: list[int] = []
    for depth in depths:
        sizes.append(depth * (1 + sum(sizes)) + 1)
    return sizes


class Tree:
    """The tree for one set of stop values.

    Args:
        renewal: The string.
        depths: For each reading, how often it may repeat before the tree is cut.
        stop_values: (states,), the value of inspecting.
        cut_values: (states,), the value of running on where the tree is cut.
        time_limit: It raises `OutOfTime` if this passes while the tables are made.

    Attributes:
        depths: As given.
        stop_values: As given.
        run_once: (states,), the value of running for one interval and then inspecting.
        tables: For each reading z, an array of shape (states that read z or more, nodes of z's
            subtree). It has each node's gain, times the discount and the chance of reaching the
            node from the row's state by way of a first reading of z.
    """

    def __init__(
        self,
        renewal: Renewal,
        depths: Sequence[int],
        stop_values: Floats,
        cut_values: Floats,
        time_limit: TimeLimit = NO_LIMIT,
    ) -> None:
        self._space = renewal.dynamics.space
        self._sizes = subtree_sizes(depths)
        self.depths, self.stop_values = depths, stop_values
        self.run_once = renewal.run_once(stop_values)
        self.tables: list[Floats] = []
        for reading in range(len(depths)):
            self.tables.append(self._table(renewal, reading, cut_values, time_limit))

    def run_values(self) -> Floats:
        """(states,): the value of running from each state, if it is known."""
        values = self.run_once.copy()
        for reading, table in enumerate(self.tables):
            values[: len(table)] += self._best_gain(reading, table)
        return values

    def run_values_at(self, reading: int, chances: Floats) -> Floats:
        """The value of running from each row of `chances`, over the states that give `reading`."""
        states = self._space.at(reading)
        values = chances @ self.run_once[states]
        for following in range(reading + 1):
            values += self._best_gain(following, chances @ self.tables[following][states])
        return values

    def _table(
        self, renewal: Renewal, reading: int, cut_values: Floats, time_limit: TimeLimit
    ) -> Floats:
        """The table of `reading`, given those of the lower readings."""
        states = self._space.at(reading)
        wear = renewal.dynamics.wear(reading)
        gain = (self.run_once - self.stop_values)[states]
        cut = (cut_values - self.stop_values)[states]
        stretch = [gain, *(table[states] for table in self.tables)] if self.depths[reading] else []
        columns = np.pad(np.column_stack([*stretch, cut]), ((states.start, 0), (0, 0)))
        width = columns.shape[1] - 1

        # Each pass puts one more interval, which ends at this reading, in front of the columns.
        table = np.empty((states.stop, self._sizes[reading]))
        for repeats in range(self.depths[reading]):
            time_limit.check()
            columns = wear.expectation(columns)
            columns *= renewal.discount
            table[:, repeats * width : (repeats + 1) * width] = columns[:, :-1]
            columns[: states.start] = 0.0
        table[:, -1] = renewal.discount * wear.expectation(columns[:, -1])
        return table

    def _best_gain(self, reading: int, nodes: Floats) -> Floats:
        """The best stopping rule's gain on subtrees of `reading`, with the nodes as last axis."""
        cut, depth = nodes[..., -1], self.depths[reading]
        if depth == 0:
            return np.maximum(cut, 0.0)
        stretches = nodes[..., :-1].reshape(*cut.shape, depth, -1)
        gains, first = stretches[..., 0].copy(), 1
        for lower, size in enumerate(self._sizes[:reading]):
            gains += self._best_gain(lower, stretches[..., first : first + size])
            first += size
        # A rule runs through the first so many stretches, or through all and then on from the cut.
        totals = gains.cumsum(axis=-1)
        best: Floats = np.maximum(totals.max(axis=-1, initial=0.0), totals[..., -1] + cut)
        return best
