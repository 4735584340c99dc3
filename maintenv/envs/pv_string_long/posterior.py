"""From a belief to the chance of each state."""

import numpy as np

from ...core import Floats, Ints
from .dynamics import Dynamics

_UNDERFLOW = 1e-300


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
