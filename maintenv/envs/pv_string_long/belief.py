"""The belief of the long string, and its update by what the operator does and sees.

An inspection shows how many panels stand at each level, and maintenance changes these counts in a
known way. After that only readings arrive. They never rise, so their order follows from how many
there have been at each level. The belief is those two lists, and `posterior.py` turns it into
chances. The updates here draw nothing and read nothing hidden, so they can also replay a log.
"""

from typing import NamedTuple

import numpy as np

from ...core import Bools, Ints, jitable
from .model import State


class Beliefs(NamedTuple):
    """A batch of beliefs, one to a row.

    Attributes:
        known_counts: (rows, levels), the panels at each level when these were last known.
        readings: (rows, levels), how many readings have been at each level since then.
        inspected: (rows,), whether the last step was an inspection.
    """

    known_counts: Ints
    readings: Ints
    inspected: Bools

    @property
    def reading(self) -> Ints:
        """(rows,): the string's output level now."""
        lowest: Ints = (self.known_counts + self.readings > 0).argmax(axis=1)
        return lowest

    @property
    def at_start(self) -> Bools:
        """(rows,): whether no step has been taken yet."""
        return np.asarray(~self.inspected & ~self.readings.any(axis=1))


@jitable
def note_start(state: State, panels: int) -> None:
    """Begin with all `panels` new, in one lane's `state`."""
    top = len(state.readings) - 1
    for level in range(top + 1):
        state.known_counts[level] = panels if level == top else 0
        state.readings[level] = 0
    state.status.reading = top
    state.status.inspected = False
    state.status.at_start = True


@jitable
def note_inspection(state: State, found: Ints) -> None:
    """Take in an inspection, which has `found` so many panels at each level."""
    for level in range(len(found)):
        state.known_counts[level] = found[level]
        state.readings[level] = 0
    state.status.inspected = True
    state.status.at_start = False


@jitable
def note_maintenance(state: State, panels: int) -> None:
    """Take in that the worst so many `panels` were maintained, just after an inspection."""
    renew_worst(state.known_counts, panels)


@jitable
def note_reading(state: State, reading: int) -> None:
    """Take in the `reading` at the end of one interval of running."""
    state.readings[reading] += 1
    state.status.reading = reading
    state.status.inspected = False
    state.status.at_start = False


@jitable
def renew_worst(counts: Ints, panels: int) -> None:
    """Make the worst so many `panels` new, in `counts` by level."""
    top, left = len(counts) - 1, panels
    for level in range(top):
        renewed = counts[level] if counts[level] < left else left
        counts[level] -= renewed
        counts[top] += renewed
        left -= renewed
