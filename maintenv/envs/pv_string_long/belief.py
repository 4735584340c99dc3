"""The belief of the long string, and its update by what the operator does and sees.

An inspection shows how many panels stand at each level, and maintenance changes these counts in a
known way. After that only readings arrive. They never rise, so their order follows from how many
there have been at each level. The belief is those two lists, and `posterior.py` turns it into
chances. The updates here draw nothing and read nothing hidden, so they can also replay a log.
"""

from typing import NamedTuple

import numpy as np

from ...core import Bools, Floats, Ints, jitable
from .dynamics import Dynamics
from .model import State

_UNDERFLOW = 1e-300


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


def posterior(dynamics: Dynamics, known_states: Ints, readings: Ints, lowest: int = 0) -> Floats:
    """The chance of each state, given a known state and the readings since.

    Readings that the rates rule out leave every state with the last of them equally likely. So an
    agent that was made for one string can still play another.

    Args:
        dynamics: The string.
        known_states: (beliefs,), the number of the state that was last known.
        readings: (beliefs, levels), how many readings have been at each level since.
        lowest: A level that no belief is below. A higher one saves time and memory.

    Returns:
        An array of shape (states that read `lowest` or more, beliefs), whose columns sum to 1.
    """
    space = dynamics.space
    chances = np.zeros((space.down_to(lowest), len(known_states)))
    chances[known_states, np.arange(len(known_states))] = 1.0
    for level in reversed(range(lowest, space.levels)):
        leading = chances[: space.down_to(level)]  # a view
        _follow(dynamics, leading, level, np.flatnonzero(readings[:, level]), doublings=0)
        # Once the output is at this level, it is enough that it falls no further. So the other
        # readings here can be taken 1, 2, 4, ... at a time, by the binary digits of their number.
        others = np.maximum(readings[:, level] - 1, 0)
        for digit in range(int(others.max(initial=0)).bit_length()):
            _follow(dynamics, leading, level, np.flatnonzero(others >> digit & 1), digit)
    return chances


def _follow(dynamics: Dynamics, chances: Floats, level: int, columns: Ints, doublings: int) -> None:
    """Move some `columns` of `chances` on by `2 ** doublings` intervals that end at `level`."""
    if len(columns) == 0:
        return
    at_level = dynamics.space.at(level)
    kept = dynamics.wear(level, doublings).advance(chances.take(columns, axis=1))[at_level]
    kept[:, kept.sum(axis=0) < _UNDERFLOW] = 1.0
    chances[: at_level.start, columns] = 0.0
    chances[at_level, columns] = kept / kept.sum(axis=0)
