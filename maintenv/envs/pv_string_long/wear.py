"""The chances of wear between the states of a long string, without their full matrix.

That matrix has tens of millions of entries, but it is a product of sparse *stages*, one for each
pair of levels. In a stage, each panel at the higher level moves to the lower one with one chance,
so the number that move is binomial. The lower levels go first, so that no panel moves twice.

A stage is never stored as a matrix. Its rows follow from a small table of binomial chances, and
from `StateSpace.after_one_move`, which all spans of time share.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...core import Floats, Ints, compiled
from .counts import StateSpace, pair_number

_MOST_DENSE_STATES = 300  # up to here, one dense product is faster than the stages


class _Stages(NamedTuple):
    sources: Ints  # (stages,), the level that panels leave
    pairs: Ints  # (stages,), the row of `after_one_move`
    binomials: Floats  # (stages, panels at the source, how many of them move)
    counts: NDArray[np.uint8]  # (levels, states)
    after_one_move: NDArray[np.uint32]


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
        self._all_stay = space.chance_that_all(panel_stays, size)[:, None]
        self._stages = _stages(space, transitions, lowest)
        self._dense: Floats | None = None
        if size <= _MOST_DENSE_STATES:
            self._dense = self.expectation(np.eye(size))

    def expectation(self, values: Floats) -> Floats:
        """From each state, the expected `values` after the span. States are the first axis."""
        if self._dense is not None:
            return self._dense @ values
        columns = np.array(values.reshape(len(values), -1), np.float64, order="C")
        _move_back(self._stages, columns)
        columns *= self._all_stay
        return columns.reshape(values.shape)

    def advance(self, chances: Floats) -> Floats:
        """What the `chances` of the states become over the span. States are the first axis."""
        if self._dense is not None:
            return self._dense.T @ chances
        columns = np.multiply(self._all_stay, chances.reshape(len(chances), -1), order="C")
        _move_on(self._stages, columns)
        return columns.reshape(chances.shape)


def _stages(space: StateSpace, transitions: Floats, lowest: int) -> _Stages:
    """A stage for each move that can happen among the levels from `lowest` up."""
    sources, targets = np.nonzero(np.tril(transitions, -1))
    sources, targets = sources[targets >= lowest], targets[targets >= lowest]
    # The panels that end below a stage's target have left in earlier stages.
    at_or_above = np.cumsum(transitions[:, ::-1], axis=1)[:, ::-1]
    still_there = at_or_above[sources, targets]
    moves = (transitions[sources, targets] / still_there)[:, None, None]
    stays = (at_or_above[sources, targets + 1] / still_there)[:, None, None]
    present, moved = np.ogrid[: space.panels + 1, : space.panels + 1]
    binomials = (
        special.comb(present, moved) * moves**moved * stays ** np.maximum(present - moved, 0)
    )
    pairs = pair_number(sources, targets)
    return _Stages(sources, pairs, binomials, space.counts_by_level, space.after_one_move)


# Wear leads only to states with higher numbers, so both passes can work in place.


@compiled
def _move_back(stages: _Stages, values: Floats) -> None:
    """Replace each column of `values`, (states, columns), by its expectation over the stages."""
    states, columns = values.shape
    for stage in range(len(stages.sources) - 1, -1, -1):
        counts = stages.counts[stages.sources[stage]]
        after_one_move = stages.after_one_move[stages.pairs[stage]]
        binomial = stages.binomials[stage]
        for state in range(states):
            present = counts[state]
            if present == 0:
                continue
            after = np.uint32(state)
            if columns == 1:  # a sum in a register is several times as fast
                total = 0.0
                for moved in range(present + 1):
                    total += binomial[present, moved] * values[after, 0]
                    after = after_one_move[after]
                values[state, 0] = total
                continue
            for column in range(columns):
                values[state, column] *= binomial[present, 0]
            for moved in range(1, present + 1):
                after, chance = after_one_move[after], binomial[present, moved]
                for column in range(columns):
                    values[state, column] += chance * values[after, column]


@compiled
def _move_on(stages: _Stages, chances: Floats) -> None:
    """Move each column of `chances`, (states, columns), on through the stages."""
    states, columns = chances.shape
    for stage in range(len(stages.sources)):
        counts = stages.counts[stages.sources[stage]]
        after_one_move = stages.after_one_move[stages.pairs[stage]]
        binomial = stages.binomials[stage]
        for state in range(states - 1, -1, -1):
            present, after = counts[state], np.uint32(state)
            for moved in range(1, present + 1):
                after, chance = after_one_move[after], binomial[present, moved]
                for column in range(columns):
                    chances[after, column] += chance * chances[state, column]
            for column in range(columns):
                chances[state, column] *= binomial[present, 0]
