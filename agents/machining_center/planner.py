"""The machining center's optimal policy, by dynamic programming on a grid.

Values are linear in health between nodes, and are integrated exactly against the gamma wear and
the beta repair (see `wear`). Delay has no cap (see `grid`). Backward induction covers a horizon;
value iteration repeats the same backup until later periods count for less than 1e-7.

The grid's cells are halved until the value moves by less than 0.01% of the total cost. That last
move is `refinement_error`. It is an estimate, usually a few times the true error, so no
result is certified.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from maintenv.core import BLUE, IDLE, ORANGE, Floats, Observations, Params, Real, Table, Whole
from maintenv.envs.machining_center import (
    MAX_DISCOUNT,
    OVERHAUL,
    REPAIR,
    MachiningCenter,
    decode,
    delay_changes,
)

from ..base import Planner
from .grid import Span
from .optimum import ActionValues, optimum
from .refinement import RESOLUTIONS, TOLERANCE, Refined
from .rules import Band, bands
from .valuation import value_of_rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_DISCOUNT = 0.5
_DELAYS_SHOWN = 10
_COLOURS = (IDLE, BLUE, ORANGE)


class DiscountOption(Params):
    discount: Real = Field(gt=0, le=MAX_DISCOUNT)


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
        rows = _DELAYS_SHOWN if delay_changes(params).max() > 0 else 1
        self._delay_step = problem.delay_step
        self._delays_shown = problem.delay_step * np.arange(rows)

    def action_values(self, beliefs: Observations) -> Floats:
        now = decode(self._params, beliefs)
        return self._values.at(now.health, now.delay, now.periods_left)

    def computed_value(self) -> float | None:
        """Under the env's objective, also where `value` is for another."""
        return self.value if self._own_objective else value_of_rule(self._params, self._values.best)

    def _bands(self, delay: float, periods_left: int | None = None) -> list[Band]:
        rule = partial(self._values.best, periods_left=periods_left)
        return bands(rule, self._values.healths, delay)

    def summary(self) -> dict[str, float | str | None]:
        """The least health at which each action is best, in the first period and with no delay."""
        starts = {band.action: band.low for band in reversed(self._bands(0.0))}
        return {"repair_from": starts.get(REPAIR), "overhaul_from": starts.get(OVERHAUL)}

    def tables(self) -> list[Table]:
        periods, discount = self._values.span
        if discount < 1:
            return [self._table("Policy in every period", None)]
        lefts = sorted({periods, min(periods, 2), 1}, reverse=True)
        titles = {1: "Policy in the last period"}
        return [
            self._table(titles.get(left, f"Policy with {left} periods left"), left)
            for left in lefts
        ]

    def _table(self, title: str, periods_left: int | None) -> Table:
        names = self.problem.action_names
        rows: list[list[str | float | None]] = []
        for delay in self._delays_shown:
            ranges: list[list[str]] = [[] for _ in names]
            for action, low, high in self._bands(delay, periods_left):
                ranges[action].append(f"{low:.3g} to {high:.3g}")
            rows.append([f"{delay:.6g}", *(", ".join(each) or "never" for each in ranges)])
        columns = ("delay", *(f"{name} at health" for name in names))
        note = f"Health runs from 0 (new) to {self._params.failure_level:g} (failed)."
        return Table(title, columns, rows, note)

    def plot(self, figure: Figure) -> None:
        from matplotlib.patches import Patch

        policy, losses = figure.subplots(1, 2, sharex=True)
        for delay in self._delays_shown:
            for action, low, high in self._bands(delay):
                policy.barh(delay, high - low, 0.9 * self._delay_step, low, color=_COLOURS[action])
        policy.set(
            title="Best action"
            + (" in the first period" if self._values.span.discount == 1 else ""),
            xlabel="health (wear; 0 is new)",
            ylabel="delay carried in (time)",
            xlim=(0, self._params.failure_level),
            yticks=self._delays_shown,
        )
        healths = self._values.healths
        values = self._values.at(healths, np.zeros(len(healths)))
        for action, (colour, line) in enumerate(
            zip(("0.5", BLUE, ORANGE), (":", "-", "--"), strict=True)
        ):
            losses.plot(healths, values.max(axis=1) - values[:, action], line, color=colour)
        losses.set(
            title="What each action loses, with no delay",
            xlabel="health (wear; 0 is new)",
            ylabel="loss against the best action (money)",
        )
        keys = [Patch(color=colour) for colour in _COLOURS]
        figure.legend(keys, self.problem.action_names, loc="outside lower center", ncols=3)
