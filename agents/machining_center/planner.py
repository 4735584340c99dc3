"""The two methods, their planner and the toolkit. `solver` has the maths and the guarantee."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import Field

from maintenv.core import Floats, Observations, Params, Table, Whole
from maintenv.envs.machining_center import (
    OVERHAUL,
    REPAIR,
    MachiningCenter,
    decode,
)

from ..base import Planner
from ..toolkit import Toolkit
from .heuristics import DESCRIPTIONS, HEURISTICS, PAPER_DISCOUNT, DiscountOption, RandomRule
from .presentation import PolicyView
from .solver.grid import Span
from .solver.optimum import ActionValues, optimum
from .solver.refinement import RESOLUTIONS, TOLERANCE, Refined
from .solver.valuation import value_of_rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _ResolutionOption(Params):
    resolution: Whole | None = Field(ge=RESOLUTIONS[0], le=RESOLUTIONS[-1])


def default_method(problem: MachiningCenter) -> str:
    return "backward-induction" if problem.params.discount == 1 else "value-iteration"


def backward_induction(problem: MachiningCenter, resolution: int | None = None) -> GridPlanner:
    """Under a discount there is no last period, and this is the same as value iteration."""
    return GridPlanner(problem, Span.of(problem.params), resolution)


def value_iteration(
    problem: MachiningCenter, discount: float | None = None, resolution: int | None = None
) -> GridPlanner:
    """`discount` is the env's own or, where the env has none, the paper's."""
    if discount is None:
        discount = problem.params.discount if problem.params.discount < 1 else PAPER_DISCOUNT
    span = Span.endless(DiscountOption.parse({"discount": discount}, "option").discount)
    return GridPlanner(problem, span, resolution)


def _objective_note(problem: MachiningCenter, span: Span) -> str:
    return (
        f"The value is for the reward discounted by {span.discount:g} per period, without end. "
        f"The env's objective is the {problem.objective}."
    )


def _grid_note(refined: Refined[ActionValues]) -> str:
    stop = f"The grid stopped at {refined.result.resolution} cells"
    if not refined.resolves_failure:
        return f"{stop}, too few to follow how steeply the chance of failure rises with health."
    if not refined.within(TOLERANCE):
        return f"{stop}, with a refinement error above {TOLERANCE:.2%} of the total cost."
    return ""


class GridPlanner(Planner):
    """The optimum over `span`, on a grid that is refined unless `resolution` fixes it."""

    def __init__(self, problem: MachiningCenter, span: Span, resolution: int | None) -> None:
        params = problem.params
        resolution = _ResolutionOption.parse({"resolution": resolution}, "option").resolution
        refined = optimum(params, span, resolution)
        value, error = span.revenue(params) + refined.worth, refined.error
        self._own_objective = span == Span.of(params)
        notes = ["" if self._own_objective else _objective_note(problem, span), _grid_note(refined)]
        super().__init__(
            problem,
            value,
            value - error,
            value + error,
            certified=False,
            exact_q=self._own_objective and refined.resolves_failure,
            converged=refined.within(TOLERANCE),
            refinement_error=error,
            note=" ".join(filter(None, notes)),
        )
        if not self._own_objective:
            self.objective = replace(problem.objective, kind="discounted", discount=span.discount)
        self._params, self._values = params, refined.result
        self._view = PolicyView(problem, refined.result)

    def action_values(self, beliefs: Observations) -> Floats:
        now = decode(self._params, beliefs)
        return self._values.at(now.health, now.delay, now.periods_left)

    def computed_value(self) -> float | None:
        """Under the env's objective, also where `value` is for another."""
        return self.value if self._own_objective else value_of_rule(self._params, self._values.best)

    def summary(self) -> dict[str, float | str | None]:
        """The least health at which each action is best, in the first period and with no delay."""
        starts = {band.action: band.low for band in reversed(self._view.bands(0.0))}
        return {"repair_from": starts.get(REPAIR), "overhaul_from": starts.get(OVERHAUL)}

    def tables(self) -> list[Table]:
        return self._view.tables()

    def plot(self, figure: Figure) -> None:
        self._view.plot(figure)


TOOLKIT = Toolkit(
    {"backward-induction": backward_induction, "value-iteration": value_iteration},
    HEURISTICS,
    default_method,
    random=RandomRule,
    units={"repair_from": "wear", "overhaul_from": "wear"},
    descriptions=DESCRIPTIONS,
    adviser="maintenv.agents.machining_center.advice:MachineAdviser",
)
