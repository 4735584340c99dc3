"""The best adaptive policy, by dynamic programming over sets of readings.

The recursion for V is in `__init__.py`. A plan has one node for each of its outcomes,
numbered so that the reading of its first site is the lowest digit.

The survey visits each plan after all that contain it. It passes the plan's V, summed over the
readings of one pick, to the plan without that pick. V is kept only for plans that can be extended,
which have a small share of the nodes; the rest are worth their score, found again when asked for.
"""

import numpy as np

from maintenv.core import Floats, Ints, jitable
from maintenv.envs.mission_inspection import (
    Diagram,
    Picks,
    Readings,
    Study,
    Walk,
    allowed,
    doubt,
    legs,
    locate,
    locate_all,
    scores_after,
    vectorised,
    visit,
)

from .lattice import longest_first
from .nodes import certainties, extended, posterior, rewards_to_come

MAX_KEPT_NODES = 100_000_000  # 800 MB


def _table_starts(study: Study) -> Ints:
    """Where each plan's nodes start in the table of V. The empty plan always has its one."""
    sizes, kept = study.site_sizes, np.zeros(len(study.tree.parents), np.int64)
    for indices, plans in longest_first(study):
        can_go_on = allowed(study.actions, plans)[:, 1:].any(axis=1)
        kept[indices[can_go_on]] = np.where(plans[can_go_on] > 0, sizes, 1).prod(axis=1)
    kept[0] = 1
    if kept.sum() > MAX_KEPT_NODES:
        raise study.refusal(
            f"the adaptive planner would keep {kept.sum():,} values, and its limit is "
            f"{MAX_KEPT_NODES:,}"
        )
    return np.append(0, np.cumsum(kept))


@vectorised
def _back_up(
    diagram: Diagram,
    walk: Walk,
    leg: Ints,
    weights: Floats,
    starts: Ints,
    table: Floats,
    values: Floats,
) -> None:
    """Finish V for each plan of `leg`, and pass it on to the plans with one pick fewer.

    A plan's part of `table` starts at `starts[plan]`. Before its turn, that holds the worth of the
    best further pick at each node. `values` is room for the V of one plan.
    """
    plan = walk.plan
    for index in leg:
        nodes = visit(diagram, walk, index)
        _score_stopping(walk.work.masses, weights, nodes, values)
        kept = table[starts[index] : starts[index + 1]]  # empty if no further pick is affordable
        for node in range(len(kept)):
            values[node] = kept[node] = max(kept[node], values[node])
        for site in range(len(plan)):
            pick = plan[site]
            if pick:
                plan[site] = 0
                shorter = table[starts[locate(walk.tree, plan)] :]
                plan[site] = pick
                _offer_pick(values, nodes, walk.columns[site], diagram.layers[site].states, shorter)


@jitable
def _score_stopping(masses: Floats, weights: Floats, nodes: int, values: Floats) -> None:
    """Write each node's chance times its score, from `masses` of shape (scenarios + 1, nodes)."""
    chances = masses[-1]
    for node in range(nodes):
        values[node] = chances[node]
    for scenario in range(len(weights)):
        fits, weight = masses[scenario], weights[scenario]
        for node in range(nodes):
            values[node] -= weight * doubt(fits[node], chances[node])


@jitable
def _offer_pick(values: Floats, nodes: int, stride: int, readings: int, shorter: Floats) -> None:
    """Raise V of the plan without a pick, `shorter`, to `values` summed over the pick's readings.

    `values` is laid out as (outcomes of later sites, `readings`, outcomes of earlier sites), and
    `stride` is the last of these lengths. `shorter` has the same layout without the middle axis.
    """
    for later in range(nodes // (stride * readings)):
        for earlier in range(stride):
            first, total = later * stride * readings + earlier, 0.0
            for reading in range(readings):
                total += values[np.uint64(first + reading * stride)]
            node = np.uint64(later * stride + earlier)
            shorter[node] = max(shorter[node], total)


class ValueTable:
    """V at every node that can be extended. Constructing it solves the problem."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._starts = _table_starts(study)  # (plans + 1,)
        self._table = np.zeros(self._starts[-1])
        walk, values = study.walk(), np.empty(int(study.census.most_outcomes.max()))
        for leg in legs(study.tree, "Solving for every set of readings"):
            _back_up(study.diagram, walk, leg, study.weights, self._starts, self._table, values)
        self.optimum = min(float(self._table[0]), 1.0)

    def action_values(self, plans: Picks, readings: Readings) -> Floats:
        """Q*, of shape (nodes, actions). A masked action has the value of stopping."""
        study = self._study
        chances, fit_chances = posterior(study, plans, readings)
        now = certainties(fit_chances) @ study.weights
        masks = allowed(study.actions, plans) & (chances > 0)[:, None]
        masks[:, 0] = False

        # The table has V after a pick only if yet another pick is affordable.
        rows, picks, longer = extended(study, plans, masks)
        indices = locate_all(study.tree, longer)
        kept = self._starts[indices + 1] > self._starts[indices]
        rows, picks, longer, indices = rows[kept], picks[kept], longer[kept], indices[kept]

        # Any other pick ends the episode, so it is worth its expected score.
        is_last = masks.copy()
        is_last[rows, picks] = False
        last_scores = scores_after(study, plans, readings, is_last)
        final_scores = np.where(is_last, last_scores, now[:, None])

        sites = study.actions["site"][picks]
        sums = self._sum_over_readings(indices, longer, readings[rows], sites)
        final_scores[rows, picks] = sums / chances[rows]
        return rewards_to_come(final_scores, now, plans)

    def _sum_over_readings(
        self, indices: Ints, plans: Picks, readings: Readings, sites: Ints
    ) -> Floats:
        """For each plan, V summed over the readings of its one site that is not yet read."""
        # Both are (plans, sites): a site's readings, and how far apart their nodes lie.
        counts = np.where(plans > 0, self._study.site_sizes, 1)
        strides = np.cumprod(counts, axis=1) // counts
        firsts = self._starts[indices] + (strides * readings).sum(axis=1)  # the unread site at 0
        unread = np.arange(len(sites)), sites
        count, stride = counts[unread], strides[unread]
        sums = np.zeros(len(sites))
        for reading in range(count.max(initial=0)):
            exists = reading < count
            sums[exists] += self._table[firsts[exists] + reading * stride[exists]]
        return sums
