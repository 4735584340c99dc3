"""Planners and rules for a problem with `ranges`: each draw gets one of its own."""

from __future__ import annotations

from collections.abc import Callable
from statistics import fmean
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from maintenv.core import (
    BLUE,
    Floats,
    Ints,
    Observations,
    Problem,
    Table,
    VariedProblem,
    number,
    task,
)

from .base import Agent, Planner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AgentT = TypeVar("AgentT", bound=Agent)


class AgentByDraw(Agent, Generic[AgentT]):
    """Reads each belief's draw, and acts as the agent that `build` makes for that plain problem."""

    problem: VariedProblem

    def __init__(self, problem: VariedProblem, build: Callable[[Problem[Any]], AgentT]) -> None:
        Agent.__init__(self, problem)
        self._build = build
        self._agents: dict[tuple[type, str], AgentT] = {}
        first = self.for_draw(problem.scoring_problems()[0].plain)
        self.name, self.description = first.name, first.description

    def for_draw(self, problem: Problem[Any]) -> AgentT:
        """The agent for the plain problem of one draw."""
        if problem.identity not in self._agents:
            agent = self._agents[problem.identity] = self._build(problem)
            agent.set_random_seed(len(self._agents))  # or the draws would share their choices
        return self._agents[problem.identity]

    def set_random_seed(self, seed: int | None = None) -> None:
        seeds = np.random.SeedSequence(seed).generate_state(len(self._agents)).tolist()
        for agent, own in zip(self._agents.values(), seeds, strict=True):
            agent.set_random_seed(own)

    def act(self, beliefs: Observations) -> Ints:
        actions = np.zeros((len(beliefs), *self.problem.action_shape), np.int64)
        for problem, rows in self.problem.by_draw(beliefs):
            actions[rows] = self.for_draw(problem).act(self.problem.without_draw(beliefs[rows]))
        return actions


class PlannerByDraw(AgentByDraw[Planner], Planner):
    """Its value and its bounds are means over the scoring draws."""

    problem: VariedProblem

    def __init__(self, problem: VariedProblem, build: Callable[[Problem[Any]], Planner]) -> None:
        AgentByDraw.__init__(self, problem, build)
        draws = problem.scoring_problems()
        self._scoring: list[Planner] = []
        with task("solving each draw", len(draws)) as report:
            for draw in draws:
                self._scoring.append(self.for_draw(draw.plain))
                report(len(self._scoring), "")
        planners = self._scoring
        errors = [each.refinement_error for each in planners if each.refinement_error is not None]
        unfinished = next((each.note for each in planners if not each.converged), "")
        Planner.__init__(
            self,
            problem,
            value=fmean(each.value for each in planners),
            lower=fmean(each.lower for each in planners),
            upper=fmean(each.upper for each in planners),
            certified=all(each.certified for each in planners),
            exact_q=all(each.exact_q for each in planners),
            converged=all(each.converged for each in planners),
            refinement_error=max(errors, default=None),
            note=f"The figures are means over {len(draws)} fixed draws. {unfinished}".strip(),
        )
        self.method, self.scores_against_bound = (
            planners[0].method,
            planners[0].scores_against_bound,
        )

    @property
    def upper_is_proven(self) -> bool:
        return all(each.upper_is_proven for each in self._scoring)

    def action_values(self, beliefs: Observations) -> Floats:
        values = np.zeros(
            (len(beliefs), *self.problem.action_shape, len(self.problem.action_names))
        )
        for problem, rows in self.problem.by_draw(beliefs):
            own = self.problem.without_draw(beliefs[rows])
            values[rows] = self.for_draw(problem).action_values(own)
        return values

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return self.act(beliefs)

    def tables(self) -> list[Table]:
        names, summaries = (
            list(self.problem.ranges.ends),
            [each.summary() for each in self._scoring],
        )
        keys = list(dict.fromkeys(key for summary in summaries for key in summary))
        draws = self.problem.ranges.scoring_draws()
        rows = [
            [*(number(value, 4) for value in draws[row]), self._scoring[row].value]
            + [summaries[row].get(key) for key in keys]
            for row in np.argsort(draws[:, 0]).tolist()
        ]
        columns = [name.replace("_", " ") for name in (*names, "value", *keys)]
        return [Table("The best policy of each scoring draw", columns, rows)]

    def plot(self, figure: Figure) -> None:
        ranges, values = self.problem.ranges, [each.value for each in self._scoring]
        panels = figure.subplots(1, len(ranges), sharey=True, squeeze=False)[0]
        for axes, name, drawn in zip(panels, ranges.ends, ranges.scoring_draws().T, strict=True):
            axes.plot(drawn, values, "o", color=BLUE)
            axes.set_xlabel(name.replace("_", " "))
        panels[0].set_ylabel(f"value ({self.objective.unit})")
