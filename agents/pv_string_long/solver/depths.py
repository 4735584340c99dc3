"""How deep the tree must be at each reading.

At a cut, the upper operator takes at most the better of W and R in each state. The lower one takes
at least W in all states, or the rule's value in all. So either of two excesses bounds what the cut
can cost, and both shrink with the mass that gets there. The largest over the states bounds the
error at every belief, and the errors of the readings add up.
"""

import numpy as np

from maintenv.core import Floats

from ...solvers import TimeLimit
from .renewal import Renewal
from .tree import subtree_sizes

_MOST_DEPTH = 2000
_COARSER = 1.25  # the factor by which the error rises until the tree fits


class CutErrors:
    """What cutting the tree can cost, by reading and depth, worked out as far as it is asked for.

    Args:
        renewal: The string.
        stop_values: (states,), the value of inspecting.
        low_cut: (states,), the lower operator's value of running on from a cut.
        high_cut: (states,), the upper operator's.
        time_limit: Any method raises `OutOfTime` if it has work to do once this has passed.
    """

    def __init__(
        self,
        renewal: Renewal,
        stop_values: Floats,
        low_cut: Floats,
        high_cut: Floats,
        time_limit: TimeLimit,
    ) -> None:
        self._time_limit = time_limit
        self._renewal, self._space = renewal, renewal.dynamics.space
        best = np.maximum(stop_values, high_cut)
        excesses = np.column_stack([best - stop_values, np.maximum(best - low_cut, 0.0)])
        readings = range(self._space.levels)
        # For each reading: the two excesses at the greatest depth so far, and the error by depth.
        self._excesses = [excesses[: self._space.down_to(reading)].copy() for reading in readings]
        self._errors: list[list[float]] = [[] for _ in readings]
        # At reading 0 the two operators can agree, and then a cut costs nothing.
        failed = self._space.at(0)
        if (high_cut[failed] <= low_cut[failed]).all():
            self._excesses[0][:] = 0.0

    def by_reading(self, depths: list[int]) -> Floats:
        """(levels,): the most that each reading's cut costs at any belief, at `depths`."""
        return np.array([self._error(reading, depth) for reading, depth in enumerate(depths)])

    def depths_for(self, errors: Floats, most_entries: int) -> list[int]:
        """The least depths at which each reading's cut costs at most its entry of `errors`.

        If that tree has more than `most_entries`, the errors rise in proportion until it fits.
        """
        while True:
            depths = [self._depth(*each, most_entries) for each in enumerate(errors.tolist())]
            if not any(depths) or self._entries(depths) <= most_entries:
                return depths
            errors = errors * _COARSER

    def _entries(self, depths: list[int]) -> int:
        """How many numbers the tables of a tree of `depths` hold."""
        sizes = subtree_sizes(depths)
        return sum(size * self._space.down_to(reading) for reading, size in enumerate(sizes))

    def _depth(self, reading: int, error: float, most_entries: int) -> int:
        deepest = min(_MOST_DEPTH, most_entries // self._space.down_to(reading))
        enough = (depth for depth in range(deepest) if self._error(reading, depth) <= error)
        return next(enough, deepest)

    def _error(self, reading: int, depth: int) -> float:
        errors, states = self._errors[reading], self._space.at(reading)
        while len(errors) <= depth:
            self._time_limit.check()
            excesses = self._excesses[reading]
            excesses[: states.start] = 0.0
            errors.append(float(excesses.max(axis=0).min()))
            one_deeper = self._renewal.dynamics.wear(reading).expectation(excesses)
            self._excesses[reading] = self._renewal.discount * one_deeper
        return errors[depth]
