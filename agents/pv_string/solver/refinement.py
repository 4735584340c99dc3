"""The main loop of the renewal-tree method, which narrows the bounds on the optimum.

1. Policy iteration over threshold rules gives a first lower bound. Over the problem in which the
   levels are always seen (but inspections still paid), it gives a first upper bound.
2. A round grows a tree under each root that might be chosen (see `forest`). The residuals of its
   lower and upper estimates bound the optimum (see `bracket`).
3. One linear solve evaluates the round's policy, and the next round asks for a smaller gap.

The top of this package defines root, stop, way, set, rule and plan.
"""

import math
from collections.abc import Callable

import numpy as np

from maintenv.core import Floats, Ints, number

from ...solvers import TimeLimit
from .bracket import Bracket
from .chain import BY_INSPECTION, WHICHEVER_IS_BEST
from .forest import Forest, LimitReached
from .renewal import Estimate, Renewal
from .tree import Stopping, workspace

FEWEST_NODES = 100
MAX_NODES = 20_000_000
_GAP_SHRINK = 30  # how much finer each round's trees are than the last one's
_NEARLY_FINEST = 1.1  # a gap within this factor of the finest useful one counts as that one
_MOST_STALLED_ROUNDS = 3
_SETTLED_SHARE = 0.1  # of the distance between the estimates; a smaller change is not worth a round
_NODE_ENTRIES_PER_SECOND = 1e9  # a node costs one pass over the entries of the transition matrix
_NEVER = -1  # a threshold below every reading


def nodes_within(seconds: float, renewal: Renewal) -> int:
    """A size at which one tree, which cannot be interrupted, takes well under `seconds`."""
    nodes = seconds * _NODE_ENTRIES_PER_SECOND / len(renewal.chain.chances)
    return int(min(max(nodes, FEWEST_NODES), MAX_NODES))


class Solver:
    """Narrows the bounds on the optimum when `run` is called.

    Args:
        renewal: The problem.
        tolerance: The distance between the bounds at which to stop, relative to the value.
        time_limit: For all the work. The first bounds are always found.
        max_nodes: The most nodes in one tree.

    Attributes:
        rules: (states, rules), never stopping, and stopping in each way at each threshold.
        bracket: The bounds on the optimum.
        closest: The estimate whose new stops are proven to be closest to the optimal ones.
        error: How far from those they can be.
        nodes: How many nodes the latest round's trees have.
        limit: What stopped the work short of `tolerance`; empty if nothing did.
    """

    def __init__(self, renewal: Renewal, tolerance: float, time_limit: TimeLimit, max_nodes: int):
        self.renewal, self._tolerance, self._time_limit = renewal, tolerance, time_limit
        self.rules = _threshold_rules(renewal)
        self.max_nodes = min(max_nodes, nodes_within(time_limit.seconds, renewal))
        self._node_limit = (
            f"the limit of {max_nodes} nodes in a tree (max_nodes)"
            if self.max_nodes == max_nodes
            else f"the largest trees that fit in {time_limit.seconds:g} s (time_limit)"
        )
        self._work = workspace(renewal.chain, self.rules.shape[1] + renewal.ways, self.max_nodes)
        *_, first = renewal.improve_rules(self.rules)
        self.bracket = Bracket(renewal, first)
        self.closest, self.error = first, math.inf
        self.nodes = 0
        self.limit = ""

    def run(self, report: Callable[[float, str], None]) -> None:
        """Work until the bounds meet or a limit is reached. `report` hears of the progress."""
        bracket = self.bracket
        try:
            seeing_all = self._bound_by_seeing_all(bracket.best.stops, bonus=0.0)
            worth_of_seeing = bracket.spread(bracket.best, seeing_all)
            # The optimal stops lie between these two estimates, give or take their residuals.
            self.error = worth_of_seeing + bracket.upper - bracket.lower
            if self.error > self.allowed_error:
                # A *cover* is a set of stops that the operator lowers by a margin. It tightens
                # later upper bounds (see `bracket`). Any positive bonus for a stop gives one.
                cover = self._bound_by_seeing_all(seeing_all.stops, bonus=worth_of_seeing)
                bracket.offer_cover(cover)
                self._refine(report)
        except LimitReached as limit:
            self.limit = str(limit)

    @property
    def allowed_error(self) -> float:
        """`tolerance` in money: of the value, or of one interval's top revenue if that is more."""
        scale = max(abs(self.bracket.lower), float(np.abs(self.renewal.chain.revenue).max()))
        return max(self._tolerance * scale, np.finfo(float).tiny)

    def stopping(self, stops: Floats) -> Stopping:
        """What the leaves of a tree are worth, given the (states, ways) values of stopping."""
        running_with_sight, *_ = self.renewal.plans(stops, self._seeing_all()).T
        ceiling = running_with_sight.copy()
        return Stopping(self.renewal.plans(stops, self.rules), self.rules.shape[1], ceiling)

    def _seeing_all(self) -> Ints:
        """The one rule that sees the state, and does what is best there."""
        return np.full((len(self.rules), 1), WHICHEVER_IS_BEST)

    def _bound_by_seeing_all(self, stops: Floats, bonus: float) -> Estimate:
        """Solve the problem with the levels in sight. Each step of that gives an upper bound."""
        for estimate in self.renewal.improve_rules(self._seeing_all(), stops, bonus=bonus):
            self.bracket.tighten_upper(estimate)
            self._check_time()
        return estimate

    def _check_time(self) -> None:
        if self._time_limit.is_up():
            raise LimitReached(f"the time limit of {self._time_limit.seconds:g} s (time_limit)")

    def _refine(self, report: Callable[[float, str], None]) -> None:
        """Policy iteration with ever finer trees, until `error` is small enough.

        A round has stalled if its trees are no finer than the last one's, and it does not halve
        the error. A few of those end the work.
        """
        renewal = self.renewal
        low = self.bracket.best  # the latest underestimate of the operator
        stops = low.stops  # (states, ways): what stopping is worth under the latest policy
        gap = first_error = self.error  # `gap`: how close each tree brings its root's bounds
        stalled_rounds, out_of_nodes = 0, False
        while stalled_rounds < _MOST_STALLED_ROUNDS:
            gap, is_finer = (gap, False) if out_of_nodes else self._next_gap(gap, low)
            forest = self._grow_forest(stops, gap, likely_roots=renewal.chosen_roots(low).distinct)
            out_of_nodes = forest.out_of_nodes
            low, high = renewal.estimate(stops, forest.lower), renewal.estimate(stops, forest.upper)

            error = self._narrow_bounds(low, high)
            if not is_finer and error > self.error / 2:
                stalled_rounds += 1
            if error < self.error:
                self.error, self.closest = error, low
            if self.error <= self.allowed_error:
                return
            if out_of_nodes and self._policy_has_settled(low, high):
                break  # only larger trees would narrow the bounds

            done = math.log(first_error / self.error) / math.log(first_error / self.allowed_error)
            report(done, f"{number(self.bracket.lower)} to {number(self.bracket.upper)}")
            policy = forest.policy(renewal.chosen_roots(low).distinct)
            stops = renewal.evaluate(low, self.rules, policy)
        raise LimitReached(self._node_limit if out_of_nodes else "the precision of the arithmetic")

    def _next_gap(self, gap: float, latest: Estimate) -> tuple[float, bool]:
        """The gap for the next round's trees, and whether it is clearly finer than `gap`.

        Nothing is gained below a gap that already meets the tolerance, or below rounding.
        """
        # The bounds come out wider than the roots' gaps. Aim at half the allowed error.
        sufficient = self.allowed_error / self.bracket.magnification() / 2
        finest = max(sufficient, self.renewal.rounding(latest))
        return max(gap / _GAP_SHRINK, finest), gap > _NEARLY_FINEST * finest

    def _grow_forest(self, stops: Floats, gap: float, likely_roots: Ints) -> Forest:
        stopping = self.stopping(stops)
        forest = Forest(self.renewal, self.rules, stopping, self._work, self._check_time)
        try:
            forest.grow(gap, likely_roots)
        finally:
            self.nodes = forest.nodes
        return forest

    def _narrow_bounds(self, low: Estimate, high: Estimate) -> float:
        """Give the bracket a round's estimates. Returns how far from optimal `low` can be."""
        between = self.bracket.spread(low, high)
        below_low = self.bracket.tighten_lower(low)
        above_high = self.bracket.tighten_upper(high)
        return below_low + between + above_high

    def _policy_has_settled(self, low: Estimate, high: Estimate) -> bool:
        """Whether the round moved the stops by far less than its two estimates differ."""
        change = float(np.abs(low.new_stops - low.stops).max())
        return change < _SETTLED_SHARE * self.bracket.spread(low, high)


def _threshold_rules(renewal: Renewal) -> Ints:
    """(states, rules): never stop; then, for each way and level, stop at that reading or less."""
    levels = range(len(renewal.chain.reading_starts) - 1)  # each has a start, and the last an end
    rules = [renewal.threshold_rule(_NEVER, BY_INSPECTION)]
    rules += [renewal.threshold_rule(level, way) for way in range(renewal.ways) for level in levels]
    return np.column_stack(rules)
