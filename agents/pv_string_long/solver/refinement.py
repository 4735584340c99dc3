"""The main loop: find both operators' fixed points, and deepen the tree until they meet."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats

from .depths import CutErrors
from .fixed_point import Iterate, fixed_point
from .renewal import Renewal
from .tree import Tree

_FIRST_ERROR = 1e-2  # of the value, for the first tree that has any depth
_MOST_TIGHTENING = 300  # the factor by which the error falls from one tree to the next
_SETTLING = 0.01  # the share of a tree's error that its fixed points may add
_STEPS_ON_A_TREE = 60
_MOST_ROUNDS = 40


class Solution(NamedTuple):
    """What the solver found.

    Attributes:
        lower: A proven bound on the optimum, which the policy of `tree` earns at least.
        upper: A proven bound from above.
        value: The estimate of that policy's value.
        scale: What the tolerance is relative to: the value, or one interval's revenue if larger.
        action_error: How far an action value can be from the optimal one, at any belief.
        run_values: (states,), the estimate behind `lower`.
        tree: The lower operator's tree for `run_values`.
        limit: The limit that kept the bounds apart, or "" if they met.
    """

    lower: float
    upper: float
    value: float
    scale: float
    action_error: float
    run_values: Floats
    tree: Tree
    limit: str


class Solver:
    """Bounds the optimum of one string.

    Args:
        renewal: The string.
        tolerance: The error at which to stop, relative to the value.
        time_limit: Seconds for getting there. The first bounds are always computed.
        max_entries: The most numbers in one tree's tables.
    """

    def __init__(
        self, renewal: Renewal, tolerance: float, time_limit: float, max_entries: int
    ) -> None:
        self._renewal, self._tolerance, self._max_entries = renewal, tolerance, max_entries
        self._deadline = time.monotonic() + time_limit
        self._threshold, start = _best_rule(renewal)
        self._depths = [0] * renewal.dynamics.space.levels
        # The latest fixed points, and the best bounds that any of them has proven.
        self._low = self._high = Iterate(start, math.inf, math.inf, settled=False)
        self._lower, self._upper = -math.inf, math.inf
        self._policy = (start, self._depths)  # the run values and the depths behind `_lower`

    def solve(self, report: Callable[[float, str], None]) -> Solution:
        """Run to the tolerance or to a limit. `report` takes the share done, and a status."""
        error, is_deep_enough, limit = _FIRST_ERROR, True, "the limit of rounding"
        for _ in range(_MOST_ROUNDS):
            self._settle(error * self._scale)
            cut_errors = self._cut_errors()
            action_error = cut_errors.total(self._policy[1]) + self._spread()
            allowed = self._tolerance * self._scale
            if action_error <= allowed:
                break
            report(self._share_done(action_error), f"bounds {self._upper - self._lower:.3g} apart")
            if time.monotonic() > self._deadline:
                limit = "time_limit"
                break
            if not is_deep_enough and self._low.settled and self._high.settled:
                limit = "max_entries"
                break
            if error * self._scale <= self._renewal.rounding(self._low.values):
                break
            if any(self._depths) or self._high.settled:
                error *= max(0.3 * allowed / action_error, 1 / _MOST_TIGHTENING)
            self._depths, is_deep_enough = cut_errors.depths_for(
                error * self._scale, self._max_entries
            )
        return self._solution(action_error, limit)

    @property
    def _scale(self) -> float:
        top_revenue = float(np.abs(self._renewal.revenue).max())
        return max(abs(self._start_value(self._low.values)), top_revenue)

    def _settle(self, error: float) -> None:
        """Find both fixed points on the present tree, to well within `error`."""
        renewal = self._renewal

        def allowed_move(values: Floats) -> float:
            return max(_SETTLING * error * (1 - renewal.discount), renewal.rounding(values))

        limits = (allowed_move, _STEPS_ON_A_TREE, self._deadline)
        self._low = fixed_point(self._lower_operator, self._low.values, *limits)
        lower = self._start_value(self._low.values) - self._margin(self._low, self._low.fall)
        if self._low.settled or lower >= self._lower:
            self._lower, self._policy = lower, (self._low.values, self._depths)
        self._high = fixed_point(self._upper_operator, self._low.values, *limits)
        upper = self._start_value(self._high.values) + self._margin(self._high, self._high.rise)
        self._upper = min(self._upper, upper)

    def _lower_operator(self, run_values: Floats) -> Floats:
        return self._lower_tree(run_values, self._depths).run_values()

    def _lower_tree(self, run_values: Floats, depths: list[int]) -> Tree:
        stop_values = self._renewal.stop_values(run_values)
        return Tree(self._renewal, depths, stop_values, self._low_cut(stop_values))

    def _upper_operator(self, run_values: Floats) -> Floats:
        stop_values = self._renewal.stop_values(run_values)
        cut_values = self._high_cut(run_values, stop_values)
        return Tree(self._renewal, self._depths, stop_values, cut_values).run_values()

    def _low_cut(self, stop_values: Floats) -> Floats:
        """Run on by the best threshold rule, or for ever where that rule would have stopped."""
        renewal = self._renewal
        values = renewal.never.copy()
        if self._threshold is not None:
            above = renewal.dynamics.space.down_to(self._threshold + 1)
            values[:above] = renewal.until(self._threshold, stop_values)[:above]
        return values

    def _high_cut(self, run_values: Floats, stop_values: Floats) -> Floats:
        """Run on with the state shown, except at reading 0 if wear never raises a stop value.

        A string that reads 0 earns a constant and shows nothing new. If its stop value can only
        fall, then the best is to inspect now or never, and the cut is exact.
        """
        renewal = self._renewal
        failed = renewal.dynamics.space.at(0)
        rises = renewal.dynamics.wear().expectation(stop_values) - stop_values
        values = run_values.copy()
        if rises[failed].max() <= renewal.rounding(run_values) / 10:
            values[failed] = renewal.never[failed]
        return values

    def _cut_errors(self) -> CutErrors:
        stop_values = self._renewal.stop_values(self._high.values)
        cuts = self._low_cut(stop_values), self._high_cut(self._high.values, stop_values)
        return CutErrors(self._renewal, stop_values, *cuts)

    def _margin(self, iterate: Iterate, move: float) -> float:
        """How far the fixed point can lie from `iterate`, in the direction of `move`."""
        return (move + self._renewal.rounding(iterate.values)) / (1 - self._renewal.discount)

    def _spread(self) -> float:
        """How far the policy's run values can be from the true ones, in any state."""
        low, high = self._low, self._high
        above = (high.values - self._policy[0]).max() + self._margin(high, high.rise)
        below = (self._policy[0] - low.values).max() + self._margin(low, low.fall)
        return float(max(above, below))

    def _start_value(self, run_values: Floats) -> float:
        """The value of the best first action. State 0 is all-new."""
        return float(max(run_values[0], self._renewal.stop_values(run_values)[0]))

    def _share_done(self, action_error: float) -> float:
        """The share of the digits asked for that are known."""
        return math.log(min(action_error / self._scale, 1)) / math.log(self._tolerance / 2)

    def _solution(self, action_error: float, limit: str) -> Solution:
        run_values, depths = self._policy
        lower, upper = self._lower, self._upper
        return Solution(
            lower=lower,
            upper=upper,
            value=min(max(self._start_value(run_values), lower), upper),
            scale=self._scale,
            action_error=action_error,
            run_values=run_values,
            tree=self._lower_tree(run_values, depths),
            limit="" if upper - lower <= self._tolerance * self._scale else limit,
        )


def _best_rule(renewal: Renewal) -> tuple[int | None, Floats]:
    """The best threshold on the reading, or None for never inspecting; and its run values."""
    rules: dict[int | None, Floats] = {None: renewal.never}
    for threshold in range(renewal.dynamics.space.levels - 1):
        rules[threshold] = renewal.rule(threshold).values
    return max(rules.items(), key=lambda rule: float(rule[1][0]))
