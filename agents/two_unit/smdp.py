"""The method `smdp`: the chart that the paper's own algorithm picks. See `solver/smdp.py`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from maintenv.core import Floats, Ints, Observations, Params, Table, Whole
from maintenv.envs.two_unit import TwoUnit

from ..base import Planner
from .heuristics import two_limit
from .presentation import plot_iteration, shown_limit, smdp_table
from .solver import chart_of, iterate_policies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_CELLS = 40
MIN_CELLS, MAX_CELLS = 2, 200


class _Options(Params):
    cells: Whole = Field(ge=MIN_CELLS, le=MAX_CELLS)


class SmdpPlanner(Planner):
    """Plays the limits that policy iteration finds. `value` is what they earn in the env.

    The algorithm says nothing of the optimum, so `upper` and the action values are taken from
    `optimum`, the planner of the method `grid`.
    """

    def __init__(self, problem: TwoUnit, cells: int, optimum: Planner) -> None:
        self._cells = _Options.parse({"cells": cells}, "option").cells
        self._iteration = iterate_policies(problem.params, self._cells)
        control_limit, opportunistic_limit, _ = self._iteration.chart
        self._rule, self._optimum = two_limit(problem, control_limit, opportunistic_limit), optimum
        value = 0.0 + self._rule.computed_value()
        coarse = chart_of(problem.params, control_limit, opportunistic_limit, 0.5)
        error = abs(value + coarse.cost_rate)
        super().__init__(
            problem,
            value,
            value - error,
            max(value + error, optimum.upper),
            certified=False,
            exact_q=False,
            refinement_error=error,
            note="The value is what the paper's algorithm earns, and the optimum may be higher.",
        )

    def action_values(self, beliefs: Observations) -> Floats:
        return self._optimum.action_values(beliefs)

    def act(self, beliefs: Observations) -> Ints:
        return self._rule.act(beliefs)

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        """The chart's action, even where `values` favour the other."""
        return self.act(beliefs)

    def summary(self) -> dict[str, float | str | None]:
        chart = self._iteration.chart
        return {
            "control_limit": shown_limit(chart.control_limit),
            "opportunistic_limit": shown_limit(chart.opportunistic_limit),
            "smdp_value": 0.0 - chart.cost_rate,
            "grid_value": self._optimum.value,
        }

    def tables(self) -> list[Table]:
        real_rate, least_rate = 0.0 - self.value, 0.0 - self._optimum.value
        return [smdp_table(self._iteration.chart, self._cells, real_rate, least_rate)]

    def plot(self, figure: Figure) -> None:
        plot_iteration(figure, self._iteration)
