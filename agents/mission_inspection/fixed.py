"""Planners whose answer is one plan, whatever the readings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from maintenv.core import Floats, Ints, Observations, Table
from maintenv.envs.mission_inspection import (
    ALLOWANCE,
    MissionInspection,
    Picks,
    Readings,
    Study,
    allowed,
    scores_after,
)

from ..base import Planner
from . import display
from .policy import Policy, certainties, distinct_nodes, extended, plan_values, posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def next_of_plan(study: Study, plan: Picks, plans: Picks) -> Ints:
    """For each row, the first pick of `plan` that is still allowed, or else 0."""
    order = np.append(plan[plan > 0], 0).astype(np.int64)
    picks: Ints = order[allowed(study.actions, plans)[:, order].argmax(axis=1)]
    return picks


class PlanPlanner(Planner, Policy):
    """`plan` maps sites to techniques, and `metrics` has its metric under each scenario.

    Action values are lower bounds: of stopping after the pick, or of finishing the plan.
    """

    problem: MissionInspection

    def __init__(
        self,
        problem: MissionInspection,
        picks: Picks,
        metrics: Floats,
        best_metrics: Floats | None,
        *,
        error: float | None,
        exact_q: bool = False,
        **status: Any,
    ) -> None:
        """With no `error`, the plan is not known to be optimal. The open loop needs the bests."""
        study = problem.study
        value = float(plan_values(study, metrics, best_metrics))
        perfect = 1.0 if study.params.adaptive else 0.0
        lower, upper = (value, perfect) if error is None else (value - error, value + error)
        bounds = (lower, max(min(upper, perfect), value))
        certified = error is not None
        super().__init__(problem, value, *bounds, certified=certified, exact_q=exact_q, **status)
        self.plan, self.metrics, self.best_metrics = study.write_plan(picks), metrics, best_metrics
        self._picks = picks

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        return next_of_plan(self.study, self._picks, plans)

    def act(self, beliefs: Observations) -> Ints:
        return Policy.act(self, beliefs)

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return self.act(beliefs)

    def action_values(self, beliefs: Observations) -> Floats:
        study = self.study
        plans, readings, nodes = distinct_nodes(self.problem, beliefs)
        masks = allowed(study.actions, plans)
        if study.params.adaptive:
            now = certainties(posterior(study, plans, readings)[1]) @ study.weights
            finals = np.maximum(scores_after(study, plans, readings, masks), now[:, None])
        else:
            metrics = np.array([study.metrics(plan) for plan in plans])
            now = plan_values(study, metrics.reshape(-1, len(study.weights)), self.best_metrics)
            finals = np.repeat(now[:, None], masks.shape[1], axis=1)
        if not study.params.adaptive or self.value == 1.0:  # else it depends on the readings
            rows, picks, longer = extended(study, plans, masks)
            finished = np.where(longer > 0, longer, self._picks)
            on_course = ((finished == self._picks) | (self._picks == 0)).all(axis=1)
            on_course &= study.actions["price"][finished].sum(axis=1) <= ALLOWANCE
            cells = rows[on_course], picks[on_course]
            finals[cells] = np.maximum(finals[cells], self.value)
        values: Floats = (finals - (now * plans.any(axis=1))[:, None])[nodes]
        return values

    def summary(self) -> dict[str, float | str | None]:
        text = " ".join(f"{name}:{technique}" for name, technique in self.plan.items()) or "nothing"
        plan: dict[str, float | str | None] = {"plan": text, "cost": self.study.cost(self._picks)}
        if self.best_metrics is None:
            return {**plan, **display.by_scenario("metric", self.metrics)}
        bests = display.by_scenario("best_metric", self.best_metrics)
        return {"regret": abs(self.value), **bests, **plan}

    def tables(self) -> list[Table]:
        return [
            display.plan_table(self.study, self._picks),
            display.scenario_table(self.study, self.metrics, self.best_metrics),
        ]

    def plot(self, figure: Figure) -> None:
        display.plot_plan(figure, self.study, self._picks, self.metrics, self.best_metrics)
