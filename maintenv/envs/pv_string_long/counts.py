"""The states of the long string. A state says how many panels stand at each level.

States are numbered in the dictionary order of their counts, the failed level's first. So state 0 is
all-new and the last is all-failed, and the reading (the lowest level that has a panel) never rises
along the numbering. The states that read z or more are therefore the first so many, and an array
over them is a leading part of an array over all states.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core import Floats, Ints


def state_count(panels: int, levels: int) -> int:
    """In how many ways identical panels can be spread over the levels."""
    return math.comb(panels + levels - 1, panels)


class StateSpace:
    """The numbered states of a string.

    Attributes:
        panels: How many panels there are.
        levels: How many levels a panel has.
        size: How many states there are.
        spreads: (levels, panels + 1), in how many ways the column's number of panels can be spread
            over the row's level and those above it.
    """

    def __init__(self, panels: int, levels: int) -> None:
        self.panels, self.levels = panels, levels
        self.size = state_count(panels, levels)
        self.spreads: Ints = np.array(
            [
                [state_count(count, levels - lowest) for count in range(panels + 1)]
                for lowest in range(levels)
            ]
        )

    def down_to(self, reading: int) -> int:
        """How many states read `reading` or more. It is 0 above the top level."""
        return int(self.spreads[reading, -1]) if reading < self.levels else 0

    def at(self, reading: int) -> slice:
        """The states that read exactly `reading`."""
        return slice(self.down_to(reading + 1), self.down_to(reading))

    @cached_property
    def counts(self) -> Ints:
        """(states, levels): how many panels each state has at each level."""
        counts = np.zeros((1, 0), np.int64)
        for _ in range(self.levels - 1):
            choices = self.panels - counts.sum(axis=1) + 1  # for the next level's count
            rows, next_counts = _numbered_choices(choices)
            counts = np.column_stack([counts[rows], next_counts])
        return np.column_stack([counts, self.panels - counts.sum(axis=1)])

    @cached_property
    def readings(self) -> Ints:
        """(states,): the lowest level at which each state has a panel."""
        lowest: Ints = (self.counts > 0).argmax(axis=1)
        return lowest

    @cached_property
    def counts_by_level(self) -> NDArray[np.uint8]:
        """(levels, states): `counts`, laid out for a pass over the states."""
        return np.ascontiguousarray(self.counts.T, np.uint8)

    @cached_property
    def after_one_move(self) -> NDArray[np.uint32]:
        """(pairs of levels, states): the state that is left when one panel falls between them.

        Rows go by `pair_number`. An entry means nothing where the higher level has no panel.
        """
        rows: list[NDArray[np.uint32]] = []
        from_below: list[NDArray[np.uint32]] = []  # the rows of the level below `source`
        for source in range(1, self.levels):
            # By `index`, only the count of the panels at `source` or above has changed.
            above = self.counts_by_level[source:].sum(axis=0, dtype=np.int64)
            skipped = self.spreads[source - 1] - self.spreads[source]
            step = (skipped[above] - skipped[above - 1]) * (self.counts_by_level[source] > 0)
            one_down = (np.arange(self.size) + step).astype(np.uint32)
            from_below = [*(further[one_down] for further in from_below), one_down]
            rows += from_below
        return np.array(rows)

    def chance_that_all(self, chances: Floats, states: int) -> Floats:
        """In each of the first `states`, the product over its panels of their levels' `chances`."""
        product = np.ones(states)
        for chance, counts in zip(chances, self.counts_by_level, strict=True):
            product *= (chance ** np.arange(self.panels + 1))[counts[:states]]
        return product

    def index(self, counts: Ints) -> Ints:
        """The number of the state in each row of (rows, levels) counts."""
        states = np.zeros(len(counts), np.int64)
        left = np.full(len(counts), self.panels)
        for level, spreads in enumerate(self.spreads[:-1]):
            # Skip the states that agree on the lower levels, and have fewer panels at this one.
            higher = left - counts[:, level]
            states += spreads[left] - spreads[higher]
            left = higher
        return states


def pair_number(sources: Ints, targets: Ints) -> Ints:
    """The number of each pair of a level and a lower one: (1, 0), (2, 0), (2, 1), and so on."""
    return sources * (sources - 1) // 2 + targets


def _numbered_choices(choices: Ints) -> tuple[Ints, Ints]:
    """Every pair of a row and a number below `choices[row]`, in order, as two arrays."""
    rows = np.repeat(np.arange(len(choices)), choices)
    first_of_row = np.cumsum(choices) - choices
    return rows, np.arange(len(rows)) - first_of_row[rows]
