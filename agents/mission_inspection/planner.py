"""Mission inspection's planners and toolkit. `solver/` has their mathematics and guarantee."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import Floats, Ints, Observations, Table
from maintenv.envs.mission_inspection import (
    MissionInspection,
    Picks,
    Readings,
    allowed,
    locate_all,
)

from ..base import Planner
from ..toolkit import Toolkit
from . import presentation
from .heuristics import FixedPlan, Greedy, RandomPicks
from .policy import Policy
from .solver.adaptive import ValueTable
from .solver.fixed_plan import PlanValues, next_of_plan
from .solver.fractal import SearchOptions, search
from .solver.lattice import best_completions, best_plan
from .solver.nodes import (
    ROUNDING,
    distinct_nodes,
    extended,
    first_best,
    plan_values,
    rewards_to_come,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlanPlanner(Planner, Policy):
    """A planner whose answer is one plan, whatever the readings.

    Action values are lower bounds: of stopping after the pick, or of finishing the plan.

    Attributes:
        plan: Each inspected site's technique, by the site's name.
        metrics: The plan's metric under each scenario.
        best_metrics: Each scenario's best affordable metric, or None in adaptive mode.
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
        converged: bool = True,
        note: str = "",
    ) -> None:
        """With no `error`, the plan is not known to be optimal. The open loop needs the bests."""
        study = problem.study
        value = float(plan_values(study, metrics, best_metrics))
        perfect = 1.0 if study.params.adaptive else 0.0
        lower, upper = (value, perfect) if error is None else (value - error, value + error)
        bounds = (lower, max(min(upper, perfect), value))
        certified = error is not None
        super().__init__(
            problem,
            value,
            *bounds,
            certified=certified,
            exact_q=exact_q,
            converged=converged,
            note=note,
        )
        self.plan, self.metrics, self.best_metrics = study.write_plan(picks), metrics, best_metrics
        self._picks = picks
        self._plan_values = PlanValues(study, picks, value)

    @property
    def upper_is_proven(self) -> bool:
        """Always: even a search's `upper` holds, since it is the score of having no doubt."""
        return True

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        return next_of_plan(self.study, self._picks, plans)

    def act(self, beliefs: Observations) -> Ints:
        return Policy.act(self, beliefs)

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return self.act(beliefs)

    def action_values(self, beliefs: Observations) -> Floats:
        plans, readings, nodes = distinct_nodes(self.problem, beliefs)
        return self._plan_values.lower_bounds(plans, readings, self.best_metrics)[nodes]

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        plans, readings = self.problem.decode(beliefs)
        return self._plan_values.lookahead(plans, readings, actions)

    def summary(self) -> dict[str, float | str | None]:
        text = " ".join(f"{name}:{technique}" for name, technique in self.plan.items()) or "nothing"
        plan: dict[str, float | str | None] = {"plan": text, "cost": self.study.cost(self._picks)}
        if self.best_metrics is None:
            return {**plan, **presentation.by_scenario("metric", self.metrics)}
        bests = presentation.by_scenario("best_metric", self.best_metrics)
        return {"regret": abs(self.value), **bests, **plan}

    def tables(self) -> list[Table]:
        return [
            presentation.plan_table(self.study, self._picks),
            presentation.scenario_table(self.study, self.metrics, self.best_metrics),
        ]

    def plot(self, figure: Figure) -> None:
        presentation.plot_plan(figure, self.study, self._picks, self.metrics, self.best_metrics)


class OpenLoopPlanner(PlanPlanner):
    """The plan of least regret, with optimal action values."""

    def __init__(self, problem: MissionInspection) -> None:
        study = problem.study
        self._values = plan_values(study, study.all_metrics)
        picks = best_plan(study, self._values)
        metrics = study.all_metrics[locate_all(study.tree, picks[None])[0]].copy()
        bests = study.best_metrics.copy()
        super().__init__(problem, picks, metrics, bests, error=ROUNDING, exact_q=True)

    @cached_property
    def _completions(self) -> Floats:
        return best_completions(self.study, self._values)

    def _values_at(self, plans: Picks) -> Floats:
        study = self.study
        now = self._values[locate_all(study.tree, plans)]
        final_scores = np.repeat(now[:, None], len(study.actions), axis=1)
        rows, picks, longer = extended(study, plans, allowed(study.actions, plans))
        final_scores[rows, picks] = self._completions[locate_all(study.tree, longer)]
        return rewards_to_come(final_scores, now, plans)

    def action_values(self, beliefs: Observations) -> Floats:
        plans, _, nodes = distinct_nodes(self.problem, beliefs)
        return self._values_at(plans)[nodes]

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        """Keep to the printed plan; once off it, make the best of the picks so far."""
        picks = super().decide(plans, readings)
        astray = ((plans > 0) & (plans != self._picks)).any(axis=1)
        if astray.any():
            in_order = np.arange(len(self.study.actions))
            picks[astray] = first_best(self._values_at(plans[astray]), in_order)
        return picks


class AdaptivePlanner(Planner, Policy):
    """The best policy when each reading is seen before the next choice."""

    problem: MissionInspection

    def __init__(self, problem: MissionInspection) -> None:
        self._table = ValueTable(problem.study)
        value = self._table.optimum
        super().__init__(problem, value, value - ROUNDING, min(value + ROUNDING, 1), certified=True)
        # Of tied actions, stop; or else make the dearest pick, which tends to tell the most.
        dearest_first = 1 + np.argsort(-self.study.actions["price"][1:], kind="stable")
        self._preference = np.append(0, dearest_first)

    def action_values(self, beliefs: Observations) -> Floats:
        plans, readings, nodes = distinct_nodes(self.problem, beliefs)
        return self._table.action_values(plans, readings)[nodes]

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return first_best(values, self._preference)

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        return first_best(self._table.action_values(plans, readings), self._preference)

    @cached_property
    def _expectations(self) -> tuple[Floats, float] | None:
        return self.expectations()

    def summary(self) -> dict[str, float | str | None]:
        first = self.problem.action_names[next(self.stages()).picks[0]]
        if self._expectations is None:
            return {"first_pick": first}
        metrics, cost = self._expectations
        return {"first_pick": first, "cost": cost, **presentation.by_scenario("metric", metrics)}

    def tables(self) -> list[Table]:
        tables = [presentation.tree_table(self.study, self.stages())]
        if self._expectations is not None:
            metrics, cost = self._expectations
            tables.append(presentation.scenario_table(self.study, metrics, None, cost))
        return tables

    def plot(self, figure: Figure) -> None:
        presentation.plot_tree(figure, self.study, self.stages())


_SETTLED = (
    "The budget buys a perfect reading of every component, which leaves no doubt. No survey was "
    "needed, so a cheaper plan may do as well."
)


def exact(problem: MissionInspection) -> Planner:
    """The optimal planner that the parameters call for."""
    study = problem.study
    if study.perfect_plan is not None and study.skips_survey:
        ones = np.ones(len(study.weights))
        bests = None if study.params.adaptive else ones
        return PlanPlanner(problem, study.perfect_plan, ones, bests, error=0.0, note=_SETTLED)
    return AdaptivePlanner(problem) if study.params.adaptive else OpenLoopPlanner(problem)


def _search_method(**fixed: object) -> Callable[..., PlanPlanner]:
    """A method whose signature lists the options of `SearchOptions` that are not `fixed`."""

    def build(problem: MissionInspection, **options: object) -> PlanPlanner:
        found = search(problem.study, SearchOptions.parse(options | fixed, "option"))
        return PlanPlanner(
            problem,
            found.plan,
            found.metrics,
            found.bests,
            error=None,
            converged=found.converged,
            note=found.note,
        )

    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for name, field in SearchOptions.model_fields.items()
        if name not in fixed
    ]
    problem = inspect.signature(build).parameters["problem"]
    build.__signature__ = inspect.Signature([problem, *options])  # type: ignore[attr-defined]
    return build


SEARCHES = {"sfs": _search_method(), "sfs-plain": _search_method(local_probability=0)}

TOOLKIT = Toolkit(
    {"exact": exact, **SEARCHES},
    {**SEARCHES, "greedy": Greedy, "fixed-plan": FixedPlan},
    random=RandomPicks,
    units={"cost": "money", **dict.fromkeys(("regret", "metric", "best_metric"), "probability")},
    descriptions={
        "sfs": "Keeps to a plan found by the paper's random search, with its two local rules.",
        "sfs-plain": "Keeps to a plan found by the paper's random search, without its local rules.",
        "greedy": "Makes the inspection that helps most right now, until none is affordable.",
        "fixed-plan": "Keeps to the plan that is best on average, whatever the readings show.",
    },
    adviser="maintenv.agents.mission_inspection.advice:MissionAdviser",
)
