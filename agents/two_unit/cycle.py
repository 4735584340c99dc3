"""One life of unit 1 on a grid: the cost rate of a pair of limits, and the least of any rule.

Replacing unit 1 renews the system, so a policy's cost rate is the expected cost of a cycle over its
expected length. Unit 1's age only grows, so one backward sweep over the intervals yields both.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, task
from maintenv.envs.two_unit import TwoUnitParams, channels_of

from .evidence import Evidence
from .grid import Grid
from .posterior import Posteriors, posteriors_of
from .renewal import CHOOSE, COST, HEALTHY, TIME, WARNING, add_failures, shares_at_or_above
from .running import runs_of

MAX_SWEEPS = 60
NEVER = 1.0  # as a limit: unit 1 is never certain to be in warning
_SETTLED = 1e-9  # relative fall of the cost rate


class Prices(NamedTuple):
    """The cost and the downtime of each piece of work."""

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
    """`to_go` is the least expected cost - `rate` * time from running on to the cycle's end."""

    rate: float
    to_go: Floats  # (intervals, starts, lines)
    converged: bool


class Cycle:
    def __init__(
        self, params: TwoUnitParams, resolution: float, limits: tuple[float, ...] = ()
    ) -> None:
        self._evidence = Evidence(channels_of(params))
        grid = self.grid = Grid(params, resolution, limits, self._evidence.says_little)
        prices = self._prices = prices_of(params)
        runs = self._runs = runs_of(params, grid)
        stays_healthy, warns, stays_warned = runs.unit2_fails.sum(axis=1).T
        unit2_fails = np.stack([stays_healthy + warns, stays_warned])
        # What a run itself costs and takes, with the failure that may end it.
        self._run_prospects = (
            runs.running_time.T[:, None] * np.array([[0.0], [1.0]])
            + runs.unit1_fails.T[:, None] * prices.unit1_failure[:, None]
            + unit2_fails[:, None] * prices.unit2_failure[:, None]
        )[..., None]

    def cost_rate(self, control_limit: float, opportunistic_limit: float) -> float:
        """Of inspecting at or above these beliefs, at a sample and at a failure of unit 2."""
        posteriors = posteriors_of(self._evidence, self.grid, control_limit)
        return self._sweep(posteriors, shares_at_or_above(self.grid, opportunistic_limit))

    def optimum(self, guess: float | None = None) -> Optimum:
        """The best rule at one cost rate has a lower rate of its own, until it is the optimum."""
        grid = self.grid
        posteriors = posteriors_of(self._evidence, grid, None)
        shares = np.full(grid.lines.shape, CHOOSE)
        to_go = np.empty((grid.intervals, len(self._runs.both_last), grid.lines.shape[1]))
        rate = self.cost_rate(NEVER, NEVER) if guess is None else guess
        with task("Optimising the two-unit policy", None) as report:
            for sweep in range(MAX_SWEEPS):
                reached = self._sweep(posteriors, shares, rate, to_go)
                fall = rate - reached if sweep else abs(rate - reached)  # a guess may be too low
                if fall <= _SETTLED * rate:
                    return Optimum(rate, to_go, converged=True)
                rate = reached
                report(sweep + 1, f"cost rate {rate:.6g}")
        return Optimum(rate, to_go, converged=False)

    def _sweep(
        self, posteriors: Posteriors, shares: Floats, rate: float = 0.0, to_go: Floats | None = None
    ) -> float:
        """The cost rate of a rule. With `to_go` to fill, it is the rule that is best at `rate`."""
        grid, prices, runs = self.grid, self._prices, self._runs
        aged = len(grid.times)  # the first start with a used unit 2
        beliefs = grid.lines[np.append(np.arange(aged), np.zeros(grid.age_nodes.size, int))]
        stays_healthy, warns, stays_warned = runs.both_last.T[..., None]
        alarm = prices.planned_stop + prices.inspection
        age_limit = (prices.planned_stop + prices.replacement)[:, None, None]
        arriving = np.broadcast_to(age_limit, (2, 2, *beliefs.shape))

        for interval in reversed(range(grid.intervals)):
            running = np.empty(arriving.shape)
            running[HEALTHY] = stays_healthy * arriving[HEALTHY] + warns * arriving[WARNING]
            running[WARNING] = stays_warned * arriving[WARNING]
            running += self._run_prospects
            work = (prices.inspection, prices.replacement)
            add_failures(running, runs.unit2_fails, grid.lines, shares, *work, rate)
            as_new = running[HEALTHY, :, 0, grid.steps]

            inspecting = (alarm + np.stack([as_new, prices.replacement]))[..., None, None]
            sampled = running[..., aged:, grid.steps :]
            if to_go is not None:
                to_go[interval] = _relative(running, beliefs, rate)
                continuing = to_go[interval, aged:, grid.steps :]
                better = _relative(inspecting, grid.beliefs, rate) < continuing
                sampled = np.where(better, inspecting, sampled)
            if interval > 0:
                sampling = sampled @ posteriors.to_node[:, None]
                sampling += inspecting * posteriors.alarm[:, None, None]
                sampling += prices.sample[:, None, None]
                arriving = runs.final_ages @ sampling
        return max(float(as_new[COST] / as_new[TIME]), 0.0)


def _relative(prospects: Floats, beliefs: Floats, rate: float) -> Floats:
    healthy, warned = prospects[:, COST] - rate * prospects[:, TIME]
    relative: Floats = (1 - beliefs) * healthy + beliefs * warned
    return relative
