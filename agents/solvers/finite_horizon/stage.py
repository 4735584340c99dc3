"""Both bounds for one number of steps left, and the policy that the lower ones give."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Floats, Ints
from maintenv.models.belief_update import Dynamics

from . import lower
from .upper import UpperBound

_IGNORED_BITS = 12  # of a chance's 52, so that two ways to one belief give one point
_MOST_PRODUCTS_AT_ONCE = 4_000_000


class Stage:
    """The alpha vectors and the points of one stage. `lower` and `upper` explain them.

    Args:
        seen_values: (actions, states), the action values if the state were always seen.
        vector: (states,), a first alpha vector.

    Attributes:
        vectors: (states, room), of which the first `count` are in use.
        bounds: (room, actions), a bound from above on each action's value at each point.
    """

    def __init__(self, seen_values: Floats, vector: Floats) -> None:
        actions, states = seen_values.shape
        self.vectors, self.count = vector[:, None].copy(), 1
        self.bounds = np.zeros((0, actions))
        no_points = np.zeros((states, 0)), np.zeros(0, np.int64), np.zeros(0)
        self.upper_bound = UpperBound(seen_values, seen_values.max(axis=0), *no_points, used=0)
        self._numbers: dict[bytes, int] = {}  # of the points, by their rounded chances

    @property
    def bytes_taken(self) -> int:
        """Roughly; each point is stored a second time as its key."""
        return self.vectors.nbytes + self.bounds.nbytes + 2 * self.upper_bound.points.nbytes

    def point_at(self, belief: Floats) -> int:
        """The number of the point at `belief`, which is added if it is new."""
        key = ((belief.view(np.int64) + 2 ** (_IGNORED_BITS - 1)) >> _IGNORED_BITS).tobytes()
        point = self._numbers.setdefault(key, self.upper_bound.used)
        if point == self.upper_bound.used:
            seen_values, corners, points, sizes, drops, _ = self.upper_bound
            if point == len(drops):
                points, sizes, drops = _doubled(points, 1), _doubled(sizes, 0), _doubled(drops, 0)
                self.bounds = _doubled(self.bounds, 0)
            points[:, point], sizes[point] = belief, np.count_nonzero(belief)
            self.bounds[point] = seen_values @ belief
            self.upper_bound = UpperBound(seen_values, corners, points, sizes, drops, point + 1)
        return point

    def belief_at(self, point: int) -> Floats:
        return self.upper_bound.points[:, point].copy()

    def lower_at(self, belief: Floats) -> float:
        return float((belief @ self.vectors[:, : self.count]).max())

    def add_vector(self, vector: Floats) -> None:
        """Add `vector`. Those that it beats in every state are dropped, as no plan needs them."""
        kept = (self.vectors[:, : self.count] > vector[:, None]).any(axis=0)
        count = int(np.count_nonzero(kept))
        if count < self.count:
            self.vectors[:, :count] = self.vectors[:, : self.count][:, kept]
        if count == self.vectors.shape[1]:
            self.vectors = _doubled(self.vectors, 1)
        self.vectors[:, count], self.count = vector, count + 1


def _doubled(array: NDArray[Any], axis: int) -> NDArray[Any]:
    """`array` with twice the room along `axis`."""
    shape = [max(size, 1) if each == axis else size for each, size in enumerate(array.shape)]
    return np.concatenate([array, np.zeros(shape, array.dtype)], axis)


class StagePolicy:
    """Looks one step ahead to the next stage's alpha vectors.

    Each vector's plan goes on with vectors of the next stage, or with ones that those beat in
    every state. So by induction the policy earns at least what the best vector promises.

    Args:
        dynamics: The model.
        vectors: By the steps left, from 0: the (states, vectors) alpha vectors.
    """

    def __init__(self, dynamics: Dynamics, vectors: Sequence[Floats]) -> None:
        self._dynamics = dynamics
        self._vectors = [np.ascontiguousarray(each) for each in vectors]

    def __len__(self) -> int:
        return sum(each.shape[1] for each in self._vectors[1:])

    def action_values(self, chances: Floats, steps_left: Ints) -> Floats:
        actions = range(len(self._dynamics.rewards))
        by_action = [self._ahead(chances, steps_left, np.full(len(chances), a)) for a in actions]
        return np.stack(by_action, axis=1)

    def lookahead(self, chances: Floats, steps_left: Ints, actions: Ints) -> tuple[Floats, Floats]:
        values = np.zeros(len(chances))
        for steps, rows in _by_stage(steps_left):
            vectors = self._vectors[steps]
            parts = 1 + len(rows) * vectors.shape[1] // _MOST_PRODUCTS_AT_ONCE
            for part in np.array_split(rows, parts):
                values[part] = (chances[part] @ vectors).max(axis=1)
        return values, self._ahead(chances, steps_left, actions)

    def _ahead(self, chances: Floats, steps_left: Ints, actions: Ints) -> Floats:
        values = np.zeros(len(chances))
        for steps, rows in _by_stage(steps_left):
            taken, following = actions[rows].astype(np.int64), self._vectors[steps - 1]
            values[rows] = lower.action_values(
                self._dynamics, chances[rows], taken, following, following.shape[1]
            )
        return values


class SeenStatePolicy(StagePolicy):
    """QMDP: each action has one vector, its values if the state were always seen."""

    def action_values(self, chances: Floats, steps_left: Ints) -> Floats:
        values = np.zeros((len(chances), len(self._dynamics.rewards)))
        for steps, rows in _by_stage(steps_left):
            values[rows] = chances[rows] @ self._vectors[steps]
        return values


def _by_stage(steps_left: Ints) -> Iterator[tuple[int, Ints]]:
    """Each number of steps left, with its rows. Rows with none left are worth 0, and left out."""
    for steps in np.unique(steps_left[steps_left > 0]).tolist():
        yield steps, np.flatnonzero(steps_left == steps)
