"""The string from one intervention to the next, and policy iteration over those cycles.

`stops[state, way]` is the value of ending a run in a merged state: by inspecting and then choosing
a set of panels, or, where that is allowed, by maintaining all. Given `stops`, running from each
root has a value; given those, each choice has one, which gives new `stops`. The optimum is the
fixed point of this renewal operator. The top of this package defines these words.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from maintenv.core import Floats, Ints
from maintenv.envs.pv_string import INSPECT, Dynamics

from ...solvers.point_based import Sparse
from .chain import BY_INSPECTION, RUN_ON, chain_of, run_values
from .symmetry import MergedStates

_ROUNDING = 4e-15  # relative error of one application of the operator
_MOST_IMPROVEMENTS = 60
_NO_PANELS, _ALL_PANELS = 0, -1  # the first set and the last


class Estimate(NamedTuple):
    """One application of the operator, with the roots' values under- or overestimated."""

    stops: Floats  # (states, ways): what the operator was applied to
    root_values: Floats  # (roots,): the value of running from each root, given `stops`
    sets: Ints  # (states, ways): the panels that each stop goes on to maintain, as bits
    new_stops: Floats  # (states, ways): the result


class ChosenRoots(NamedTuple):
    distinct: Ints  # the roots that some stop leads to
    of_stop: Ints  # (states, ways): the place in `distinct` of each stop's root


class Renewal:
    """The renewal operator of a string. "States" are merged states throughout.

    Attributes:
        merged: How joint states are merged.
        chain: One reading interval.
        root_laws: Sparse (roots, states), the belief at each root.
        readings: (states,), the string's output level.
        roots: (states, sets), the root that follows from maintaining a set in a state.
        start: The root at which all panels are new.
        ways: How many ways to stop there are.
        delays: (sets,), the discount over the downtime of maintaining each set.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        params = dynamics.params
        self.merged = merged = MergedStates(dynamics)
        self.chain = chain_of(dynamics, merged)
        self.root_laws = merged.root_laws
        self.readings = dynamics.readings[merged.examples]  # one joint state for each merged one
        self.roots = merged.roots_after(merged.examples)
        all_new = merged.of_joint[-1]
        self.start = int(self.roots[all_new, _NO_PANELS])
        self.ways = 1 + params.uninspected_maintenance

        # By set. The empty set is the action that runs.
        actions = np.delete(np.arange(len(dynamics.costs)), INSPECT)
        self.delays: Floats = params.discount ** dynamics.downtimes[actions]
        self._costs = dynamics.costs[actions]
        # Unless discounting acts within the step, the first interval's revenue is not delayed.
        # This is the weight that it gets beyond its delayed share in the root's value.
        self._undelayed = dynamics.revenue_weights[actions] - self.delays
        self._root_revenue = self.root_laws @ self.chain.revenue  # of that interval, by root

        # By way: what a stop costs, and its discount, before the maintenance itself.
        self._fees = np.array([params.inspection_cost, 0.0])[: self.ways]
        self._waits = np.array([params.discount**params.inspection_time, 1.0])[: self.ways]

    def threshold_rule(self, threshold: int, way: int = BY_INSPECTION) -> Ints:
        """Stop at a reading of `threshold` or less."""
        return np.where(self.readings <= threshold, way, RUN_ON)

    def load_root(self, root: int, belief: Floats) -> None:
        """Write the root's belief into the (states,) array `belief`."""
        laws = self.root_laws
        entries = slice(*laws.indptr[root : root + 2])
        belief[:] = 0.0
        belief[laws.indices[entries]] = laws.data[entries]

    def plans(self, stops: Floats, rules: Ints, earning: bool = True) -> Floats:
        """Each plan's value, as (states, rules + ways): the rules after one run, then `stops`.

        With `earning` false there is no revenue, which leaves the part that is linear in `stops`.
        Each `WHICHEVER_IS_BEST` in `rules` is overwritten by the best choice.
        """
        running = run_values(self.chain, self.chain.revenue * earning, stops, rules)
        return np.hstack([running, stops])

    def set_values(self, root_values: Floats, roots: Ints) -> Floats:
        """The value of maintaining each set, given the (states, sets) `roots` that follow."""
        values: Floats = self.delays * root_values[roots]
        values += self._undelayed * self._root_revenue[roots]
        values -= self._costs
        return values

    def estimate(self, stops: Floats, root_values: Floats, chosen: Ints | None = None) -> Estimate:
        """After an inspection, maintain the best set, or the one `chosen` for the state."""
        values = self.set_values(root_values, self.roots)
        sets = np.full(
            stops.shape, values.shape[1] - 1
        )  # all panels, which an uninspected stop takes
        sets[:, BY_INSPECTION] = values.argmax(axis=1) if chosen is None else chosen
        new_stops = self._waits * np.take_along_axis(values, sets, axis=1) - self._fees
        return Estimate(stops, root_values, sets, new_stops)

    def values_needed(self, lower: Floats, upper: Floats) -> Floats:
        """What each root must be worth for some state to choose it; inf if none can.

        `lower` and `upper` bound the roots' values. All three arrays are (roots,).
        """
        assured = self.set_values(lower, self.roots).max(axis=1, keepdims=True)  # by state
        leads = self.set_values(upper, self.roots) - assured  # (states, sets), at best
        states, sets = np.nonzero((leads >= 0) & (self.delays > 0))
        roots = self.roots[states, sets]
        break_even = upper[roots] - leads[states, sets] / self.delays[sets]
        needed = np.full(len(upper), np.inf)
        np.minimum.at(needed, roots, break_even)
        if self.ways > 1:  # maintaining all uninspected leaves no choice, so its root always counts
            needed[self.roots[:, _ALL_PANELS]] = -np.inf
        return needed

    def rounding(self, estimate: Estimate) -> float:
        """How much of a residual may be rounding."""
        return _ROUNDING * float(np.abs(estimate.root_values).max())

    def noise(self, estimate: Estimate) -> Floats:
        """`rounding` for each stop, with that of its own costs."""
        noise: Floats = self.rounding(estimate) + _ROUNDING * np.abs(estimate.stops)
        return noise

    def chosen_roots(self, estimate: Estimate) -> ChosenRoots:
        roots = np.take_along_axis(self.roots, estimate.sets, axis=1)
        distinct, places = np.unique(roots, return_inverse=True)
        return ChosenRoots(distinct, places.reshape(roots.shape))

    def policy_of_rules(self, roots: Ints, best_rules: Ints, rules: Ints) -> Sparse:
        """The policy, for `evaluate`, in which each of `roots` follows its best rule at once.

        `best_rules` is (all roots,), and numbers the columns of the (states, rules) `rules`.
        """
        laws = self.root_laws[roots]
        states, plans = len(rules), rules.shape[1] + self.ways
        rule_of_entry = best_rules[roots].repeat(np.diff(laws.indptr))
        columns = laws.indices * plans + rule_of_entry
        return sparse.csr_array((laws.data, columns, laws.indptr), (len(roots), states * plans))

    def evaluate(self, estimate: Estimate, rules: Ints, policy: Sparse) -> Floats:
        """The (states, ways) values of stopping under the policy behind `estimate`.

        `policy` is (chosen roots, states * plans). Row i holds the masses with which a run from
        the i-th of `chosen_roots` takes up each plan in each state.

        Under a fixed policy the operator is affine, T W = c + M W. So its fixed point is W + x,
        where (I - M) x = T W - W. That is one linear solve.
        """
        root_of_stop = self.chosen_roots(estimate).of_stop
        shape = estimate.stops.shape
        discounts = self._waits * self.delays[estimate.sets]  # from each stop to the next run

        def less_next_cycle(change: Floats) -> Floats:
            """(I - M) x, for a flat x."""
            of_plans = self.plans(change.reshape(shape), rules, earning=False)
            of_roots = policy @ of_plans.ravel()
            result: Floats = change - (discounts * of_roots[root_of_stop]).ravel()
            return result

        residuals = (estimate.new_stops - estimate.stops).ravel()
        size = max(np.abs(residuals).max(), np.finfo(float).tiny)
        system = LinearOperator((len(residuals),) * 2, less_next_cycle, dtype=float)
        # An unfinished solve only slows the iteration: the bounds rest on residuals alone.
        change, _ = gmres(system, residuals / size, rtol=1e-10, restart=40, maxiter=3)
        stops: Floats = estimate.stops + size * change.reshape(shape)
        return stops

    def best_rules(self, plans: Floats) -> tuple[Floats, Ints]:
        """For each root, the value of the best rule in `plans`, and which rule that is."""
        values = np.full(self.root_laws.shape[0], -np.inf)
        best = np.zeros(len(values), np.int64)
        for rule in range(plans.shape[1] - self.ways):
            candidates = self.root_laws @ plans[:, rule]
            best[candidates > values] = rule
            values = np.maximum(values, candidates)
        return values, best

    def improve_rules(
        self,
        rules: Ints,
        stops: Floats | None = None,
        chosen: Ints | None = None,
        bonus: float = 0.0,
    ) -> Iterator[Estimate]:
        """Policy iteration to convergence, where each root follows the best of `rules`.

        It starts from `stops`, or from zeros. `chosen` fixes the set for each state, as in
        `estimate`. Each stop is paid a `bonus`, which the estimates leave out of their new stops.
        """
        if stops is None:
            stops = np.zeros((len(rules), self.ways))
        for _ in range(_MOST_IMPROVEMENTS):
            followed = rules.copy()  # `plans` fills in each choice that is left open
            root_values, best = self.best_rules(self.plans(stops, followed))
            estimate = self.estimate(stops, root_values, chosen)
            yield estimate
            estimate = estimate._replace(new_stops=estimate.new_stops + bonus)
            if (np.abs(estimate.new_stops - stops) <= self.noise(estimate)).all():
                return
            policy = self.policy_of_rules(self.chosen_roots(estimate).distinct, best, followed)
            stops = self.evaluate(estimate, followed, policy)
