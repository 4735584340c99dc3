"""The two methods, the grid's planner and the toolkit. `solver` has the maths and guarantee."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from maintenv.core import Floats, Observations, Params, Real, Table, parameter
from maintenv.envs.two_unit import TwoUnit, TwoUnitParams

from ..base import Planner
from ..toolkit import Toolkit
from .heuristics import DESCRIPTIONS, HEURISTICS
from .presentation import Thresholds, design_table, shown_limit
from .smdp import PAPER_CELLS, SmdpPlanner
from .solver import MAX_PASSES, NEVER, Chart, Cycle, chart_of, value_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_RESOLUTION, MAX_RESOLUTION = 0.25, 4.0
_LEAST_ERROR = 1e-6  # relative; two grids can agree more closely than this by chance
_COARSE = 1e-3  # a larger relative error is pointed out


class _Options(Params):
    resolution: Real = parameter(
        1, "Multiplies the nodes on each axis", ge=MIN_RESOLUTION, le=MAX_RESOLUTION
    )


def on_a_grid(problem: TwoUnit, resolution: float = 1.0) -> TwoUnitPlanner:
    """The method `grid`: the best of all rules of the event, the belief and both ages.

    Args:
        problem: The system.
        resolution: Multiplies the nodes on each axis, from 0.25 to 4.

    Returns:
        The planner, with a refinement error and no proof.

    Raises:
        InputError: If the resolution is out of range, or its table would be too large.
    """
    return TwoUnitPlanner(problem, _Options.parse({"resolution": resolution}, "option").resolution)


def by_smdp(problem: TwoUnit, cells: int = PAPER_CELLS) -> SmdpPlanner:
    """The method `smdp`: the paper's policy iteration over the two limits of its chart.

    Args:
        problem: The system.
        cells: Into how many equal cells the chart is cut (the paper's L), from 2 to 200.

    Returns:
        The planner. Its value is what the limits earn, and its summary has the algorithm's figure.

    Raises:
        InputError: If `cells` is out of range.
    """
    return SmdpPlanner(problem, cells, on_a_grid(problem))


class TwoUnitPlanner(Planner):
    """The optimum on a grid, with the best of the paper's charts beside it."""

    def __init__(self, problem: TwoUnit, resolution: float) -> None:
        params = problem.params
        cycle = Cycle(params, resolution)  # first, since it may be refused as too large
        coarse_rate = Cycle(params, resolution / 2).optimum().rate
        optimum = cycle.optimum(coarse_rate)
        error = max(abs(optimum.rate - coarse_rate), _LEAST_ERROR * optimum.rate)
        note = ""
        if not optimum.converged:
            note = f"The cost rate was still falling at the limit of {MAX_PASSES} backward passes."
        elif error > _COARSE * optimum.rate:
            note = "The grid is coarse for these parameters; the option `resolution` refines it."
        value = 0.0 - optimum.rate
        super().__init__(
            problem,
            value,
            value - error,
            value + error,
            certified=False,
            converged=optimum.converged,
            refinement_error=error,
            note=note,
        )
        self._params, self._epochs, self._resolution = params, problem.epochs, resolution
        self._table = value_table(params, cycle.grid, optimum)
        self._thresholds = Thresholds(params, cycle.grid, self._table)

    def action_values(self, beliefs: Observations) -> Floats:
        return self._table.action_values(self._epochs(beliefs))

    def _chart(self, control_limit: float | None, opportunistic_limit: float | None) -> Chart:
        return chart_of(self._params, control_limit, opportunistic_limit, self._resolution)

    @cached_property
    def _blind_rate(self) -> float:
        """The least cost rate with no samples, when inspections may still come at their times."""
        alike = {"healthy_mean": 0, "warning_mean": 0, "healthy_cov": 1, "warning_cov": 1}
        blind = TwoUnitParams.parse({**self._params.as_json(), **alike, "sample_cost": 0})
        return Cycle(blind, self._resolution).optimum(-self.value).rate

    def summary(self) -> dict[str, float | str | None]:
        best = self._chart(None, None)
        return {
            "control_limit": shown_limit(best.control_limit),
            "opportunistic_limit": shown_limit(best.opportunistic_limit),
            "two_limit_value": 0.0 - best.cost_rate,
            "one_limit": shown_limit(self._chart(None, NEVER).control_limit),
            "no_samples_value": 0.0 - self._blind_rate,
        }

    def tables(self) -> list[Table]:
        charts = {
            "best two-limit chart": self._chart(None, None),
            "best one-limit chart": self._chart(None, NEVER),
            "run to failure": self._chart(NEVER, NEVER),
        }
        design = design_table(0.0 - self.value, self.upper - self.value, charts, self._blind_rate)
        return [design, self._thresholds.table()]

    def plot(self, figure: Figure) -> None:
        self._thresholds.plot(figure)


TOOLKIT = Toolkit(
    {"grid": on_a_grid, "smdp": by_smdp},
    HEURISTICS,
    units={
        **dict.fromkeys(("control_limit", "opportunistic_limit", "one_limit"), "probability"),
        **dict.fromkeys(("two_limit_value", "no_samples_value"), "money per time unit"),
        **dict.fromkeys(("smdp_value", "grid_value"), "money per time unit"),
    },
    descriptions=DESCRIPTIONS,
    adviser="maintenv.agents.two_unit.advice:TwoUnitAdviser",
)
