"""The states of the long string. A state says how many panels stand at each level.

States are numbered in the dictionary order of their counts, the failed level's first. So state 0 is
all-new and the last is all-failed, and the reading (the lowest level that has a panel) never rises
along the numbering. The states that read z or more are therefore the first so many, and an array
over them is a leading part of an array over all states.
"""

import math
from functools import cached_property

import numpy as np

from ...core import Ints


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
            rows, next_counts = numbered_choices(choices)
            counts = np.column_stack([counts[rows], next_counts])
        return np.column_stack([counts, self.panels - counts.sum(axis=1)])

    @cached_property
    def readings(self) -> Ints:
        """(states,): the lowest level at which each state has a panel."""
        lowest: Ints = (self.counts > 0).argmax(axis=1)
        return lowest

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


def numbered_choices(choices: Ints) -> tuple[Ints, Ints]:
    """Every pair of a row and a number below `choices[row]`, in order, as two arrays."""
    rows = np.repeat(np.arange(len(choices)), choices)
    first_of_row = np.cumsum(choices) - choices
    return rows, np.arange(len(rows)) - first_of_row[rows]
