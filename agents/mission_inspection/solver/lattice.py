"""Passes over all affordable plans, each of which leads to those with one pick more."""

from collections.abc import Iterator

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.mission_inspection import (
    Picks,
    Study,
    allowed,
    generations,
    locate_all,
    plans_at,
)

from .nodes import TIE, extended

_CHUNK_CELLS = 500_000  # plans x actions


def longest_first(study: Study) -> Iterator[tuple[Ints, Picks]]:
    """The tree's indices and plans, in chunks within which all have equally many picks."""
    step = _CHUNK_CELLS // len(study.actions)
    for generation in reversed([slice(0, 1), *generations(study.tree)]):
        for start in range(generation.start, generation.stop, step):
            indices = np.arange(start, min(start + step, generation.stop))
            yield indices, plans_at(study.tree, study.actions, len(study.sites), indices)


def _successors(study: Study) -> Iterator[tuple[Ints, Ints]]:
    """Indices of plans, paired with those of the plans with one pick more; longest first."""
    for indices, plans in longest_first(study):
        rows, _, longer = extended(study, plans, allowed(study.actions, plans))
        yield indices[rows], locate_all(study.tree, longer)


def best_completions(study: Study, values: Floats) -> Floats:
    """For each plan, the highest of `values` among the plans that contain it."""
    best = values.copy()
    for shorter, longer in _successors(study):
        np.maximum.at(best, shorter, best[longer])
    return best


def random_completion(study: Study, values: Floats) -> float:
    """The mean of `values` when picks are drawn uniformly until nothing is affordable."""
    means = values.copy()
    for shorter, longer in _successors(study):
        open_plans, groups, counts = np.unique(shorter, return_inverse=True, return_counts=True)
        means[open_plans] = np.bincount(groups, means[longer]) / counts
    return float(means[0])


def best_plan(study: Study, values: Floats) -> Picks:
    """The plan of highest value; of tied ones the cheapest, and of those the first."""
    tree = study.tree
    prices = study.actions["price"][tree.last_picks]
    for generation in generations(tree):
        prices[generation] += prices[tree.parents[generation]]
    tied = np.flatnonzero(values >= values.max() - TIE)
    cheapest = tied[prices[tied] <= prices[tied].min() + len(study.sites)]  # prices are rounded
    plan: Picks = plans_at(tree, study.actions, len(study.sites), cheapest[:1])[0]
    return plan
