"""When to stop running, solved on the tree of readings under one belief.

A node holds masses: the belief times the history's probability and discount. Its lower bound is
the best of a few plans (stop now, or run once and follow a rule on the readings), and its upper
bound averages a ceiling on the value of running from each known state. A node gets children only
if its bounds differ by more than a slack. Bounds then pass from the leaves to the root, which has
to run.

Readings never rise, so a walk that takes each node's lowest reading first needs just one vector
of masses per reading.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Record, compiled, jitable, record

from .chain import Chain, advance

FIRST_SLACK = 1 / 16  # as a share of the gap that is asked for
_LEAST_SLACK = 1e-12  # likewise; what is left of the gap by then is rounding
_GROWS = -1  # in place of a plan: the node does best by running on to its children

NODE = record(
    parent=np.int32,
    reading=np.int16,
    plan=np.int16,
    stop=np.float64,
    plan_value=np.float64,
    ceiling=np.float64,
    run_lower=np.float64,
    run_upper=np.float64,
)


class Stopping(NamedTuple):
    plans: Floats  # (states, rules + ways): each rule after one run, then each way to stop now
    rules: int
    ceiling: Floats  # (states,)


class Workspace(NamedTuple):
    nodes: Record  # in the order of the walk
    belief: Floats  # (states,): at the root
    below: Floats  # (levels + 1, states): the children's masses, for each reading's latest node
    sums: Floats  # (plans,)


def workspace(chain: Chain, plans: int, max_nodes: int) -> Workspace:
    below = np.zeros((len(chain.reading_starts), len(chain.revenue)))
    return Workspace(np.empty(max_nodes, NODE), below[0].copy(), below, np.zeros(plans))


@jitable
def _extent(chain: Chain, reading: int) -> tuple[int, int]:
    """The states that a node may hold. The root has the reading `levels`, and may hold any."""
    if reading == len(chain.reading_starts) - 1:
        return 0, len(chain.revenue)
    return chain.reading_starts[reading], chain.reading_starts[reading + 1]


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
    node.stop = node.plan_value = -np.inf
    for plan in range(stopping.rules if node.parent < 0 else len(sums)):
        if sums[plan] > node.plan_value:
            node.plan, node.plan_value = plan, sums[plan]
        if plan >= stopping.rules:
            node.stop = max(node.stop, sums[plan])
    node.ceiling = ceiling
    node.run_lower = node.run_upper = revenue
    return total > 0.0


@jitable
def _grow(chain: Chain, stopping: Stopping, work: Workspace, slack: float) -> int:
    """Build the tree, and return its size; 0 if it does not fit."""
    nodes, levels = work.nodes, len(chain.reading_starts) - 1
    size, parent, reading = 0, -1, levels
    while size < len(nodes):
        node = nodes[size]
        node.parent, node.reading = parent, reading
        masses = work.below[nodes[parent].reading] if parent >= 0 else work.belief
        if _appraise(chain, stopping, masses, work.sums, node) or parent < 0:
            size += 1
            if node.ceiling - node.plan_value > slack:
                first, end = _extent(chain, reading)
                advance(chain, masses, first, end, work.below[reading])
                parent, reading = size - 1, 0
                continue
            node.run_lower, node.run_upper = -np.inf, np.inf
        while parent >= 0 and reading == min(nodes[parent].reading, levels - 1):
            parent, reading = nodes[parent].parent, nodes[parent].reading
        if parent < 0:
            return size
        reading += 1
    return 0


@jitable
def _back_up(nodes: Record, size: int) -> tuple[float, float]:
    lower = upper = 0.0
    for index in range(size - 1, -1, -1):
        node = nodes[index]
        if node.run_lower > node.plan_value:
            node.plan = _GROWS
        lower = max(node.plan_value, node.run_lower)
        upper = max(node.stop, min(node.ceiling, node.run_upper))
        if index > 0:
            nodes[node.parent].run_lower += lower
            nodes[node.parent].run_upper += upper
    return lower, upper


@compiled
def search(
    chain: Chain, stopping: Stopping, work: Workspace, gap: float, slack: float
) -> tuple[float, float, int, float]:
    """Bounds on the value of running from `work.belief`, the tree's size, and its slack.

    The bounds are within `gap` of each other, unless that needs more nodes than there are.
    `slack` is the first one to try, and must be positive.
    """
    crowded = False
    while True:
        size = _grow(chain, stopping, work, slack)
        if size == 0:
            crowded, slack = True, 16 * slack
            continue
        lower, upper = _back_up(work.nodes, size)
        if crowded or upper - lower <= gap or slack <= _LEAST_SLACK * gap:
            return lower, upper, size, slack
        slack *= max(0.5 * gap / (upper - lower), 0.01)


@compiled
def leaf_masses(chain: Chain, work: Workspace, size: int) -> Floats:
    """The masses, as (states, plans), that the latest search's policy hands to each plan."""
    handed = np.zeros((len(chain.revenue), len(work.sums)))
    nodes = work.nodes
    reached = np.zeros(size, np.bool_)
    for index in range(size):
        node = nodes[index]
        if index > 0 and not (reached[node.parent] and nodes[node.parent].plan == _GROWS):
            continue
        reached[index] = True
        masses = work.below[nodes[node.parent].reading] if index > 0 else work.belief
        first, end = _extent(chain, node.reading)
        if node.plan == _GROWS:
            advance(chain, masses, first, end, work.below[node.reading])
        else:
            for state in range(first, end):
                handed[state, node.plan] += masses[state]
    return handed
