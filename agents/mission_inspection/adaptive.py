"""The best adaptive policy, by dynamic programming over sets of readings.

A node is a plan with a reading for each pick; their order does not matter. With values multiplied
by the node's chance,

    V(node) = max(score of stopping, max over affordable picks of the sum of V over its readings).

The sweep visits each plan after all that contain it. It passes the plan's V, summed over the
readings of one pick, to the plan without that pick. V is kept only for plans that can be extended,
which have a small share of the nodes; the rest are worth their score, found again when asked for.
Nothing is approximated, so the bounds allow only for rounding.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import Floats, Ints, Observations, Table, jitable
from maintenv.envs.mission_inspection import (
    Diagram,
    MissionInspection,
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

from ..base import Planner
from . import display
from .lattice import longest_first
from .policy import (
    ROUNDING,
    Policy,
    certainties,
    distinct_nodes,
    extended,
    first_best,
    posterior,
    site_sizes,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_KEPT_NODES = 100_000_000  # 800 MB


def _table_starts(study: Study) -> Ints:
    """Where each plan's nodes start in the table of V. The empty plan always has its one."""
    sizes, kept = site_sizes(study), np.zeros(len(study.tree.parents), np.int64)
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


@jitable
def _pass_back(own: Floats, count: int, stride: int, readings: int, shorter: Floats) -> None:
    """Offer `shorter` the sum of `own` over the readings that lie `stride` columns apart."""
    for block in range(count // (stride * readings)):
        for column in range(stride):
            first, total = block * stride * readings + column, 0.0
            for reading in range(readings):
                total += own[np.uint64(first + reading * stride)]
            node = np.uint64(block * stride + column)
            shorter[node] = max(shorter[node], total)


@vectorised
def _back_up(
    diagram: Diagram,
    walk: Walk,
    leg: Ints,
    weights: Floats,
    starts: Ints,
    table: Floats,
    own: Floats,
) -> None:
    plan, masses = walk.plan, walk.work.masses[-1]
    for index in leg:
        count = visit(diagram, walk, index)
        for column in range(count):
            own[column] = masses[column]
        for scenario in range(len(weights)):
            fits, weight = walk.work.masses[scenario], weights[scenario]
            for column in range(count):
                own[column] -= weight * doubt(fits[column], masses[column])
        kept = table[starts[index] : starts[index + 1]]
        for column in range(len(kept)):
            own[column] = kept[column] = max(kept[column], own[column])
        for site in range(len(plan)):
            pick = plan[site]
            if pick:
                plan[site] = 0
                shorter = table[starts[locate(walk.tree, plan)] :]
                plan[site] = pick
                _pass_back(own, count, walk.columns[site], diagram.layers[site].states, shorter)


class AdaptivePlanner(Planner, Policy):
    problem: MissionInspection

    def __init__(self, problem: MissionInspection) -> None:
        study = problem.study
        self._starts = _table_starts(study)
        self._table = np.zeros(self._starts[-1])
        walk, own = study.walk(), np.empty(int(study.census.widest.max()))
        for leg in legs(study.tree, "Solving for every set of readings"):
            tables = (self._starts, self._table, own)
            _back_up(study.diagram, walk, leg, study.weights, *tables)
        value = min(self._table[0], 1.0)
        super().__init__(problem, value, value - ROUNDING, min(value + ROUNDING, 1), certified=True)
        # Of tied actions, stop; or else make the dearest pick, which tends to tell the most.
        self._preference = np.append(0, 1 + np.argsort(-study.actions["price"][1:], kind="stable"))

    def _values_at(self, plans: Picks, readings: Readings) -> Floats:
        study = self.study
        chances, fit_chances = posterior(study, plans, readings)
        now = certainties(fit_chances) @ study.weights
        masks = allowed(study.actions, plans) & (chances > 0)[:, None]
        rows, picks, longer = extended(study, plans, masks)
        indices = locate_all(study.tree, longer)
        kept = self._starts[indices + 1] > self._starts[indices]
        rows, picks, longer, indices = rows[kept], picks[kept], longer[kept], indices[kept]
        masks[rows, picks] = masks[:, 0] = False
        finals = np.where(masks, scores_after(study, plans, readings, masks), now[:, None])
        sums = self._sum_over_readings(
            indices, longer, readings[rows], study.actions["site"][picks]
        )
        finals[rows, picks] = sums / chances[rows]
        values: Floats = finals - (now * plans.any(axis=1))[:, None]
        return values

    def _sum_over_readings(
        self, indices: Ints, plans: Picks, readings: Readings, sites: Ints
    ) -> Floats:
        """For each row, V summed over the readings of its one site that is not yet read."""
        counts = np.where(plans > 0, site_sizes(self.study), 1)
        strides = np.cumprod(counts, axis=1) // counts
        firsts = self._starts[indices] + (strides * readings).sum(axis=1)
        unread = np.arange(len(sites)), sites
        count, stride = counts[unread], strides[unread]
        sums = np.zeros(len(sites))
        for reading in range(count.max(initial=0)):
            has = reading < count
            sums[has] += self._table[firsts[has] + reading * stride[has]]
        return sums

    def action_values(self, beliefs: Observations) -> Floats:
        plans, readings, nodes = distinct_nodes(self.problem, beliefs)
        return self._values_at(plans, readings)[nodes]

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return first_best(values, self._preference)

    def decide(self, plans: Picks, readings: Readings) -> Ints:
        return first_best(self._values_at(plans, readings), self._preference)

    @cached_property
    def _expectations(self) -> tuple[Floats, float] | None:
        return self.expectations()

    def summary(self) -> dict[str, float | str | None]:
        first = self.problem.action_names[next(self.levels()).picks[0]]
        if self._expectations is None:
            return {"first_pick": first}
        metrics, cost = self._expectations
        return {"first_pick": first, "cost": cost, **display.by_scenario("metric", metrics)}

    def tables(self) -> list[Table]:
        tables = [display.tree_table(self.study, self.levels())]
        if self._expectations is not None:
            metrics, cost = self._expectations
            tables.append(display.scenario_table(self.study, metrics, None, cost))
        return tables

    def plot(self, figure: Figure) -> None:
        display.plot_tree(figure, self.study, self.levels())
