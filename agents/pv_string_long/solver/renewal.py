"""What an inspection is worth, given the run values; and what a threshold rule's run is worth."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.pv_string_long import INSPECT, Dynamics

_NEGLIGIBLE_MASS = 1e-18
_ROUNDING = 1e-13  # of the largest value: a generous allowance for one pass over the tree


class Renewal:
    """The parts of the problem that need no tree. Every vector has an entry for each state.

    Args:
        dynamics: The string.
        must_inspect: Whether the policy inspects even where that cannot pay, as a fixed rule does.

    Attributes:
        dynamics: The string.
        revenue: The expected revenue of one reading interval.
        discount: The discount of one reading interval.
        failed_value: The value of a string that reads 0 and is never inspected.
        never: The run values of never inspecting.
        inspection_cost: The cost in the stop values. Without `must_inspect`, it is capped where
            inspecting cannot pay anyway, since the rounding of a huge cost would swamp the revenue.
    """

    def __init__(self, dynamics: Dynamics, must_inspect: bool = False) -> None:
        params = dynamics.params
        self.dynamics = dynamics
        self.revenue = dynamics.step_revenue
        self.discount: float = params.discount**params.reading_interval
        self.failed_value = float(self.revenue[-1]) / (1 - self.discount)
        self.never = self.until(0, np.full(dynamics.space.size, self.failed_value))
        largest_value = float(np.abs(self.revenue).max()) / (1 - self.discount)
        cap = math.inf if must_inspect else 4 * largest_value
        self.inspection_cost = min(params.inspection_cost, cap)

    def rounding(self, run_values: Floats) -> float:
        """An allowance for the rounding of one operator's result near `run_values`."""
        largest = np.abs(run_values).max() + np.abs(self.revenue).max() + self.inspection_cost
        return _ROUNDING * float(largest)

    def choice_values(self, run_values: Floats, states: Ints | slice) -> Floats:
        """(panels + 1, states): the value of maintaining so many panels, once inspected."""
        left = self.dynamics.after_maintenance[:, states]
        # A step's reward counts at its start, so the downtime delays all but the first revenue.
        delay = self.dynamics.params.discount**self.dynamics.params.maintenance_time
        values: Floats = (self.revenue + delay * (run_values - self.revenue))[left]
        values[1:] -= self.dynamics.costs[INSPECT + 1 :, None]
        values[0] = run_values[states]
        return values

    def stop_values(self, run_values: Floats, maintained: Ints | None = None) -> Floats:
        """The value of inspecting, and then maintaining the best number of panels or the given."""
        choices = self.choice_values(run_values, slice(None))
        if maintained is None:
            chosen: Floats = choices.max(axis=0)
        else:
            chosen = choices[maintained, np.arange(len(maintained))]
        delay: float = self.dynamics.params.discount**self.dynamics.params.inspection_time
        return delay * chosen - self.inspection_cost

    def run_once(self, values_ahead: Floats) -> Floats:
        """The value of running for one interval, if the state then is worth `values_ahead`."""
        return self.revenue + self.discount * self.dynamics.wear().expectation(values_ahead)

    def until(self, threshold: int, stop_values: Floats) -> Floats:
        """The value of running until a reading of `threshold` or less, and then stopping."""
        dynamics, lowest = self.dynamics, threshold + 1
        going_on = dynamics.space.down_to(lowest)
        stopped = stop_values.copy()
        stopped[:going_on] = 0.0
        values = self.run_once(stopped)
        # `values` counts one interval so far. Each pass doubles the intervals that it counts.
        for doublings in range(self._doublings_above(threshold)):
            later = dynamics.wear(lowest, doublings).expectation(values[:going_on])
            values[:going_on] += self.discount ** (2**doublings) * later
        return values

    def rule_operator(
        self, threshold: int, maintained: Ints | None = None
    ) -> Callable[[Floats], Floats]:
        """Its fixed point is the run values of always inspecting at `threshold` or less.

        The rule then maintains `maintained[state]` panels, or else the number that is best for it.
        """
        return lambda run_values: self.until(threshold, self.stop_values(run_values, maintained))

    def _doublings_above(self, threshold: int) -> int:
        """How often to double one interval before a run above `threshold` has as good as ended."""
        if threshold >= self.dynamics.space.levels - 1:
            return 0

        def has_ended(doublings: int) -> bool:
            above = self.dynamics.transitions(2**doublings)[:, threshold + 1 :].sum(axis=1)
            going_on = above.max() ** self.dynamics.space.panels
            return bool(going_on * self.discount ** (2**doublings) < _NEGLIGIBLE_MASS)

        return next(filter(has_ended, itertools.count()))
