"""The renewal-tree method: proven bounds on the optimum when interventions renew the belief.

1. Policy iteration over rules on the readings gives a first lower bound, and over the problem in
   which the levels are always seen (but inspections still paid), a first upper bound.
2. A sweep bounds the value of running from each root that might be chosen (see `tree`). The
   residuals of its lower and upper estimates bound the optimum (see `bracket`).
3. One linear solve evaluates the sweep's policy, and the next sweep asks for a smaller gap.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maintenv.core import Floats, Ints, number

from .bracket import Bracket
from .chain import BY_INSPECTION, WHICHEVER_IS_BEST
from .renewal import Estimate, Renewal
from .tree import Stopping, is_full, leaf_masses, search, workspace

MAX_POLICY_ENTRIES = 30_000_000
_SHRINK = 30  # how much finer each sweep is than the last
_MOST_IDLE_SWEEPS = 3
_NODE_ENTRIES_PER_SECOND = 1e9
FEWEST_NODES = 100
MAX_NODES = 20_000_000


def nodes_within(seconds: float, renewal: Renewal) -> int:
    """A size at which one tree, which cannot be interrupted, takes well under `seconds`."""
    nodes = seconds * _NODE_ENTRIES_PER_SECOND / len(renewal.chain.chances)
    return int(min(max(nodes, FEWEST_NODES), MAX_NODES))


class _LimitReached(Exception):
    """The message completes "Stopped at ..."."""


class _Sweep(NamedTuple):
    low: Estimate
    high: Estimate
    handed: Any  # the policy behind `low`, as `Renewal.evaluate` takes it
    crowded: bool  # some tree ran out of nodes


class Solver:
    """After `run`, `bracket` bounds the optimum, and `limit` names what stopped the work, if any.

    The new stops of the estimate `closest` are within `error` of the optimal ones.
    """

    def __init__(self, renewal: Renewal, tolerance: float, time_limit: float, max_nodes: int):
        self.renewal, self._tolerance, self._time_limit = renewal, tolerance, time_limit
        thresholds = range(len(renewal.chain.reading_starts) - 1)
        stopping = [(level, way) for way in range(renewal.ways) for level in thresholds]
        never = (-1, BY_INSPECTION)
        self.rules = np.column_stack([renewal.threshold_rule(*rule) for rule in [never, *stopping]])
        self.max_nodes = min(max_nodes, nodes_within(time_limit, renewal))
        self._node_limit = (
            f"the limit of {max_nodes} nodes in a tree (max_nodes)"
            if self.max_nodes == max_nodes
            else f"the largest trees that fit in {time_limit:g} s (time_limit)"
        )
        self._work = workspace(renewal.chain, self.rules.shape[1] + renewal.ways, self.max_nodes)
        *_, first = renewal.improve_rules(self.rules)
        self.bracket = Bracket(renewal, first)
        self.closest, self.error = first, math.inf
        self.nodes = 0  # in the latest sweep
        self.limit = ""

    def run(self, report: Callable[[float, str], None]) -> None:
        renewal, bracket = self.renewal, self.bracket
        search(renewal.chain, self.stopping(bracket.best.stops), self._work, 1.0, 0.0, 0.0)
        leaf_masses(renewal.chain, self._work)  # both are compiled before the clock starts
        self._deadline = time.monotonic() + self._time_limit
        try:
            seeing = self._bound_by_seeing_all(bracket.best.stops, 0.0)
            self.error = bracket.spread(bracket.best, seeing) + bracket.upper - bracket.lower
            if self.error > self.allowed_error:
                # Paying a bonus for each stop gives a cover with that margin (see `bracket`).
                bonus = bracket.spread(bracket.best, seeing)
                bracket.offer_cover(self._bound_by_seeing_all(seeing.stops, bonus))
                self._refine(report)
        except _LimitReached as limit:
            self.limit = str(limit)

    @property
    def allowed_error(self) -> float:
        scale = max(abs(self.bracket.lower), float(np.abs(self.renewal.chain.revenue).max()))
        return max(self._tolerance * scale, np.finfo(float).tiny)

    def stopping(self, stops: Floats) -> Stopping:
        ceiling = self.renewal.plans(stops, self._seeing_all())[:, 0].copy()
        return Stopping(self.renewal.plans(stops, self.rules), self.rules.shape[1], ceiling)

    def _seeing_all(self) -> Ints:
        return np.full((len(self.rules), 1), WHICHEVER_IS_BEST)

    def _bound_by_seeing_all(self, stops: Floats, bonus: float) -> Estimate:
        for estimate in self.renewal.improve_rules(self._seeing_all(), stops, bonus=bonus):
            self.bracket.lower_upper(estimate)
            self._check_time()
        return estimate

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise _LimitReached(f"the time limit of {self._time_limit:g} s (time_limit)")

    def _refine(self, report: Callable[[float, str], None]) -> None:
        renewal, bracket = self.renewal, self.bracket
        low, stops = bracket.best, bracket.best.stops
        gap = first_error = self.error
        idle, crowded = 0, False
        while idle < _MOST_IDLE_SWEEPS:
            finest = max(self.allowed_error / bracket.magnification() / 2, renewal.rounding(low))
            settled = crowded or gap <= 1.1 * finest
            gap = gap if crowded else max(gap / _SHRINK, finest)
            low, high, handed, crowded = self._sweep(stops, gap, renewal.chosen_roots(low)[0])
            spread = bracket.spread(low, high)
            error = bracket.raise_lower(low) + spread + bracket.lower_upper(high)
            idle += settled and error > self.error / 2
            if error < self.error:
                self.error, self.closest = error, low
            if self.error <= self.allowed_error:
                return
            if crowded and np.abs(low.new_stops - stops).max() < spread / 10:
                break  # the policy has settled, and only larger trees would narrow the bounds
            done = math.log(first_error / self.error) / math.log(first_error / self.allowed_error)
            report(done, f"{number(bracket.lower)} to {number(bracket.upper)}")
            stops = renewal.evaluate(low, self.rules, handed)
        raise _LimitReached(self._node_limit if crowded else "the precision of the arithmetic")

    def _sweep(self, stops: Floats, gap: float, likely: Ints) -> _Sweep:
        """Search the `likely` roots, then each other one for as long as it might be chosen."""
        renewal, stopping = self.renewal, self.stopping(stops)
        lower, best_rules = renewal.best_rules(stopping.plans)
        upper = renewal.root_laws @ stopping.ceiling
        handed: dict[int, Any] = {}
        self.nodes, entries, crowded = 0, 0, False
        floors = np.full(len(upper), np.inf)
        floors[likely] = floors[renewal.start] = -np.inf
        for _ in ("likely", "others"):
            for root in np.flatnonzero((upper - lower > gap) & (upper >= floors)).tolist():
                if root in handed:
                    continue
                self._check_time()
                renewal.load_root(root, self._work.belief)
                found = search(renewal.chain, stopping, self._work, gap, floors[root], np.inf)
                lower[root], upper[root], size = found
                self.nodes += size
                crowded |= is_full(renewal.chain, self._work, size) and found[1] - found[0] > gap
                masses = leaf_masses(renewal.chain, self._work)
                handed[root] = sparse.csr_array(masses.reshape(1, -1))
                entries += handed[root].nnz
                if entries > MAX_POLICY_ENTRIES:
                    raise _LimitReached(f"the limit of {MAX_POLICY_ENTRIES} entries in a policy")
            floors = renewal.floors(lower, upper)
        low, high = renewal.estimate(stops, lower), renewal.estimate(stops, upper)
        roots, _ = renewal.chosen_roots(low)
        grown = np.isin(roots, list(handed))
        rows = [renewal.handed_to_rules(roots[~grown], best_rules, self.rules)]
        rows += [handed[root] for root in roots[grown].tolist()]
        policy = sparse.vstack(rows, "csr")[np.argsort(np.argsort(grown, kind="stable"))]
        return _Sweep(low, high, policy, crowded)
