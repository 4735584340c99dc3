"""The fixed point of an operator that shrinks differences, by Anderson's acceleration.

Plain iteration is slow where the discount is near 1. Anderson (1965, doi:10.1145/321296.321305)
goes on from the mixture of the last few images whose moves cancel best. That can go astray where
the operator has a kink, so it falls back on a plain step from the best vector so far.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats

from ...solvers import NO_LIMIT, OutOfTime, TimeLimit

_MEMORY = 12  # iterates that are mixed
_PATIENCE = 12  # steps without a new best, before falling back


class Iterate(NamedTuple):
    """A vector, and how far the operator moves it."""

    values: Floats
    rise: float  # the most that an entry moves up, at least 0
    fall: float  # likewise, down
    settled: bool  # whether both are as small as was asked

    @property
    def move(self) -> float:
        return max(self.rise, self.fall)


def fixed_point(
    operator: Callable[[Floats], Floats],
    start: Floats,
    allowed_move: Callable[[Floats], float],
    most_steps: int,
    time_limit: TimeLimit = NO_LIMIT,
) -> Iterate:
    """The vector that `operator` moves least, of those tried.

    Args:
        operator: It is applied at least once.
        start: The first guess.
        allowed_move: Given a vector, the move at which to be content with it.
        most_steps: How often to apply the operator at most.
        time_limit: When to give up.

    Raises:
        OutOfTime: If the operator raises it before it has given any result.
    """
    images: deque[Floats] = deque(maxlen=_MEMORY)
    moves: deque[Floats] = deque(maxlen=_MEMORY)
    best, image_of_best, steps_since_best = Iterate(start, math.inf, math.inf, False), start, 0
    values = start
    for _ in range(most_steps):
        try:
            images.append(operator(values))
        except OutOfTime:
            if best.move == math.inf:
                raise
            break
        moves.append(images[-1] - values)
        rise, fall = float(moves[-1].max(initial=0)), -float(moves[-1].min(initial=0))
        steps_since_best += 1
        if max(rise, fall) < best.move:
            best = Iterate(values, rise, fall, max(rise, fall) <= allowed_move(values))
            image_of_best, steps_since_best = images[-1], 0
        if best.settled or time_limit.is_up():
            break
        if steps_since_best < _PATIENCE:
            values = _mixture(np.array(images), np.array(moves))
        else:
            values, steps_since_best = image_of_best, 0
            images.clear()
            moves.clear()
    return best


def _mixture(images: Floats, moves: Floats) -> Floats:
    """The mixture of the rows of `images` for which that of `moves` has the least squares."""
    changes = np.diff(moves, axis=0)
    sizes = np.maximum(np.abs(changes).max(axis=1), np.finfo(float).tiny)
    changes /= sizes[:, None]
    weights = np.linalg.lstsq(changes @ changes.T, changes @ moves[-1], rcond=1e-13)[0]
    mixed: Floats = images[-1] - (weights / sizes) @ np.diff(images, axis=0)
    return mixed
