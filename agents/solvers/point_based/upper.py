"""The upper bound, and where the gap between the bounds comes from.

**The bound.** Each leaf's belief b is a convex combination, or *mix*, of nodes that have choices:
b = the sum of w_j c_j. Suppose that the agent, once it has acted at the leaf, is told which c_j its
state was drawn from. It then meets only the beliefs of the graph, and more information cannot hurt
it. So the action values Q that solve

    Q(c, a) = reward(c, a) + the sum over the edges of weight * U(child),
    U(c) = max over a of Q(c, a)                     at a node with choices,
    U(b) = max over a of the sum of w_j Q(c_j, a)    at a leaf,

are at least the optimal ones. With corners alone this is the fast informed bound (Hauskrecht,
2000). With more nodes it is the bound of Poupart, Kim and Kim (2011).

`Graph.upper_q` starts above that solution, and a sweep of the equations keeps it so. But sweeps
need about 1 / (1 - discount) rounds to settle, so `settle` extrapolates from the last few
(Anderson, 1965). That proves nothing by itself. If one more sweep raises no value by more than e,
though, the solution is at most e times `Pomdp.horizon` above them, and that much is added.

**The gap.** Let the agent be greedy by the upper bound, and at each leaf go on from the nodes of
its mix. A node's *occupancy* is the discounted number of times that it is met. The gap at a leaf is
partly that of the nodes in its mix. The rest is its *local gap*: what the extra information seems
to be worth there. The gap at the start is at most the sum of occupancy times local gap, so the
search works where that product is large. A share of the occupancy follows the lower bound's choices
instead, so that its policy improves where it goes. No bound depends on the occupancy.
"""

import numpy as np

from maintenv.core import Floats, Record, jitable

from .. import TimeLimit, accelerated
from .graph import NONE, Graph, entry_point, span
from .layout import Tables


@jitable
def mixed_upper_q(graph: Graph, first: int, end: int, place: int) -> float:
    """The mean, under the mix in these entries, of `upper_q` at each member's choice `place`."""
    total = 0.0
    for k in span(first, end):
        choice = graph.first_choices[np.uint64(graph.members[k])] + place
        total += graph.weights[k] * graph.upper_q[np.uint64(choice)]
    return total


@jitable
def mixed_upper(graph: Graph, group: Record, first: int, end: int) -> float:
    """U at a leaf of `group` whose mix is in these entries."""
    upper = -np.inf
    for place in range(group.macro - group.move):
        upper = max(upper, mixed_upper_q(graph, first, end, place))
    return upper


@jitable
def best_by_upper(tables: Tables, graph: Graph, index: int) -> int:
    """The choice of node `index` that is best by the upper bound."""
    group = tables.groups[graph.nodes[index].group]
    best = first = int(graph.first_choices[index])
    for choice in range(first + 1, first + group.macro - group.move):
        if graph.upper_q[choice] > graph.upper_q[best]:
            best = choice
    return best


@jitable
def refresh_upper(tables: Tables, graph: Graph, index: int) -> float:
    """Compute U at node `index` from the present `upper_q`."""
    node = graph.nodes[index]
    if graph.first_choices[index] == NONE:
        node.upper = mixed_upper(graph, tables.groups[node.group], node.mix, node.mix_end)
    else:
        node.upper = graph.upper_q[best_by_upper(tables, graph, index)]
    return float(node.upper)


@entry_point
def refresh_uppers(tables: Tables, graph: Graph, first: int, end: int) -> None:
    for index in range(first, end):
        refresh_upper(tables, graph, index)


@entry_point
def _sweep(tables: Tables, graph: Graph, proven: Floats) -> None:
    """Back up every open choice, the newest node first. No value ends above `proven`."""
    counts = graph.counts[0]
    counts.sweep += 1
    for position in range(counts.expanded - 1, -1, -1):
        index = graph.expanded[position]
        group, first = tables.groups[graph.nodes[index].group], graph.first_choices[index]
        for c in range(first, first + group.macro - group.move):
            choice = graph.choices[c]
            if not choice.open:
                continue
            value = choice.reward
            for e in span(choice.first, choice.end):
                edge = graph.edges[e]
                child = graph.nodes[edge.child]
                if child.swept != counts.sweep:
                    child.swept = counts.sweep
                    refresh_upper(tables, graph, edge.child)
                value += edge.weight * child.upper
            graph.upper_q[c] = min(value, proven[c])
        refresh_upper(tables, graph, index)


def settle(
    tables: Tables,
    graph: Graph,
    horizon: float,
    width: float,
    tolerance: float,
    time_limit: TimeLimit,
) -> None:
    """Lower `upper_q` towards the solution of the equations above.

    Args:
        tables: The model.
        graph: The beliefs.
        horizon: `Pomdp.horizon`.
        width: No value is further than this above its true value.
        tolerance: How far above the solution they may stay.
        time_limit: The work is cut short when time is up.
    """
    count = graph.counts["choices"][0]
    upper_q = graph.upper_q[:count]
    before = upper_q.copy()
    moving = np.flatnonzero(graph.choices["open"][:count])

    def sweep(guess: Floats) -> Floats:
        upper_q[moving] = guess
        _sweep(tables, graph, before)
        return upper_q[moving]

    proven = before[moving]
    for _, result, change in accelerated(sweep, proven, lowest=proven - width, highest=proven):
        proven = np.fmin(proven, result + change.max(initial=0) * horizon)
        if np.abs(change).max(initial=0) * horizon <= tolerance or time_limit.is_up():
            break
    upper_q[moving] = proven
    refresh_uppers(tables, graph, 0, int(graph.counts["nodes"][0]))


@jitable
def gap(node: Record) -> float:
    return float(max(node.upper - node.lower, 0.0))


@jitable
def mixed_gap(graph: Graph, leaf: Record) -> float:
    """The mean gap at the nodes of the leaf's mix."""
    total = 0.0
    for k in span(leaf.mix, leaf.mix_end):
        total += graph.weights[k] * gap(graph.nodes[graph.members[k]])
    return total


@jitable
def local_gap(graph: Graph, index: int) -> float:
    """The local gap at a node that is not expanded. A corner has no mix to put its gap down to."""
    node = graph.nodes[index]
    if graph.first_choices[index] != NONE:
        return gap(node)
    return gap(node) - mixed_gap(graph, node)


@entry_point
def propagate_occupancy(tables: Tables, graph: Graph, root: int, lower_share: float) -> None:
    """One step towards the occupancy under the present bounds: each node passes its inflow on."""
    counts = graph.counts[0]
    graph.nodes[root].inflow += 1.0
    for position in range(counts.expanded):
        index = graph.expanded[position]
        node = graph.nodes[index]
        node.occupancy, node.inflow = node.inflow, 0.0
        by_lower = 0.0 if node.best_by_lower == NONE else lower_share * node.occupancy
        _follow(graph, best_by_upper(tables, graph, index), node.occupancy - by_lower)
        if by_lower > 0:
            _follow(graph, node.best_by_lower, by_lower)

    for index in range(counts.nodes - 1, -1, -1):  # the corners last, as leaves lead to them
        node = graph.nodes[index]
        if node.expanded:
            continue
        node.occupancy, node.inflow = node.inflow, 0.0
        if graph.first_choices[index] == NONE and node.occupancy * gap(node) > 0:
            # Where the leaf's bounds are closer than its mix's, less of that is to blame.
            passed = node.occupancy * gap(node) / max(mixed_gap(graph, node), gap(node))
            for k in span(node.mix, node.mix_end):
                graph.nodes[graph.members[k]].inflow += passed * graph.weights[k]


@jitable
def _follow(graph: Graph, c: int, occupancy: float) -> None:
    choice = graph.choices[c]
    if choice.open and occupancy > 1e-30:
        for e in span(choice.first, choice.end):
            graph.nodes[graph.edges[e].child].inflow += occupancy * graph.edges[e].weight
