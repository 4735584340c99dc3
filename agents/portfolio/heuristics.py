"""Three simple rules for a portfolio. Each keeps to the budget."""

from collections.abc import Callable

import numpy as np

from maintenv.core import Ints, Observations, Params, Probability, Whole, parameter
from maintenv.envs.asset import INSPECT, Dynamics
from maintenv.envs.portfolio import Portfolio
from maintenv.envs.portfolio.problem import condition_scale

from ..base import Agent
from ..solvers.knapsack import fund_by_gain
from ..toolkit import IdleAgent
from .solver import Relaxation

_GOOD = 0.75  # a condition, where 1 is new


class EachAlone(Agent):
    """Values each job as if later budgets were ample, and funds the best gains for the money."""

    problem: Portfolio

    def __init__(self, problem: Portfolio) -> None:
        super().__init__(problem)
        self._relaxation = Relaxation(problem)

    def act(self, beliefs: Observations) -> Ints:
        known = self.problem.decode(beliefs)
        return self._relaxation.best_within_budget(
            known, self._relaxation.action_values(known), retries=0
        )


class _Options(Params):
    interval: Whole = parameter(..., "Periods between inspections", ge=1)
    threshold: Probability = parameter(..., "The condition below which an asset is restored")


class WorstFirst(Agent):
    """Inspects on a fixed cycle, and restores the assets in poor condition, from the worst up.

    Args:
        problem: The portfolio.
        interval: The periods between an asset's inspections, which are funded first.
        threshold: The expected condition, from 0 to 1 for new, below which an asset is poor.
    """

    problem: Portfolio

    def __init__(self, problem: Portfolio, interval: int = 2, threshold: float = 0.4) -> None:
        super().__init__(problem)
        self._options = _Options.parse({"interval": interval, "threshold": threshold}, "option")
        self._needs_looks = np.array([not each.always_reports for each in problem.kinds])[
            problem.kind
        ]
        self._restoring = [_restoring_work(each) for each in problem.kinds]

    def act(self, beliefs: Observations) -> Ints:
        problem, known = self.problem, self.problem.decode(beliefs)
        conditions, jobs = problem.conditions(known), np.zeros_like(known.level)
        for kind, dynamics in enumerate(problem.kinds):
            own = problem.kind == kind
            likeliest = (
                known.level[:, own] if dynamics.is_life else known.chances[:, own].argmax(axis=2)
            )
            jobs[:, own] = self._restoring[kind][likeliest]
        is_poor = conditions < self._options.threshold
        is_due = (known.since >= self._options.interval - 1) & self._needs_looks
        jobs = np.where(is_poor, jobs, INSPECT * is_due)
        # A gain in proportion to the spending makes the priority the gain for the money.
        priorities = np.where(is_poor, 2 - conditions, 3.0)
        is_job = (np.arange(len(problem.action_names)) == jobs[..., None]) & (jobs[..., None] > 0)
        gains = is_job * priorities[..., None] * np.maximum(problem.spending, 1e-200)
        budgets = problem.budgets[np.minimum(known.period, problem.params.horizon - 1)]
        return fund_by_gain(gains, problem.spending, budgets)


def _restoring_work(dynamics: Dynamics) -> Ints:
    """For each level, the cheapest work that leaves the asset in good condition."""
    restores = condition_scale(dynamics)[dynamics.to] >= _GOOD
    restores[: INSPECT + 1] = False
    return np.asarray(np.where(restores, dynamics.action_costs[:, None], np.inf).argmin(axis=0))


def do_nothing(problem: Portfolio) -> Agent:
    """Never inspects, treats or replaces. This is running to failure."""
    return IdleAgent(problem)


HEURISTICS: dict[str, Callable[..., Agent]] = {
    "each-alone": EachAlone,
    "worst-first": WorstFirst,
    "do-nothing": do_nothing,
}
