"""The renewal-tree method: proven bounds on the optimum when interventions renew the belief.

1. Policy iteration over rules on the readings gives a first lower bound, and over the problem in
   which the levels are always seen (but inspections still paid), a first upper bound.
2. A sweep bounds the value of running from each root that might be chosen (see `tree`). The
   residuals of its lower and upper estimates bound the optimum (see `renewal`).
3. One linear solve evaluates the sweep's policy, and the next sweep asks for a smaller gap.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from maintenv.core import Floats, Ints, number

from .chain import BY_INSPECTION, WHICHEVER_IS_BEST
from .renewal import Estimate, Renewal
from .tree import FIRST_SLACK, Stopping, leaf_masses, search, workspace

MAX_POLICY_ENTRIES = 30_000_000
_SHRINK = 30  # how much finer each sweep is than the last
_MOST_IDLE_SWEEPS = 3
# A tree may have this many nodes per second allowed, over the entries of the chain's factors.
# That holds one tree, which cannot be interrupted, to a fraction of the time limit.
_NODE_ENTRIES_PER_SECOND = 1e9
FEWEST_NODES = 100


class _LimitReached(Exception):
    """The message completes "Stopped at ..."."""


class Solver:
    """After `run`: the optimum is from `lower` to `upper`, and `limit` names what stopped it."""

    def __init__(self, renewal: Renewal, tolerance: float, time_limit: float, max_nodes: int):
        self.renewal, self._tolerance, self._time_limit = renewal, tolerance, time_limit
        thresholds = range(len(renewal.chain.reading_starts) - 1)
        stopping = [(level, way) for way in range(renewal.ways) for level in thresholds]
        never = (-1, BY_INSPECTION)
        self.rules = np.column_stack([renewal.threshold_rule(*rule) for rule in [never, *stopping]])
        affordable = time_limit * _NODE_ENTRIES_PER_SECOND / len(renewal.chain.chances)
        self.max_nodes = int(min(max_nodes, max(affordable, FEWEST_NODES)))
        self._node_limit = (
            f"the limit of {max_nodes} nodes in a tree (max_nodes)"
            if self.max_nodes == max_nodes
            else f"the largest trees that fit in {time_limit:g} s (time_limit)"
        )
        self._work = workspace(renewal.chain, self.rules.shape[1] + renewal.ways, self.max_nodes)
        self._slack_shares: dict[int, float] = {}  # by root: what sufficed last time
        self.lower, self.upper = -math.inf, math.inf
        self.nodes = 0  # in the latest sweep
        self.limit = ""
        self._deadline = math.inf

    def run(self, report: Callable[[float, str], None]) -> None:
        *_, self.best = self.renewal.improve_rules(self.rules)
        self._raise_lower(self.best)
        search(self.renewal.chain, self.stopping(self.best.stops), self._work, 1.0, 1.0)
        leaf_masses(self.renewal.chain, self._work, 1)  # compiled before the clock starts
        self._deadline = time.monotonic() + self._time_limit
        try:
            for estimate in self.renewal.improve_rules(self._seeing_all(), self.best.stops):
                self._lower_upper(estimate)
                self._check_time()
            self._refine(report)
        except _LimitReached as limit:
            self.limit = str(limit)

    @property
    def allowed_error(self) -> float:
        scale = max(abs(self.lower), float(np.abs(self.renewal.chain.revenue).max()))
        return max(self._tolerance * scale, 1e-300)

    def stopping(self, stops: Floats) -> Stopping:
        ceiling = self.renewal.plans(stops, self._seeing_all())[:, 0].copy()
        return Stopping(self.renewal.plans(stops, self.rules), self.rules.shape[1], ceiling)

    def _seeing_all(self) -> Ints:
        return np.full((len(self.rules), 1), WHICHEVER_IS_BEST)

    def _raise_lower(self, estimate: Estimate) -> None:
        bound = self.renewal.start_value(estimate) - self.renewal.errors(estimate)[0]
        if bound >= self.lower:
            self.lower, self.best = bound, estimate

    def _lower_upper(self, estimate: Estimate) -> None:
        bound = self.renewal.start_value(estimate) + self.renewal.errors(estimate)[1]
        self.upper = min(self.upper, bound)

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise _LimitReached(f"the time limit of {self._time_limit:g} s (time_limit)")

    def _refine(self, report: Callable[[float, str], None]) -> None:
        renewal, stops = self.renewal, self.best.stops
        gap = first_width = max(self.upper - self.lower, 2 * self.allowed_error)
        narrowest, idle, crowded = math.inf, 0, False
        while idle < _MOST_IDLE_SWEEPS:
            finest = self.allowed_error * (1 - renewal.chain.discount) / 4
            finest = max(finest, renewal.rounding(self.best))
            settled = crowded or gap <= finest
            gap = gap if crowded else max(gap / _SHRINK, finest)
            stopping = self.stopping(stops)
            low, high, crowded = self._sweep(stops, stopping, gap)
            self._raise_lower(low)
            self._lower_upper(high)
            # Action values need every stop to be right, not only the value at the start.
            spread = renewal.relevant(high.new_stops) - renewal.relevant(low.new_stops)
            spread = max(spread.max(), renewal.start_value(high) - renewal.start_value(low))
            width = spread + renewal.errors(low)[0] + renewal.errors(high)[1]
            if width <= self.allowed_error:
                self.best = low
                return
            done = math.log(first_width / width) / math.log(first_width / self.allowed_error)
            report(max(done, 0.0), f"{number(self.lower)} to {number(self.upper)}")
            idle += settled and width > narrowest / 2
            narrowest = min(narrowest, width)
            stops = renewal.evaluate(low, self.rules, self._handed(low, stopping, gap))
        raise _LimitReached(self._node_limit if crowded else "the precision of the arithmetic")

    def _sweep(
        self, stops: Floats, stopping: Stopping, gap: float
    ) -> tuple[Estimate, Estimate, bool]:
        """The operator's lower and upper estimate, and whether some tree ran out of nodes."""
        renewal = self.renewal
        lower, _ = renewal.best_rules(stopping.plans)
        upper = renewal.root_laws @ stopping.ceiling
        assured = renewal.set_values(lower, renewal.roots).max(axis=1, keepdims=True)
        contends = renewal.set_values(upper, renewal.roots) >= assured
        contends[:, -1] |= renewal.ways > 1
        roots = np.union1d(renewal.roots[contends], renewal.start)
        self.nodes, crowded = 0, False
        for root in roots[upper[roots] - lower[roots] > gap].tolist():
            lower[root], upper[root], size = self._search(root, stopping, gap)
            self.nodes += size
            crowded |= upper[root] - lower[root] > gap
        return renewal.estimate(stops, lower), renewal.estimate(stops, upper), crowded

    def _search(self, root: int, stopping: Stopping, gap: float) -> tuple[float, float, int]:
        self._check_time()
        self.renewal.load_root(root, self._work.belief)
        slack = gap * self._slack_shares.get(root, FIRST_SLACK)
        lower, upper, size, slack = search(self.renewal.chain, stopping, self._work, gap, slack)
        self._slack_shares[root] = slack / gap
        return lower, upper, size

    def _handed(self, low: Estimate, stopping: Stopping, gap: float) -> Any:
        """What each root that `low` chooses hands to each plan. Its tree is grown once more."""
        renewal = self.renewal
        roots, _ = renewal.chosen_roots(low)
        rule_values, best_rules = renewal.best_rules(stopping.plans)
        grown = low.root_values[roots] > rule_values[roots]
        parts = [renewal.handed_to_rules(roots[~grown], best_rules, self.rules)]
        entries = 0
        for root in roots[grown].tolist():
            *_, size = self._search(root, stopping, gap)
            parts.append(
                sparse.csr_array(leaf_masses(renewal.chain, self._work, size).reshape(1, -1))
            )
            entries += parts[-1].nnz
            if entries > MAX_POLICY_ENTRIES:
                raise _LimitReached(f"the limit of {MAX_POLICY_ENTRIES} entries in a policy")
        return sparse.vstack(parts, "csr")[np.argsort(np.argsort(grown, kind="stable"))]
