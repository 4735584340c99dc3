"""What actions are worth to a planner that has one plan, and no values for other nodes."""

import numpy as np

from maintenv.core import Bools, Floats, Ints
from maintenv.envs.mission_inspection import (
    ALLOWANCE,
    Picks,
    Readings,
    Study,
    allowed,
    scores_after,
)

from .nodes import certainties, extended, plan_values, posterior, rewards_to_come


def next_of_plan(study: Study, plan: Picks, plans: Picks) -> Ints:
    """For each row, the first pick of `plan` that is still allowed, or else 0."""
    order = np.append(plan[plan > 0], 0).astype(np.int64)
    picks: Ints = order[allowed(study.actions, plans)[:, order].argmax(axis=1)]
    return picks


class PlanValues:
    """Values that follow from the planner's `plan`, whose mean return is `value`.

    Where the plan's score is sure, a node from which it can still be finished is worth at least
    that score. Any node is worth at least the score of stopping.
    """

    def __init__(self, study: Study, plan: Picks, value: float) -> None:
        self._study, self._plan, self._value = study, plan, value
        self._is_sure = not study.params.adaptive or value == 1.0  # else it depends on readings

    def lower_bounds(self, plans: Picks, readings: Readings, bests: Floats | None) -> Floats:
        """A lower bound on each action's value, of shape (nodes, actions)."""
        study = self._study
        masks = allowed(study.actions, plans)
        now = self._scores(plans, readings, bests)
        final_scores = np.repeat(now[:, None], masks.shape[1], axis=1)
        if study.params.adaptive:
            final_scores = np.maximum(final_scores, scores_after(study, plans, readings, masks))
        rows, picks, longer = extended(study, plans, masks)
        on_course = self._on_course(longer)
        cells = rows[on_course], picks[on_course]
        final_scores[cells] = np.maximum(final_scores[cells], self._value)
        return rewards_to_come(final_scores, now, plans)

    def lookahead(self, plans: Picks, readings: Readings, picks: Ints) -> tuple[Floats, Floats]:
        """V at each node, and the exact Q of its pick under V. Both have the shape (nodes,).

        V counts on the plan's score while that is within reach, and otherwise on stopping now.
        """
        study = self._study
        rows = np.flatnonzero(picks)  # those that do not stop
        longer = plans[rows]
        longer[np.arange(len(rows)), study.actions["site"][picks[rows]]] = picks[rows]
        if study.params.adaptive:
            wanted = picks[:, None] == np.arange(len(study.actions))
            mean_next_scores = scores_after(study, plans, readings, wanted)[rows, picks[rows]]
        else:
            mean_next_scores = self._scores(longer, readings[rows])
        now = self._scores(plans, readings)
        before, after = self._counted_on(plans, now), now.copy()
        after[rows] = self._counted_on(longer, mean_next_scores)
        both = rewards_to_come(np.column_stack([before, after]), now, plans)
        return both[:, 0], both[:, 1]

    def _counted_on(self, plans: Picks, scores: Floats) -> Floats:
        """The final score that V assumes. Which case holds does not depend on the readings."""
        goes_on = allowed(self._study.actions, plans)[:, 1:].any(axis=1)
        return np.where(goes_on & self._on_course(plans), self._value, scores)

    def _scores(self, plans: Picks, readings: Readings, bests: Floats | None = None) -> Floats:
        """The score of stopping at each node. Regrets are from `bests`, or else the true ones."""
        study = self._study
        if study.params.adaptive:
            return certainties(posterior(study, plans, readings)[1]) @ study.weights
        distinct, rows = np.unique(plans, axis=0, return_inverse=True)
        metrics = np.array([study.metrics(plan) for plan in distinct])
        return plan_values(study, metrics.reshape(-1, len(study.weights)), bests)[rows.ravel()]

    def _on_course(self, plans: Picks) -> Bools:
        """Whether each of `plans` can still take all picks of the plan, and so its sure score."""
        finished = np.where(plans > 0, plans, self._plan)
        contains_plan = ((finished == self._plan) | (self._plan == 0)).all(axis=1)
        is_affordable = self._study.actions["price"][finished].sum(axis=1) <= ALLOWANCE
        return np.asarray(contains_plan & is_affordable & self._is_sure)
