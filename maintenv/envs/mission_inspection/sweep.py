"""Every affordable plan's metric under every scenario, in one pass over the tree of plans.

Neighbours in the tree share their first picks, so only the layers from the first difference on
are folded again. A plan comes after every plan that contains it, which the adaptive planner needs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import Floats, Ints, Record, jitable, task
from .diagram import Diagram
from .folding import Workspace, add_doubts, certainty, collect, new_workspace, spread, vectorised
from .plans import Census, Picks, PlanTree

_PLANS_PER_LEG = 10_000


class Walk(NamedTuple):
    """A place in the tree, and the work done for the plan there."""

    tree: PlanTree
    actions: Record
    work: Workspace  # `digits` holds the pick that each layer was last folded with
    plan: Picks
    columns: Ints  # (sites + 1,) the outcomes before each layer
    folded: Ints  # (1,) how many layers are up to date


def new_walk(diagram: Diagram, tree: PlanTree, actions: Record, census: Census) -> Walk:
    sites = len(diagram.layers)
    work, plan = new_workspace(diagram, census.widest), np.zeros(sites, np.int16)
    return Walk(tree, actions, work, plan, np.ones(sites + 1, np.int64), np.zeros(1, np.int64))


def legs(tree: PlanTree, description: str) -> Iterator[Ints]:
    """The plans, children before parents, in short runs between which progress is reported."""
    order = _children_first(tree)
    with task(description, len(order)) as report:
        for start in range(0, len(order), _PLANS_PER_LEG):
            report(start, f"{start:,} of {len(order):,} plans")
            yield order[start : start + _PLANS_PER_LEG]


def generations(tree: PlanTree) -> list[slice]:
    """The plans with one pick, those with two, and so on."""
    found = [slice(0, 1)]
    while found[-1].stop < len(tree.parents):
        found.append(slice(found[-1].stop, int(tree.first_children[found[-1].stop])))
    return found[1:]


def _children_first(tree: PlanTree) -> Ints:
    sizes = np.ones(len(tree.parents), np.int64)  # of the subtrees
    for generation in reversed(generations(tree)):
        np.add.at(sizes, tree.parents[generation], sizes[generation].copy())
    before = np.cumsum(sizes) - sizes
    starts = np.zeros_like(sizes)
    for generation in generations(tree):
        parents = tree.parents[generation]
        elder_siblings = before[generation] - before[tree.first_children[parents]]
        starts[generation] = starts[parents] + elder_siblings
    order = np.empty_like(sizes)
    order[starts + sizes - 1] = np.arange(len(order))
    return order


@jitable
def visit(diagram: Diagram, walk: Walk, index: int) -> int:
    """Fill `walk.plan`, and `walk.work.masses` with its outcomes. Returns how many they are."""
    tree, plan, work = walk.tree, walk.plan, walk.work
    for site in range(len(plan)):
        plan[site] = 0
    last = max(walk.actions[tree.last_picks[index]].site, 0)
    while index:
        plan[walk.actions[tree.last_picks[index]].site] = tree.last_picks[index]
        index = tree.parents[index]
    for site in range(last + 1):
        if site >= walk.folded[0] or work.digits[site] != plan[site]:
            walk.columns[site + 1] = spread(diagram, work, site, plan[site], walk.columns[site])
            work.digits[site], walk.folded[0] = plan[site], site + 1
    collect(diagram, work, last, walk.columns[last + 1])
    return int(walk.columns[last + 1])


@vectorised
def _measure_leg(diagram: Diagram, walk: Walk, leg: Ints, metrics: Floats) -> None:
    for index in leg:
        row = metrics[index]
        add_doubts(walk.work, visit(diagram, walk, index), row)
        for scenario in range(len(row)):
            row[scenario] = certainty(row[scenario])


def measure_all(diagram: Diagram, walk: Walk) -> Floats:
    """The metrics, of shape (plans, scenarios)."""
    metrics = np.zeros((len(walk.tree.parents), len(walk.work.masses) - 1))
    for leg in legs(walk.tree, "Measuring every plan"):
        _measure_leg(diagram, walk, leg, metrics)
    return metrics
