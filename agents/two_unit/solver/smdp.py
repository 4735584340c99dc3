"""The paper's own algorithm (its Section IV): a semi-Markov decision process on a coarse chart.

**The states.** The chart is cut into L equal *cells*. At a sample, the process remembers only both
ages and the cell that holds the belief, and takes the cell's midpoint for the belief. One more
state has a belief of exactly 0. A policy is a pair of limits, each a multiple of 1 / L.

**Evaluation.** A policy's cost rate g and its relative values v solve the paper's Eq. 12,

    v(state) = cost(state) - g * time(state) + sum of chance(state, next) * v(next).

Unit 1's age only grows, so the system is triangular, and v = C - g * T for the expected cost C and
time T until the cycle ends. One backward pass gives both, and v(new) = 0 gives g. Between two
samples the process is the env's own, so the costs, times and chances are those of `cycle`.

**Improvement.** The paper only says to minimise g over the pairs. We replace each limit in turn by
the best for the other, until neither changes. g falls at each change, so this ends.

**No guarantee.** Midpoints are not the true beliefs, so g is not quite what the limits cost in the
env; and fixed limits cannot follow the ages, as the optimal rule does.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats, task
from maintenv.envs.two_unit import TwoUnitParams

from .charts import Chart
from .cycle import NEVER, Cycle
from .posterior import Posteriors
from .renewal import COST, HEALTHY, TIME, WARNING, shares_at_or_above

_RESOLUTION = 0.5  # in time and in unit 2's age; the cells are the coarser axis even so
_TIE = 1e-9  # relative; a smaller gain changes no limit
_CERTAIN = 1e3  # log odds that stand for 0 and 1


class CellCycle(Cycle):
    """The system with its belief rounded, at each sample, to the midpoint of one of `cells`."""

    def __init__(self, params: TwoUnitParams, cells: int) -> None:
        self.edges = np.arange(cells + 1) / cells
        midpoints = (self.edges[:-1] + self.edges[1:]) / 2
        super().__init__(params, _RESOLUTION, beliefs=np.append(0.0, midpoints))

        # Eq. 15: the chance that a sample takes each line into each cell. None leads to exactly 0.
        priors = special.logit(self.grid.lines[-1]).clip(-_CERTAIN, _CERTAIN)[:, None]
        to_cell = self._evidence.masses(special.logit(self.edges[1:-1]) - priors)
        to_node = np.insert(to_cell, 0, 0.0, axis=-1).transpose(0, 2, 1).copy()
        self._posteriors = Posteriors(to_node, alarm=np.zeros((2, len(priors))))

    def cost_rate(self, control_limit: float, opportunistic_limit: float) -> float:
        """The g of Eq. 12."""
        grid, midpoints = self.grid, self.grid.beliefs
        shares = shares_at_or_above(grid, opportunistic_limit)
        at_end = self._at_age_limit()
        for _ in range(grid.intervals):
            running = self._running_on(at_end, shares, rate=0.0)
            known_healthy = running[HEALTHY, :, 0, grid.steps]
            inspecting = self._inspecting_at_sample(known_healthy)
            continuing = running[..., len(grid.times) :, grid.steps :]
            by_state = np.where(midpoints >= control_limit, inspecting, continuing)
            # Eqs. 18 and 19: the midpoint is the chance of warning, whatever led to the cell.
            by_cell = (1 - midpoints) * by_state[HEALTHY] + midpoints * by_state[WARNING]
            at_end = self._before_sample(by_cell[None], inspecting, self._posteriors)
        return max(float(known_healthy[COST] / known_healthy[TIME]), 0.0)


class Iteration(NamedTuple):
    """Where policy iteration ended. All cost rates are the algorithm's own."""

    chart: Chart
    limits: Floats  # (cells + 1,): those that a policy may have; the last is `NEVER`
    by_control_limit: Floats  # (cells + 1,): the cost rate at each, with the other limit held
    by_opportunistic_limit: Floats


def iterate_policies(params: TwoUnitParams, cells: int) -> Iteration:
    """The best pair of limits that policy iteration finds on a chart of `cells` cells."""
    cycle = CellCycle(params, cells)
    limits: list[float] = cycle.edges.tolist()
    cost_rate = cache(cycle.cost_rate)

    with task("Iterating over the chart's limits", None) as report:

        def best_of(policies: list[tuple[float, float]], current: Chart) -> Chart:
            charts = [Chart(*policy, cost_rate(*policy)) for policy in policies]
            best = min(charts, key=lambda chart: chart.cost_rate)
            report(cost_rate.cache_info().currsize, f"cost rate {best.cost_rate:.6g}")
            return best if best.cost_rate < current.cost_rate * (1 - _TIE) else current

        def iterate(chart: Chart) -> Chart:
            while True:
                better = best_of([(limit, chart.opportunistic_limit) for limit in limits], chart)
                better = best_of([(better.control_limit, limit) for limit in limits], better)
                if better == chart:
                    return chart
                chart = better

        # The cost has valleys apart from each other, so start from both ends of the second limit.
        ends = [iterate(Chart(NEVER, limit, cost_rate(NEVER, limit))) for limit in (NEVER, 0.0)]
        chart = best_of([ends[1][:2]], ends[0])

    return Iteration(
        chart,
        cycle.edges,
        np.array([cost_rate(limit, chart.opportunistic_limit) for limit in limits]),
        np.array([cost_rate(chart.control_limit, limit) for limit in limits]),
    )
