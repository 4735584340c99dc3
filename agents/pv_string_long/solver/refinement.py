"""The main loop: find both operators' fixed points, and deepen the tree until they meet."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats

from ...solvers import NO_LIMIT, OutOfTime, TimeLimit
from .depths import CutErrors
from .fixed_point import Iterate, fixed_point
from .renewal import Renewal
from .tree import Tree

_RULE_ERROR = 1e-4  # of the value
_FIRST_ERROR = 1e-2  # of the value, for the first tree that has any depth
_MOST_TIGHTENING = 300  # the factor by which the error falls from one tree to the next
_SETTLING = 0.01  # the share of a tree's error that its fixed points may add
_MOST_STEPS = 60  # towards one fixed point, in one round
_MOST_ROUNDS = 40
_AIM = 0.3  # the share of the tolerance at which the next tree aims, so that one more is enough
_CLOSE_ENOUGH = 1e-4  # of the value; bounds this close are not worth rebalancing for
_REBALANCING_ROUNDS = 4
_LEAST_WEIGHT = 1e-4


class Solution(NamedTuple):
    """What the solver found.

    Attributes:
        lower: A proven bound on the optimum, which the policy of `tree` earns at least.
        upper: A proven bound from above.
        value: The estimate of that policy's value.
        scale: What the tolerance is relative to: the value, or one interval's revenue if larger.
        action_error: How far an action value can be from the optimal one, at any belief. It is
            infinite if time ran out before that was known.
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
        time_limit: For all the work. The first bounds, from a tree with no depth, are always found.
        max_entries: The most numbers in one tree's tables.
    """

    def __init__(
        self, renewal: Renewal, tolerance: float, time_limit: TimeLimit, max_entries: int
    ) -> None:
        self._renewal, self._tolerance, self._max_entries = renewal, tolerance, max_entries
        self._time_limit = time_limit
        self._threshold, start = _best_rule(renewal, TimeLimit(time_limit.remaining / 2))
        self._depths = [0] * renewal.dynamics.space.levels
        # The latest fixed points, and the best bounds that any of them has proven.
        self._low = self._high = Iterate(start, math.inf, math.inf, settled=False)
        self._lower, self._upper = -math.inf, math.inf
        self._policy = (start, self._depths)  # the run values and the depths behind `_lower`
        self._action_error = math.inf  # of that policy

    def solve(self, report: Callable[[float, str], None]) -> Solution:
        """Run to the tolerance or to a limit. `report` takes the share done, and a status."""
        try:
            limit = self._deepen(report)
        except OutOfTime:
            limit = "time_limit"
        run_values, depths = self._policy
        lower, upper = self._lower, self._upper
        return Solution(
            lower=lower,
            upper=upper,
            value=min(max(self._start_value(run_values), lower), upper),
            scale=self._scale,
            action_error=self._action_error,
            run_values=run_values,
            tree=self._lower_tree(run_values, depths, NO_LIMIT),
            limit="" if upper - lower <= self._tolerance * self._scale else limit,
        )

    def _deepen(self, report: Callable[[float, str], None]) -> str:
        """Grow the tree until every action value is within the tolerance.

        Returns the limit to blame if the bounds are then still apart.
        """
        error, is_full = _FIRST_ERROR, False  # the error is that of one cut, relative to the scale
        for _ in range(_MOST_ROUNDS):
            self._settle(error * self._scale)
            cut_errors = self._measure_errors()
            action_error, allowed = self._action_error, self._tolerance * self._scale
            if action_error <= allowed:
                break
            report(self._share_done(action_error), f"bounds {self._upper - self._lower:.3g} apart")
            if is_full and self._low.settled and self._high.settled:
                self._rebalance(cut_errors)
                return "max_entries"
            if error * self._scale <= self._renewal.rounding(self._low.values):
                break
            if any(self._depths) or self._high.settled:
                error *= max(_AIM * allowed / action_error, 1 / _MOST_TIGHTENING)
            wanted = np.full(len(self._depths), error * self._scale)
            self._depths = cut_errors.depths_for(wanted, self._max_entries)
            is_full = bool((cut_errors.by_reading(self._depths) > wanted).any())
        return "the limit of rounding"

    def _rebalance(self, cut_errors: CutErrors) -> None:
        """Spend a full tree's entries on the cuts that keep the bounds apart.

        The depths so far serve the worst belief, which the policy may never meet. Each round here
        weighs a cut's worst error by the part of it that is felt from all-new.
        """
        weights = np.ones(len(self._depths))
        for _ in range(_REBALANCING_ROUNDS):
            error = _CLOSE_ENOUGH * self._scale
            if self._upper - self._lower <= error:
                return
            worst = np.maximum(cut_errors.by_reading(self._depths), np.finfo(float).tiny)
            felt_share = np.clip(self._felt_errors() / worst, _LEAST_WEIGHT, 1)
            weights = np.sqrt(weights * felt_share)  # only half way, or the depths swing
            self._depths = cut_errors.depths_for(_SETTLING * error / weights, self._max_entries)
            self._settle(error, keep_best=True)
            cut_errors = self._measure_errors()

    def _felt_errors(self) -> Floats:
        """(levels,): what the run from all-new loses by the lower cut at one reading alone."""
        stop_values = self._renewal.stop_values(self._high.values)
        low_cut, high_cut = self._cuts(stop_values)

        def from_new(cut_values: Floats) -> float:
            return float(self._run_values(stop_values, cut_values)[0])

        readings = self._renewal.dynamics.space.readings
        levels = range(len(self._depths))
        lessened = [from_new(np.where(readings == level, low_cut, high_cut)) for level in levels]
        losses: Floats = from_new(high_cut) - np.array(lessened)
        return losses

    @property
    def _scale(self) -> float:
        top_revenue = float(np.abs(self._renewal.revenue).max())
        return max(abs(self._start_value(self._low.values)), top_revenue)

    def _settle(self, error: float, keep_best: bool = False) -> None:
        """Find both fixed points on the present tree, to well within `error`.

        A deeper tree is the better one to act on, even where it does not raise the lower bound. So
        it becomes the policy once it has settled, unless `keep_best` says that it may be no deeper.
        """
        renewal = self._renewal

        def allowed_move(values: Floats) -> float:
            return max(_SETTLING * error * (1 - renewal.discount), renewal.rounding(values))

        limits = (allowed_move, _MOST_STEPS, self._time_limit)
        self._low = fixed_point(self._lower_operator, self._low.values, *limits)
        lower = self._start_value(self._low.values) - self._margin(self._low, self._low.fall)
        if lower >= self._lower or (self._low.settled and not keep_best):
            self._lower, self._policy = lower, (self._low.values, self._depths)
            self._action_error = math.inf
        self._high = fixed_point(self._upper_operator, self._low.values, *limits)
        upper = self._start_value(self._high.values) + self._margin(self._high, self._high.rise)
        self._upper = min(self._upper, upper)

    def _lower_operator(self, run_values: Floats) -> Floats:
        started = self._time_limit.elapsed
        tree = self._lower_tree(run_values, self._depths, self._time_limit)
        # The policy's tree is made once more at the end, and is about as large as this one.
        self._time_limit.keep_back(self._time_limit.elapsed - started)
        return tree.run_values()

    def _lower_tree(self, run_values: Floats, depths: list[int], time_limit: TimeLimit) -> Tree:
        stop_values = self._renewal.stop_values(run_values)
        return Tree(self._renewal, depths, stop_values, self._low_cut(stop_values), time_limit)

    def _upper_operator(self, run_values: Floats) -> Floats:
        stop_values = self._renewal.stop_values(run_values)
        return self._run_values(stop_values, self._high_cut(run_values, stop_values))

    def _run_values(self, stop_values: Floats, cut_values: Floats) -> Floats:
        tree = Tree(self._renewal, self._depths, stop_values, cut_values, self._time_limit)
        return tree.run_values()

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

    def _cuts(self, stop_values: Floats) -> tuple[Floats, Floats]:
        """Both operators' cut values, at the upper fixed point and its `stop_values`."""
        return self._low_cut(stop_values), self._high_cut(self._high.values, stop_values)

    def _margin(self, iterate: Iterate, move: float) -> float:
        """How far the fixed point can lie from `iterate`, in the direction of `move`."""
        return (move + self._renewal.rounding(iterate.values)) / (1 - self._renewal.discount)

    def _measure_errors(self) -> CutErrors:
        """Bound the error of the policy's action values, and return what each cut can cost."""
        self._time_limit.check()
        low, high, (run_values, depths) = self._low, self._high, self._policy
        stop_values = self._renewal.stop_values(high.values)
        cuts = self._cuts(stop_values)
        cut_errors = CutErrors(self._renewal, stop_values, *cuts, self._time_limit)
        too_low = (high.values - run_values).max() + self._margin(high, high.rise)
        too_high = (run_values - low.values).max() + self._margin(low, low.fall)
        self._action_error = float(max(too_low + cut_errors.by_reading(depths).sum(), too_high))
        return cut_errors

    def _start_value(self, run_values: Floats) -> float:
        """The value of the best first action. State 0 is all-new."""
        return float(max(run_values[0], self._renewal.stop_values(run_values)[0]))

    def _share_done(self, action_error: float) -> float:
        """The share of the digits asked for that are known."""
        return math.log(min(action_error / self._scale, 1)) / math.log(self._tolerance / 2)


def _best_rule(renewal: Renewal, time_limit: TimeLimit) -> tuple[int | None, Floats]:
    """The best threshold on the reading, or None for never inspecting; and its run values.

    They are only a first guess, so they need not be exact, and time may cut the search short.
    """

    def allowed_move(values: Floats) -> float:
        return _RULE_ERROR * (1 - renewal.discount) * float(np.abs(values).max())

    rules: dict[int | None, Floats] = {None: renewal.never}
    for threshold in range(renewal.dynamics.space.levels - 1):
        if time_limit.is_up():
            break
        operator = renewal.rule_operator(threshold)
        limits = (allowed_move, _MOST_STEPS, time_limit)
        rules[threshold] = fixed_point(operator, renewal.never, *limits).values
    return max(rules.items(), key=lambda rule: float(rule[1][0]))
