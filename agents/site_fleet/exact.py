"""The method `exact`, for a few sites. `solver/joint.py` has the maths and the guarantee."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import Bools, Floats, Ints, Observations, Params, Positive, Table, parameter
from maintenv.envs.site_fleet import SiteFleet

from ..joint import Cause, JointPlanner, Losses
from ..solvers import TimeLimit
from .presentation import bound_summary, crews_table, exact_due_table, plot_policy
from .solver import JointValues, PricedLosses, describe_cause, relaxation_of
from .solver.losses import VISITS, WAITS, WRONG_SPARES, cause_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Options(Params):
    time_limit: Positive = parameter(120, "For the whole solve", unit="seconds")


def exact(problem: SiteFleet, time_limit: float = 120) -> ExactPlanner:
    """The method `exact`: relative value iteration on the joint beliefs.

    Args:
        problem: A fleet of a few sites.
        time_limit: The seconds after which it stops, with the bounds that it has by then.

    Returns:
        The planner, which is certified.

    Raises:
        InputError: If the fleet is past the limit on size.
    """
    options = _Options.parse({"time_limit": time_limit}, "option")
    limit = TimeLimit(options.time_limit)
    relaxation_of(problem)  # the planner needs it too, so it comes out of the same time
    return ExactPlanner(problem, JointValues(problem, limit))


class ExactPlanner(JointPlanner):
    """The optimal policy of a few sites."""

    problem: SiteFleet

    def __init__(self, problem: SiteFleet, joint: JointValues) -> None:
        self._joint, self._crews = joint, problem.params.crews
        self._relaxation = relaxation_of(problem)
        self._tables = self._relaxation.tables
        self._priced = PricedLosses(self._relaxation, self._crews)
        least = max(joint.least, self._relaxation.bound(self._crews).cost)
        costs = (max(joint.rate, least), max(joint.most, least), least)
        value, lower, upper = (0.0 - cost for cost in costs)  # never -0.0
        super().__init__(
            problem,
            value,
            lower,
            upper,
            certified=True,
            exact_q=joint.converged,
            converged=joint.converged,
            note="" if joint.converged else "The iteration stopped at its time_limit.",
        )

    def act(self, beliefs: Observations) -> Ints:
        spares = self._tables.spares[self._tables.states(beliefs)]
        return spares * self._joint.best_visits(self._joint.states(beliefs))

    def action_values(self, beliefs: Observations) -> Floats:
        """For each site and choice, minus what the best joint action with that choice loses."""
        losses = self._joint.losses_at(self._joint.states(beliefs))[:, :, None]
        waiting = np.where(self._joint.visits, np.inf, losses).min(axis=1)[..., None]
        visiting = np.where(self._joint.visits, losses, np.inf).min(axis=1)[..., None]
        visiting = visiting + self._priced.of_spares(self._tables.states(beliefs))
        if not self._crews:  # to ask is then to wait
            visiting[:] = waiting
        return -np.concatenate([waiting, visiting], axis=2)

    def losses(self, beliefs: Observations, actions: Ints) -> Losses:
        asks, joint_states = actions > 0, self._joint.states(beliefs)
        chances = self._chances_of_joint_actions(asks)
        of_timing = (chances * self._joint.losses_at(joint_states)).sum(axis=1)

        states = self._tables.states(beliefs)
        extra_costs = self._priced.of_spares(states)
        of_spares = np.take_along_axis(extra_costs, actions[..., None] - 1, axis=2)[..., 0]
        of_spares *= chances @ self._joint.visits  # each site's chance of a crew

        # The sites that differ from the best joint action share what the timing lost.
        differs = asks != self._joint.best_visits(joint_states)
        shares = differs / np.maximum(differs.sum(axis=1, keepdims=True), 1)
        amounts = np.array([shares * of_timing[:, None], of_spares])
        is_wasted_trip = joint_states == 0
        faults = [np.where(asks, VISITS, WAITS), np.where(is_wasted_trip, VISITS, WRONG_SPARES)]
        kinds, signals = self._tables.kinds[states], self._tables.signals[states]
        causes = cause_number(kinds, signals, np.array(faults))
        totals = amounts.sum(axis=(0, 2))
        if not self.converged:  # without the residual, the values would not cancel along a run
            totals += self._joint.gains[tuple(joint_states.T)] + self.value
        return Losses(totals, causes[amounts > 0], amounts[amounts > 0])

    def computed_value(self) -> float | None:
        return self.value if self.converged else None

    def _chances_of_joint_actions(self, asks: Bools) -> Floats:
        """(beliefs, actions): the crews go to any set of the asking sites that uses all it can."""
        visits = self._joint.visits
        served = np.minimum(asks.sum(axis=1, keepdims=True), self._crews)
        all_asked = ~(~asks @ visits.T)
        is_possible = all_asked & (visits.sum(axis=1) == served)
        chances: Floats = is_possible / is_possible.sum(axis=1, keepdims=True)
        return chances

    def cause(self, number: int) -> Cause:
        return describe_cause(self.problem.kinds, number)

    def summary(self) -> dict[str, float | str | None]:
        return {"cost": 0.0 - self.value, **bound_summary(self._relaxation, self._crews)}

    def tables(self) -> list[Table]:
        return [
            exact_due_table(self.problem, self._joint),
            crews_table(self._relaxation, self._crews),
        ]

    def plot(self, figure: Figure) -> None:
        plot_policy(figure, self.problem, self._relaxation, -self.value)
