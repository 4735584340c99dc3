"""Batches of nodes. Plans and readings have the shape (nodes, sites)."""

import numpy as np

from maintenv.core import Bools, Floats, Ints, Observations
from maintenv.envs.mission_inspection import (
    ALLOWANCE,
    MissionInspection,
    Picks,
    Readings,
    Study,
    masses_at,
)

TIE = 1e-12  # scores closer than this are equal
ROUNDING = 1e-10  # bounds the floating-point error of any value


def distinct_nodes(
    problem: MissionInspection, beliefs: Observations
) -> tuple[Picks, Readings, Ints]:
    """The distinct picks and readings in a batch, and which of them each belief is."""
    plans, readings = problem.decode(beliefs)
    plans[problem.study.actions["price"][plans].sum(axis=1) > ALLOWANCE] = 0  # cannot be reached
    readings[plans == 0] = 0
    both = np.hstack([plans, readings])
    # Each row as one string of bytes, which `np.unique` sorts far quicker than rows.
    keys = both.view(f"V{both.itemsize * both.shape[1]}")[:, 0]
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    return plans[firsts], readings[firsts], rows


def posterior(study: Study, plans: Picks, readings: Readings) -> tuple[Floats, Floats]:
    """The chance of each row's readings, and given them that of being fit in each scenario."""
    masses = masses_at(study, plans, readings)
    chances = masses[:, -1:]
    return chances[:, 0], np.minimum(masses[:, :-1] / np.where(chances > 0, chances, 1.0), 1.0)


def certainties(fit_chances: Floats) -> Floats:
    """The chance that a verdict drawn from the posterior is right."""
    return fit_chances**2 + (1 - fit_chances) ** 2


def plan_values(study: Study, metrics: Floats, bests: Floats | None = None) -> Floats:
    """The env's mean return for fixed plans with these metrics, by scenario on the last axis."""
    if study.params.adaptive:
        return np.asarray(1 - (1 - metrics) @ study.weights)  # exactly 1 with no doubt
    bests = study.best_metrics if bests is None else bests
    regrets = (bests - metrics).max(axis=-1)
    return np.where(regrets > TIE, -regrets, 0.0)  # twin plans differ by rounding


def extended(study: Study, plans: Picks, masks: Bools) -> tuple[Ints, Ints, Picks]:
    """Every row and allowed pick of `masks`, and the plan that they make."""
    rows, picks = np.divmod(np.flatnonzero(masks), masks.shape[1])
    rows, picks = rows[picks > 0], picks[picks > 0]
    longer = plans[rows]
    longer[np.arange(len(rows)), study.actions["site"][picks]] = picks
    return rows, picks, longer


def first_best(values: Floats, preference: Ints) -> Ints:
    """Each row's best action; of tied ones, the earliest in `preference`."""
    tied = values[:, preference] >= values.max(axis=1, keepdims=True) - TIE
    picks: Ints = preference[tied.argmax(axis=1)]
    return picks


def rewards_to_come(final_scores: Floats, scores_now: Floats, plans: Picks) -> Floats:
    """Final scores, of shape (nodes, any), less what each node has been paid already.

    That is its present score, except at the start, where nothing has been paid.
    """
    paid = scores_now * plans.any(axis=1)
    return np.asarray(final_scores - paid[:, None])
