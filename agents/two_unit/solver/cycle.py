"""One life of unit 1 on a grid: the cost rate of a pair of limits, and the least of any rule.

Replacing unit 1 renews the system, so a policy's cost rate is the expected cost of a cycle over its
expected length. Unit 1's age only grows, so one backward pass over the intervals yields both.
The words *prospect*, *start* and *line* are defined on top of this package.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, task
from maintenv.envs.two_unit import TwoUnitParams, channels_of

from .evidence import Evidence
from .grid import Grid
from .posterior import Posteriors, posteriors_of
from .renewal import CHOOSE, COST, HEALTHY, TIME, WARNING, add_failures, shares_at_or_above
from .running import Runs, runs_of

MAX_PASSES = 60
NEVER = 1.0  # as a limit: unit 1 is never certain to be in warning
_SETTLED = 1e-9  # relative fall of the cost rate


class Prices(NamedTuple):
    """The cost and the downtime of each piece of work, each as an array (measures,)."""

    sample: Floats
    planned_stop: Floats  # with unit 2's adjustment
    inspection: Floats
    replacement: Floats
    unit1_failure: Floats
    unit2_failure: Floats


def prices_of(params: TwoUnitParams) -> Prices:
    def work(cost: float, downtime: float = 0.0) -> Floats:
        return np.array([cost + params.downtime_cost * downtime, downtime])

    breakdown = params.setup_cost + params.corrective_cost + params.adjustment_cost
    return Prices(
        sample=work(params.sample_cost),
        planned_stop=work(params.planned_setup_cost + params.adjustment_cost),
        inspection=work(params.inspection_cost, params.inspection_time),
        replacement=work(params.preventive_cost, params.preventive_time),
        unit1_failure=work(breakdown, params.corrective_time),
        unit2_failure=work(params.setup_cost + params.unit2_failure_cost),
    )


class Optimum(NamedTuple):
    """The least cost `rate`. `to_go` is the least expected cost - `rate` * time of running on."""

    rate: float
    to_go: Floats  # (intervals, starts, lines), to the cycle's end, at each line's belief
    converged: bool


class Cycle:
    """The system on one grid. The arguments are those of `Grid`."""

    def __init__(
        self,
        params: TwoUnitParams,
        resolution: float,
        limits: tuple[float, ...] = (),
        beliefs: Floats | None = None,
    ) -> None:
        self._evidence = Evidence(channels_of(params))
        grid = self.grid = Grid(params, resolution, limits, self._evidence.says_little, beliefs)
        self._prices = prices_of(params)
        self._runs = runs_of(params, grid)
        self._within_run = _cost_and_time_of_runs(self._runs, self._prices)
        # The belief on each line at each start, (starts, lines). The age nodes are at time node 0.
        time_nodes = np.append(np.arange(len(grid.times)), np.zeros(grid.age_nodes.size, int))
        self._start_beliefs = grid.lines[time_nodes]

    def cost_rate(self, control_limit: float, opportunistic_limit: float) -> float:
        """Of inspecting at or above these beliefs, at a sample and at a failure of unit 2."""
        posteriors = posteriors_of(self._evidence, self.grid, control_limit)
        return self._backward_pass(posteriors, shares_at_or_above(self.grid, opportunistic_limit))

    def optimum(self, guess: float | None = None) -> Optimum:
        """The best rule at one cost rate has a lower rate of its own, until it is the optimum."""
        grid = self.grid
        posteriors = posteriors_of(self._evidence, grid, None)
        shares = np.full(grid.lines.shape, CHOOSE)
        to_go = np.empty((grid.intervals, *self._start_beliefs.shape))
        rate = self.cost_rate(NEVER, NEVER) if guess is None else guess
        with task("Optimising the two-unit policy", None) as report:
            for passes in range(MAX_PASSES):
                reached = self._backward_pass(posteriors, shares, rate, to_go)
                fall = rate - reached if passes else abs(rate - reached)  # a guess may be too low
                if fall <= _SETTLED * rate:
                    return Optimum(rate, to_go, converged=True)
                rate = reached
                report(passes + 1, f"cost rate {rate:.6g}")
        return Optimum(rate, to_go, converged=False)

    def _backward_pass(
        self, posteriors: Posteriors, shares: Floats, rate: float = 0.0, to_go: Floats | None = None
    ) -> float:
        """Work out a rule's prospects, from the age limit back to a new unit 1.

        Args:
            posteriors: Where a sample takes the belief, and when it reaches the control limit.
            shares: How often the rule inspects at a failure of unit 2, (time nodes, lines).
                Where it is `CHOOSE`, the pass takes the better action.
            rate: The price of time in the choices that the pass makes itself.
            to_go: If given, the pass chooses at samples too, and fills in `Optimum.to_go` here.

        Returns:
            The rule's own cost rate.
        """
        grid = self.grid
        age_starts = slice(len(grid.times), None)  # those just after a sample, by unit 2's age
        node_lines = slice(grid.steps, None)  # those that begin at the belief nodes

        at_end = self._at_age_limit()  # the prospects on reaching the end of the interval at hand
        for interval in reversed(range(grid.intervals)):
            running = self._running_on(at_end, shares, rate)
            # (measures,): from the interval's beginning, with unit 2 new and the belief at 0.
            known_healthy = running[HEALTHY, :, 0, grid.steps]

            # The decision at the sample that opens this interval.
            inspecting = self._inspecting_at_sample(known_healthy)
            after_sample = running[..., age_starts, node_lines]
            if to_go is not None:
                to_go[interval] = _net_cost(running, self._start_beliefs, rate)
                continuing = to_go[interval, age_starts, node_lines]
                inspection_pays = _net_cost(inspecting, grid.beliefs, rate) < continuing
                after_sample = np.where(inspection_pays, inspecting, after_sample)

            if interval > 0:  # a restart opens the first interval, not a sample
                at_end = self._before_sample(after_sample, inspecting, posteriors)

        whole_cycle = known_healthy  # of the first interval, where unit 1 is new
        # Interpolating can leave a cost of 0 slightly negative.
        return max(float(whole_cycle[COST] / whole_cycle[TIME]), 0.0)

    def _at_age_limit(self) -> Floats:
        """The prospects at the end of the last interval."""
        work = self._prices.planned_stop + self._prices.replacement
        return np.broadcast_to(work[:, None, None], (2, 2, *self._start_beliefs.shape))

    def _running_on(self, at_end: Floats, shares: Floats, rate: float) -> Floats:
        """The prospects of running on from each start, given those at the interval's end."""
        runs, prices = self._runs, self._prices
        # Both units may last to the end. Each chance has the shape (starts, 1).
        stays_healthy, warns, stays_warned = runs.both_last.T[..., None]
        running = np.empty(at_end.shape)
        running[HEALTHY] = stays_healthy * at_end[HEALTHY] + warns * at_end[WARNING]
        running[WARNING] = stays_warned * at_end[WARNING]
        # The run itself counts in any case. If unit 1 fails, nothing follows it.
        running += self._within_run
        # If unit 2 fails, a decision follows, and then a run from a later start.
        add_failures(  # to `running`, in place
            running,
            runs.unit2_fails,
            self.grid.lines,
            shares,
            prices.inspection,
            prices.replacement,
            rate,
        )
        return running

    def _inspecting_at_sample(self, known_healthy: Floats) -> Floats:
        """Prospects of shape (states, measures, 1, 1): unit 2's age and the belief play no part."""
        prices = self._prices
        afterwards = np.stack([known_healthy, prices.replacement])  # if healthy, if in warning
        prospects: Floats = (prices.planned_stop + prices.inspection + afterwards)[..., None, None]
        return prospects

    def _before_sample(
        self, after_sample: Floats, inspecting: Floats, posteriors: Posteriors
    ) -> Floats:
        """The prospects at the end of the interval before, by its starts and lines.

        `after_sample` has the shape (states, measures, age nodes, belief nodes).
        """
        # Average over what the sample may show: (states, measures, age nodes, lines).
        sampling = after_sample @ posteriors.to_node[:, None]  # alike for both measures
        sampling += inspecting * posteriors.alarm[:, None, None]
        sampling += self._prices.sample[:, None, None]
        # Each start brings unit 2 to the sample at an age of its own.
        return self._runs.final_ages @ sampling


def _cost_and_time_of_runs(runs: Runs, prices: Prices) -> Floats:
    """A run's cost and time, with the failure that may end it: (states, measures, starts, 1)."""
    stays_healthy, warns, stays_warned = runs.unit2_fails.sum(axis=1).T  # over the time nodes
    unit2_fails = np.stack([stays_healthy + warns, stays_warned])  # (states, starts)
    time_alone = np.array([[0.0], [1.0]])  # running is free
    totals: Floats = (
        runs.running_time.T[:, None] * time_alone
        + runs.unit1_fails.T[:, None] * prices.unit1_failure[:, None]
        + unit2_fails[:, None] * prices.unit2_failure[:, None]
    )
    return totals[..., None]


def _net_cost(prospects: Floats, beliefs: Floats, rate: float) -> Floats:
    """The expected cost - `rate` * time, where unit 1 is in warning with the chance `beliefs`."""
    healthy, warned = prospects[:, COST] - rate * prospects[:, TIME]
    net: Floats = (1 - beliefs) * healthy + beliefs * warned
    return net
