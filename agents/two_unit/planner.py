"""The best rule for continuing or inspecting, over all rules of the event, belief and both ages.

Replacing unit 1 renews the system, so the least cost rate g is the one at which the least expected
cost - g * time of a cycle is 0. One backward sweep over the sampling intervals finds the best rule
at a given g and that rule's own cost rate, which is the next g (Dinkelbach 1967,
doi:10.1287/mnsc.13.7.492). The same sweep leaves the relative values of both actions.

The sweep runs on a grid in time, in unit 2's age and in the belief, so nothing is proven.
`refinement_error` is how far the optimum moves when all three are made half as fine. The error
usually falls at least as the square of the spacing, so the true one is several times smaller.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from maintenv.core import Floats, Observations, Params, Real, Table, parameter
from maintenv.envs.two_unit import TwoUnit, TwoUnitParams

from ..base import Planner
from .charts import Chart, chart_of
from .cycle import MAX_SWEEPS, NEVER, Cycle
from .thresholds import Thresholds
from .values import value_table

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
    return TwoUnitPlanner(problem, _Options.parse({"resolution": resolution}, "option").resolution)


class TwoUnitPlanner(Planner):
    def __init__(self, problem: TwoUnit, resolution: float) -> None:
        params = problem.params
        cycle = Cycle(params, resolution)  # first, since it may be refused as too large
        coarse_rate = Cycle(params, resolution / 2).optimum().rate
        optimum = cycle.optimum(coarse_rate)
        error = max(abs(optimum.rate - coarse_rate), _LEAST_ERROR * optimum.rate)
        note = ""
        if not optimum.converged:
            note = f"The cost rate was still falling at the limit of {MAX_SWEEPS} sweeps."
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
            "control_limit": _shown(best.control_limit),
            "opportunistic_limit": _shown(best.opportunistic_limit),
            "two_limit_value": 0.0 - best.cost_rate,
            "one_limit": _shown(self._chart(None, NEVER).control_limit),
            "no_samples_value": 0.0 - self._blind_rate,
        }

    def tables(self) -> list[Table]:
        return [self._design_table(), self._thresholds.table()]

    def _design_table(self) -> Table:
        least = 0.0 - self.value

        def row(name: str, rate: float, *limits: float | str | None) -> list[float | str | None]:
            return [
                name,
                *limits,
                rate,
                round(100 * (rate / least - 1), 2) + 0.0 if least else None,
            ]

        charts = {
            "best two-limit chart": self._chart(None, None),
            "best one-limit chart": self._chart(None, NEVER),
            "run to failure": self._chart(NEVER, NEVER),
        }
        rows = [
            row("optimum", least, "by the ages", "by the ages"),
            *(
                row(name, rate, _shown(control), _shown(opportunistic))
                for name, (control, opportunistic, rate) in charts.items()
            ),
            row("best without samples", self._blind_rate, None, None),
        ]
        saving = self._blind_rate - least
        verdict = (
            f"Sampling saves {saving:.4g} per time unit, after its own cost."
            if saving > self.upper - self.value
            else "Sampling does not pay at this interval: doing without it costs no more."
        )
        columns = ("policy", "control limit", "opportunistic limit", "cost per time unit")
        note = (
            "Inspect when the chance of warning reaches the control limit at a sample, or the "
            f"opportunistic limit when unit 2 has failed. {verdict}"
        )
        return Table("Design of the chart", (*columns, "above the optimum (%)"), rows, note)

    def plot(self, figure: Figure) -> None:
        self._thresholds.plot(figure)


def _shown(limit: float) -> float | str:
    return "never" if limit == NEVER else limit
