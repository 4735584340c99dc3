"""Simple rules: look one pick ahead, keep to one plan, or pick at random."""

from collections.abc import Mapping

import numpy as np

from maintenv.core import Bools, Floats, InputError, Ints, Masks, brief, number
from maintenv.envs.mission_inspection import (
    WHOLE_BUDGET,
    MissionInspection,
    Picks,
    Readings,
    Study,
    allowed,
    scores_after,
)

from ..toolkit import RandomAgent
from .policy import Policy
from .solver.fixed_plan import next_of_plan
from .solver.fractal import SearchOptions, search
from .solver.lattice import best_plan, random_completion
from .solver.nodes import certainties, extended, first_best, plan_values, posterior

_CHEAPEST_SHARE = 1e-3  # of the budget; a free pick's gain per cost is counted at this price


class Greedy(Policy):
    """Makes the pick that raises the expected score most, until nothing is affordable."""

    def __init__(self, problem: MissionInspection, per_cost: bool = False) -> None:
        super().__init__(problem)
        if not isinstance(per_cost, bool | np.bool_):
            raise InputError(f"per_cost: should be true or false (got {brief(per_cost)})")
        shares = np.maximum(problem.study.actions["price"] / WHOLE_BUDGET, _CHEAPEST_SHARE)
        self._divisors = shares if per_cost else np.ones_like(shares)

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        masks = allowed(self.study.actions, plans)
        masks[:, 0] = False
        rates = np.where(masks, self._gains(plans, readings, masks) / self._divisors, -np.inf)
        return first_best(rates, np.arange(masks.shape[1]))

    def _gains(self, plans: Picks, readings: Readings, masks: Bools) -> Floats:
        study = self.study
        if study.params.adaptive:
            now = certainties(posterior(study, plans, readings)[1]) @ study.weights
            return scores_after(study, plans, readings, masks) - now[:, None]
        rows, picks, longer = extended(study, plans, masks)
        gains = np.zeros(masks.shape)
        gains[rows, picks] = (
            _open_loop_values(study, longer) - _open_loop_values(study, plans)[rows]
        )
        return gains


def _open_loop_values(study: Study, plans: Picks) -> Floats:
    metrics = np.array([study.metrics(plan) for plan in plans])
    return plan_values(study, metrics.reshape(len(plans), len(study.weights)))


class FixedPlan(Policy):
    """Keeps to `plan`; by default, to the one with the best metric on average over scenarios."""

    def __init__(self, problem: MissionInspection, plan: Mapping[str, int] | None = None) -> None:
        super().__init__(problem)
        study = problem.study
        self._picks = _best_on_average(problem) if plan is None else study.read_plan(plan)
        if not study.affordable(self._picks):
            raise InputError(
                f"plan: it costs {number(study.cost(self._picks))}, above the budget of "
                f"{number(study.params.budget)}"
            )
        self.plan = study.write_plan(self._picks)

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        return next_of_plan(self.study, self._picks, plans)

    def computed_value(self) -> float:
        return float(plan_values(self.study, self.study.metrics(self._picks)))


def _best_on_average(problem: MissionInspection) -> Picks:
    study = problem.study
    if study.perfect_plan is not None and study.skips_survey:
        return study.perfect_plan
    if study.survey_obstacle and study.params.adaptive:
        return search(study, SearchOptions()).plan
    return best_plan(study, study.all_metrics @ study.weights)


class RandomPicks(RandomAgent):
    """Picks uniformly until nothing is affordable: stopping early could only lose."""

    problem: MissionInspection

    def candidates(self, masks: Masks) -> Masks:
        masks = masks.copy()
        masks[:, 0] = ~masks[:, 1:].any(axis=1)
        return masks

    def computed_value(self) -> float | None:
        study = self.problem.study
        if study.survey_obstacle or study.skips_survey:
            return None
        return random_completion(study, plan_values(study, study.all_metrics))
