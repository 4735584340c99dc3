"""When to stop running, solved on the tree of readings under one belief.

A node stands for masses: the belief times the history's probability and discount. Its first lower
bound is the best of a few plans (stop now, or run once and follow a rule on the readings), and its
first upper bound averages a ceiling on the value of running from each known state. Each walk over
the tree enters only the nodes whose bounds differ by more than a slack, and gives them children.
The slack shrinks from walk to walk, so a node that should stop is closed after a shallow look.

Masses are recomputed on each walk. Readings never rise, so a walk that takes each node's lowest
reading first needs just one vector of masses per reading.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Record, compiled, jitable, record

from .chain import Chain, advance

_SHRINK = 6.0
_LEAST_SLACK = 1e-12  # as a share of the gap that is asked for; what is left by then is rounding
_CHILDREN = -1  # in place of a plan: the node does best by running on to its children

# A node's values are those of its masses, so a parent's value is the plain sum of its children's.
NODE = record(
    parent=np.int32,
    first_child=np.int32,  # 0 for a leaf
    children=np.int16,  # how many; they lie side by side, from the lowest reading up
    reading=np.int16,  # the root may hold any, and has the number of levels here
    plan=np.int16,  # what earns `lower`: a column of `Stopping.plans`, or `_CHILDREN`
    revenue=np.float64,  # of running for one more interval
    stop=np.float64,  # the value of the best way to stop now
    lower=np.float64,
    upper=np.float64,
)


class Stopping(NamedTuple):
    """What a leaf is worth, at least and at most."""

    plans: Floats  # (states, rules + ways): each rule after one run, then each way to stop now
    rules: int  # how many of the plans are rules
    ceiling: Floats  # (states,): the value of running on with the levels in sight


class Workspace(NamedTuple):
    """Space for one tree."""

    nodes: Record  # (max_nodes,); the root comes first
    belief: Floats  # (states,): at the root
    below: Floats  # (levels + 1, states): the children's masses, for each reading's latest node
    sums: Floats  # (plans,): the value of each plan at the node that is being appraised


def workspace(chain: Chain, plans: int, max_nodes: int) -> Workspace:
    """Space for a tree of up to `max_nodes` nodes, whose leaves choose among `plans` plans."""
    below = np.zeros((len(chain.reading_starts), len(chain.revenue)))
    return Workspace(np.empty(max_nodes, NODE), below[0].copy(), below, np.zeros(plans))


@compiled
def search(
    chain: Chain, stopping: Stopping, work: Workspace, gap: float, needed: float, enough: float
) -> tuple[float, float, int]:
    """Bounds on the value of running from `work.belief`, and the size of the tree.

    It ends once the bounds are within `gap`, the upper one is below `needed`, the lower one is
    above `enough`, or the nodes run out.
    """
    root = work.nodes[0]
    root.parent, root.reading = -1, len(chain.reading_starts) - 1
    _appraise(chain, stopping, work.belief, work.sums, root)
    size, slack = 1, root.upper - root.lower
    while root.upper - root.lower > gap and root.upper >= needed and slack > _LEAST_SLACK * gap:
        if root.lower > enough or is_full(chain, work, size):
            break
        slack = min(slack, root.upper - root.lower) / _SHRINK
        size = _deepen(chain, stopping, work, size, slack)
    return root.lower, root.upper, size


@compiled
def leaf_masses(chain: Chain, work: Workspace) -> Floats:
    """The masses, as (states, plans), with which the latest tree's policy takes up each plan."""
    taken_up = np.zeros((len(chain.revenue), len(work.sums)))
    nodes, index = work.nodes, 0
    while index >= 0:  # depth first, through the nodes that run on to their children
        node = nodes[index]
        masses = work.below[nodes[node.parent].reading] if index > 0 else work.belief
        first, end = _extent(chain, node.reading)
        if node.plan != _CHILDREN:
            for state in range(first, end):
                taken_up[state, node.plan] += masses[state]
        elif node.children > 0:
            advance(chain, masses, first, end, work.below[node.reading])
            index = node.first_child
            continue
        # Climb out of finished families, then go on to the next sibling.
        while index > 0 and _is_last_child(nodes, index):
            index = nodes[index].parent
        index = index + 1 if index > 0 else -1
    return taken_up


@jitable
def is_full(chain: Chain, work: Workspace, size: int) -> bool:
    """Whether one more node's children might not fit."""
    return size + len(chain.reading_starts) > len(work.nodes)


@jitable
def _deepen(chain: Chain, stopping: Stopping, work: Workspace, size: int, slack: float) -> int:
    """One walk, depth first, through the nodes whose bounds differ by more than `slack`.

    Each leaf among them gets children, and the bounds are backed up on the way out. Returns the
    tree's new size.
    """
    nodes, levels = work.nodes, len(chain.reading_starts) - 1
    index = 0
    while index >= 0:
        node = nodes[index]
        if node.upper - node.lower > slack and not is_full(chain, work, size):
            masses = work.below[nodes[node.parent].reading] if index > 0 else work.belief
            first, end = _extent(chain, node.reading)
            below = work.below[node.reading]
            advance(chain, masses, first, end, below)
            if node.first_child == 0:  # a leaf, so add a child for each next reading
                node.first_child = size
                for reading in range(min(node.reading + 1, levels)):
                    nodes[size].parent, nodes[size].reading = index, reading
                    if _appraise(chain, stopping, below, work.sums, nodes[size]):
                        size += 1  # otherwise that reading cannot occur
                node.children = size - node.first_child
                _back_up(nodes, node)
            if node.children > 0 and node.upper - node.lower > slack:
                index = node.first_child
                continue
        # Climb out of finished families, then go on to the next sibling.
        while index > 0 and _is_last_child(nodes, index):
            index = nodes[index].parent
            _back_up(nodes, nodes[index])
        index = index + 1 if index > 0 else -1
    return size


@jitable
def _extent(chain: Chain, reading: int) -> tuple[int, int]:
    """The first state that a node with `reading` may hold, and the one after the last."""
    if reading == len(chain.reading_starts) - 1:
        return 0, len(chain.revenue)
    return chain.reading_starts[reading], chain.reading_starts[reading + 1]


@jitable
def _is_last_child(nodes: Record, index: int) -> bool:
    parent = nodes[nodes[index].parent]
    return bool(index + 1 == parent.first_child + parent.children)


@jitable
def _appraise(chain: Chain, stopping: Stopping, masses: Floats, sums: Floats, node: Record) -> bool:
    """Fill in a node as a leaf. False if it holds no mass."""
    first, end = _extent(chain, node.reading)
    total = revenue = ceiling = 0.0
    sums[:] = 0.0
    for state in range(first, end):
        mass = masses[state]
        if mass > 0.0:
            total += mass
            revenue += mass * chain.revenue[state]
            ceiling += mass * stopping.ceiling[state]
            for plan in range(len(sums)):
                sums[plan] += mass * stopping.plans[state, plan]
    node.stop = node.lower = -np.inf
    open_plans = stopping.rules if node.parent < 0 else len(sums)  # the root has to run
    for plan in range(open_plans):
        if sums[plan] > node.lower:
            node.plan, node.lower = plan, sums[plan]
        if plan >= stopping.rules:
            node.stop = max(node.stop, sums[plan])
    node.upper = max(node.stop, ceiling)
    node.revenue, node.first_child, node.children = revenue, 0, 0
    return total > 0.0


@jitable
def _back_up(nodes: Record, node: Record) -> None:
    """Tighten a node's bounds by the value of running on to its children."""
    lower = upper = node.revenue
    for child in range(node.first_child, node.first_child + node.children):
        lower += nodes[child].lower
        upper += nodes[child].upper
    if lower > node.lower:
        node.plan, node.lower = _CHILDREN, lower
    node.upper = min(node.upper, max(node.stop, upper))
