"""The survey: every affordable plan's metric under every scenario, in one walk over their tree.

Neighbours in the tree share their first picks, so only the layers from the first difference on
are folded again. A plan comes after every plan that contains it, which the adaptive planner needs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core import Floats, Ints, Record, jitable, task
from .census import Census
from .diagram import Diagram
from .folding import (
    Workspace,
    add_doubts,
    certainty,
    collect_masses,
    fold_every_reading,
    new_workspace,
    vectorised,
)
from .plans import Picks, PlanTree, generations

_PLANS_PER_LEG = 10_000
_OUT_OF_DATE = -1  # equals no pick


class Walk(NamedTuple):
    """A place in the tree of plans, and the work done for the plan there.

    Attributes:
        tree: The affordable plans.
        actions: Each action's site and price.
        work: The folded layers, with room for all outcomes of any plan.
        plan: Shape (sites,). The plan that was visited last.
        columns: Shape (sites + 1,). How many outcomes that plan has before each site.
        folded_picks: Shape (sites + 1,). The pick for which each layer of `work` was folded.
    """

    tree: PlanTree
    actions: Record
    work: Workspace
    plan: Picks
    columns: Ints
    folded_picks: Ints


def new_walk(diagram: Diagram, tree: PlanTree, actions: Record, census: Census) -> Walk:
    sites = len(diagram.layers)
    return Walk(
        tree,
        actions,
        work=new_workspace(diagram, census.most_outcomes),
        plan=np.zeros(sites, np.int16),
        columns=np.ones(sites + 1, np.int64),
        folded_picks=np.full(sites + 1, _OUT_OF_DATE, np.int64),
    )


def measure_all(diagram: Diagram, walk: Walk) -> Floats:
    """The metrics of the tree's plans, of shape (plans, scenarios)."""
    metrics = np.zeros((len(walk.tree.parents), len(walk.work.masses) - 1))
    for leg in legs(walk.tree, "Measuring every plan"):
        _measure_leg(diagram, walk, leg, metrics)
    return metrics


def legs(tree: PlanTree, description: str) -> Iterator[Ints]:
    """The plans' indices in the order of the walk, in parts between which progress is shown."""
    order = _children_first(tree)
    with task(description, len(order)) as report:
        for start in range(0, len(order), _PLANS_PER_LEG):
            report(start, f"{start:,} of {len(order):,} plans")
            yield order[start : start + _PLANS_PER_LEG]


def _children_first(tree: PlanTree) -> Ints:
    """The plans' indices, depth first, with each plan just after its descendants.

    A plan's family is the plan and its descendants. Each family takes one stretch of the order:
    its children's families in turn, and then the plan itself. All arrays have the shape (plans,).
    """
    family_sizes = np.ones(len(tree.parents), np.int64)
    for generation in reversed(generations(tree)):
        np.add.at(family_sizes, tree.parents[generation], family_sizes[generation].copy())

    # Siblings are neighbours in the tree, so a running total gives the sizes of the elder ones.
    running_total = np.cumsum(family_sizes) - family_sizes
    family_starts = np.zeros_like(family_sizes)
    for generation in generations(tree):
        parents = tree.parents[generation]
        eldest_siblings = tree.first_children[parents]
        taken_by_elders = running_total[generation] - running_total[eldest_siblings]
        family_starts[generation] = family_starts[parents] + taken_by_elders

    positions = family_starts + family_sizes - 1
    order = np.empty_like(positions)
    order[positions] = np.arange(len(order))
    return order


@vectorised
def _measure_leg(diagram: Diagram, walk: Walk, leg: Ints, metrics: Floats) -> None:
    for index in leg:
        outcomes = visit(diagram, walk, index)
        row = metrics[index]  # zeros, then the plan's doubts, and at last its metrics
        add_doubts(walk.work, outcomes, row)
        for scenario in range(len(row)):
            row[scenario] = certainty(row[scenario])


@jitable
def visit(diagram: Diagram, walk: Walk, index: int) -> int:
    """Move to the plan at `index` of the tree, and return how many outcomes it has.

    This fills `walk.plan` and `walk.columns`, and `walk.work.masses` with a column per outcome.
    """
    plan, columns = walk.plan, walk.columns
    last = _write_plan(walk, index)
    for site in range(last + 1):
        pick = plan[site]
        if walk.folded_picks[site] != pick:
            columns[site + 1] = fold_every_reading(diagram, walk.work, site, pick, columns[site])
            walk.folded_picks[site] = pick
            walk.folded_picks[site + 1] = _OUT_OF_DATE  # it was folded from the old values
    collect_masses(diagram, walk.work, last, columns[last + 1])
    return int(columns[last + 1])


@jitable
def _write_plan(walk: Walk, index: int) -> int:
    """Write the plan at `index` into `walk.plan`. Returns its last site, or 0 if it is empty."""
    tree, actions = walk.tree, walk.actions
    last = max(actions[tree.last_picks[index]].site, 0)
    for site in range(len(walk.plan)):
        walk.plan[site] = 0
    while index:
        pick = tree.last_picks[index]
        walk.plan[actions[pick].site] = pick
        index = tree.parents[index]
    return int(last)
