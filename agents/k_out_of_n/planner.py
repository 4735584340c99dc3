"""The k-out-of-n system's planner and toolkit. `solver` has the maths and the proofs."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import (
    Floats,
    Ints,
    Observations,
    Params,
    Positive,
    Real,
    Table,
    number,
    parameter,
    task,
)
from maintenv.envs.k_out_of_n import KOutOfN

from ..base import Planner
from ..solvers import TimeLimit
from ..toolkit import Toolkit
from . import heuristics, presentation
from .solver import (
    Bracket,
    Policy,
    System,
    check_size,
    cost_ahead,
    costs_ahead_of_every_action,
    least_costs,
    stored_solution,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Options(Params):
    tolerance: Real = parameter(0.01, "Distance between the bounds, relative to the cost", ge=0)
    time_limit: Positive = parameter(60, "For the whole solve", unit="seconds")


def product_grid(
    problem: KOutOfN, tolerance: float | None = None, time_limit: float | None = None
) -> SystemPlanner:
    """The method `grid`. With no option and the id's parameters, it reads the stored solution.

    Args:
        problem: The system.
        tolerance: The distance between the bounds at which to stop, relative to the lesser cost.
            By default 0.01.
        time_limit: Seconds for the whole solve. By default 60.

    Returns:
        A certified planner. At a limit it has the bounds so far, and `converged` is false.

    Raises:
        InputError: If an option is not valid, or the system is too large.
    """
    options = {"tolerance": tolerance, "time_limit": time_limit}
    given = {name: value for name, value in options.items() if value is not None}
    settings = _Options.parse(given, "option")
    check_size(problem.params.components, problem.params.levels)
    limit = TimeLimit(settings.time_limit)
    system = System(problem)
    if not given and (stored := stored_solution(problem)):
        return SystemPlanner(problem, system, stored.policy, stored.least, stored.most)

    with task("Bounding the least cost", None) as report:
        bracket = Bracket(system, settings.tolerance, limit)
        bracket.close(lambda: report(0, f"{number(bracket.least, 5)} to {number(bracket.most, 5)}"))
    return SystemPlanner(
        problem, system, bracket.policy, bracket.least, bracket.most, bracket.limit
    )


class SystemPlanner(Planner):
    """Acts by the controller's node that is cheapest at the belief, and earns at least `value`.

    Its action values look one step further ahead than its policy does. Each is what some policy
    that begins with the action is sure to earn. The policy's own action is the best or near it.
    """

    problem: KOutOfN

    def __init__(
        self,
        problem: KOutOfN,
        system: System,
        policy: Policy,
        least: float,
        most: float,
        limit: str = "",
    ) -> None:
        lower, upper = 0.0 - most, 0.0 - least  # never -0.0
        note = f"Stopped at {limit}, with the bounds {number(most - least, 3)} apart."
        flags = {"certified": True, "exact_q": False, "converged": not limit}
        super().__init__(problem, lower, lower, upper, **flags, note=note if limit else "")
        self._system, self._policy = system, policy

    def act(self, beliefs: Observations) -> Ints:
        firsts, copies = _distinct(self._chances_in(beliefs))
        return self._policy.actions(self.problem.decode(beliefs[firsts]).beliefs)[copies]

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return self.act(beliefs)

    def action_values(self, beliefs: Observations) -> Floats:
        chances = self.problem.decode(beliefs).beliefs
        return -costs_ahead_of_every_action(self._system, self._policy.vectors, chances)

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        """V is what the policy is sure to earn, and Q sums it over every outcome of the action."""
        firsts, copies = _distinct(np.column_stack([self._chances_in(beliefs), actions]))
        chances, vectors = self.problem.decode(beliefs[firsts]).beliefs, self._policy.vectors
        ahead = cost_ahead(self._system, vectors, chances, actions[firsts])
        return -least_costs(vectors, chances)[copies], -ahead[copies]

    def _chances_in(self, beliefs: Observations) -> Observations:
        return beliefs[:, : self._system.components * self._system.levels]

    @cached_property
    def _sample(self) -> presentation.Sample:
        return presentation.sample_of(self._system, self._policy)

    def summary(self) -> dict[str, float | str | None]:
        return {
            **presentation.rates(self._system, self._sample),
            "nodes": len(self._policy.vectors),
        }

    def tables(self) -> list[Table]:
        return [
            presentation.likeliest_course(self._system, self._policy, self.problem.action_names),
            presentation.habits(self._sample),
        ]

    def plot(self, figure: Figure) -> None:
        presentation.plot_policy(figure, self._sample)


def _distinct(rows: Observations | Floats) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and which of those each row is. Episodes share many."""
    whole_rows = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
    _, firsts, copies = np.unique(whole_rows, return_index=True, return_inverse=True)
    return firsts, copies


TOOLKIT = Toolkit(
    methods={"grid": product_grid},
    heuristics={"inspect-replace": heuristics.inspect_replace, "qmdp": heuristics.Qmdp},
    obstacle=heuristics.obstacle,
    units={
        "inspections": "count per step",
        "replacements": "count per step",
        "up_time": "share of time",
        "nodes": "count",
    },
    descriptions=heuristics.DESCRIPTIONS,
    adviser="maintenv.agents.k_out_of_n.advice:SystemAdviser",
)
