"""The chances of wear between the states of a long string, without their full matrix.

That matrix has tens of millions of entries, but it is a product of sparse *stages*, one for each
pair of levels. In a stage, each panel at the higher level moves to the lower one with one chance,
so the number that move is binomial. The lower levels go first, so that no panel moves twice.
"""

from functools import reduce

import numpy as np
from scipy import sparse, special

from ...core import Floats
from .counts import StateSpace, numbered_choices

_MOST_DENSE_STATES = 300  # up to here, one dense product is faster than the sparse stages


class Wear:
    """The transition matrix over one span of time, among the states that read `lowest` or more.

    Paths that fall below `lowest` are left out, so a row sums to the chance of not doing so.

    Args:
        space: The string's states.
        transitions: (levels, levels), one panel's chances over the span, from the row's level.
        lowest: The lowest reading that is kept.
    """

    def __init__(self, space: StateSpace, transitions: Floats, lowest: int) -> None:
        size = space.down_to(lowest)
        panel_stays = transitions[:, lowest:].sum(axis=1)
        all_stay = (panel_stays ** space.counts[:size]).prod(axis=1)
        self._stages = [sparse.csr_array((all_stay, np.arange(size), np.arange(size + 1)))]
        for source in range(lowest + 1, space.levels):
            for target in range(lowest, source):
                if transitions[source, target] > 0:
                    self._stages.append(_stage(space, size, source, target, transitions[source]))
        if size <= _MOST_DENSE_STATES:
            self._stages = [self.expectation(np.eye(size))]

    def expectation(self, values: Floats) -> Floats:
        """From each state, the expected `values` after the span. States are the first axis."""
        return reduce(lambda ahead, stage: stage @ ahead, reversed(self._stages), values)

    def advance(self, chances: Floats) -> Floats:
        """What the `chances` of the states become over the span. States are the first axis."""
        return reduce(lambda before, stage: stage.T @ before, self._stages, chances)


def _stage(
    space: StateSpace, size: int, source: int, target: int, ends_at: Floats
) -> sparse.csr_array:
    """The moves from level `source` to `target`, among the first `size` states.

    `ends_at` is the chance that a panel from `source` ends at each level. Those that end below
    `target` have left in earlier stages.
    """
    still_there = ends_at[target:].sum()
    moves, stays = ends_at[target] / still_there, ends_at[target + 1 :].sum() / still_there
    present, moved = np.ogrid[: space.panels + 1, : space.panels + 1]
    binomial = special.comb(present, moved) * moves**moved * stays ** np.maximum(present - moved, 0)

    at_source = space.counts[:size, source]
    before, movers = numbered_choices(at_source + 1)
    after = space.counts[before]
    after[:, source] -= movers
    after[:, target] += movers
    columns = space.index(after).astype(np.int32)
    row_starts = np.append(0, np.cumsum(at_source + 1)).astype(np.int32)
    chances = binomial[at_source[before], movers]
    return sparse.csr_array((chances, columns, row_starts), shape=(size, size))
