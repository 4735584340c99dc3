"""The long PV string's toolkit and its planner. `solver` has the maths and the guarantee."""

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
    Whole,
    number,
    parameter,
    task,
)
from maintenv.envs.pv_string_long import INSPECT, RUN, PVStringLong

from ..base import Planner
from ..solvers import TimeLimit
from ..toolkit import Toolkit
from .heuristics import DESCRIPTIONS, HEURISTICS, run_to_failure
from .presentation import Sample, plot_policy, policy_summary, policy_tables, sample_of
from .solver import Outlooks, Renewal, Solution, Solver

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEARLY_EXACT = 1e-5  # relative error at which a solver that stopped early still gives Q*
_MOST_ENTRIES = 100_000_000


class _Options(Params):
    tolerance: Real = parameter(..., "Relative gap between the bounds", ge=1e-12, le=1)
    time_limit: Positive = parameter(..., "For the whole solve", unit="seconds")
    max_entries: Whole = parameter(..., "Numbers in the tree's tables", ge=1, le=_MOST_ENTRIES)


def shared_tree(
    problem: PVStringLong,
    tolerance: float = 1e-7,
    time_limit: float = 60,
    max_entries: int = 10_000_000,
) -> LongStringPlanner:
    """Solve the string by the method "tree".

    Args:
        problem: The string.
        tolerance: The error at which to stop, relative to the value.
        time_limit: Seconds for the whole solve.
        max_entries: The most numbers in the tree's tables, at 8 bytes each.

    Returns:
        A certified planner. At a limit it has the bounds so far, and `converged` is false.

    Raises:
        InputError: If an option is not valid.
    """
    given = {"tolerance": tolerance, "time_limit": time_limit, "max_entries": max_entries}
    options = _Options.parse(given, "option")
    with task("Deepening the tree of readings", 1.0) as report:
        limit = TimeLimit(options.time_limit)
        renewal = Renewal(problem.dynamics)
        solution = Solver(renewal, options.tolerance, limit, options.max_entries).solve(report)
    return LongStringPlanner(problem, renewal, solution)


class LongStringPlanner(Planner):
    """Acts by solving the stopping problem under each belief, on the solver's tree."""

    problem: PVStringLong

    def __init__(self, problem: PVStringLong, renewal: Renewal, solution: Solution) -> None:
        note = ""
        if solution.limit:
            apart = number(solution.upper - solution.lower, 3)
            note = f"Stopped at {solution.limit}, with the bounds {apart} apart."
        super().__init__(
            problem,
            solution.value,
            solution.lower,
            solution.upper,
            certified=True,
            exact_q=solution.action_error <= _NEARLY_EXACT * solution.scale,
            converged=not solution.limit,
            note=note,
        )
        self._renewal, self._run_values = renewal, solution.run_values
        self._outlooks = Outlooks(renewal, solution.tree)

    def action_values(self, beliefs: Observations) -> Floats:
        known_counts, readings, inspected = self.problem.decode(beliefs)
        known_states = self.problem.dynamics.space.index(known_counts)
        values = np.empty((len(beliefs), len(self.problem.action_names)))

        # A masked action runs, so it gets the value of running.
        running = ~inspected
        run, stop = self._running_values(known_states[running], readings[running])
        values[running] = run[:, None]
        values[running, INSPECT] = stop
        if inspected.any():
            choices = self._renewal.choice_values(self._run_values, known_states[inspected])
            values[inspected, RUN] = choices[0]
            values[inspected, INSPECT:] = choices.T
        return values

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        """V is the best of this planner's action values, and Q is one step of the env from it."""
        values = self.action_values(beliefs)
        ahead = values[:, INSPECT].copy()  # that of inspecting is one step from V as it stands
        runs = actions != INSPECT
        ahead[runs] = self._one_interval_ahead(beliefs[runs], actions[runs])
        return values.max(axis=1), ahead

    def _running_values(self, known_states: Ints, readings: Ints) -> tuple[Floats, Floats]:
        """The values of running and of inspecting, where the last step was no inspection."""
        outlook = self._outlooks.of(known_states, readings)
        beyond_cap = self.problem.params.inspection_cost - self._renewal.inspection_cost
        return outlook.run, outlook.stop - beyond_cap

    def _one_interval_ahead(self, beliefs: Observations, actions: Ints) -> Floats:
        """The expected reward of actions that end in a reading, plus the discounted V after it."""
        dynamics = self.problem.dynamics
        known_counts, readings, inspected = self.problem.decode(beliefs)
        maintained = np.maximum(actions - INSPECT, 0)
        known_states = dynamics.after_maintenance[maintained, dynamics.space.index(known_counts)]
        revenue = dynamics.step_revenue[known_states]
        chances = self._outlooks.next_reading[known_states]
        running = ~inspected
        outlook = self._outlooks.of(known_states[running], readings[running])
        revenue[running], chances[running] = outlook.revenue, outlook.next_reading

        rows, next_readings = np.nonzero(chances)
        longer = readings[rows] + np.eye(dynamics.space.levels, dtype=np.int64)[next_readings]
        best = np.maximum(*self._running_values(known_states[rows], longer))
        expected = np.bincount(rows, chances[rows, next_readings] * best, len(beliefs))
        discounts = dynamics.params.discount ** dynamics.durations[actions]
        ahead: Floats = revenue - dynamics.costs[actions] + discounts * expected
        return ahead

    @cached_property
    def _sample(self) -> Sample:
        return sample_of(self)

    def summary(self) -> dict[str, float | str | None]:
        return policy_summary(self._sample)

    def tables(self) -> list[Table]:
        return policy_tables(self._sample)

    def plot(self, figure: Figure) -> None:
        plot_policy(figure, self._sample)


TOOLKIT = Toolkit(
    {"tree": shared_tree},
    HEURISTICS,
    units={
        "intervene_at": "level",
        "days_to_intervention": "days",
        "panels_per_inspection": "count",
    },
    descriptions=DESCRIPTIONS,
    run_to_failure=run_to_failure,
    adviser="maintenv.agents.pv_string_long.advice:LongStringAdviser",
)
