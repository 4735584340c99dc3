"""Where the distance between the bounds at the start comes from.

Let the agent take the choices with the highest ceilings, and at each leaf go on from the nodes of
its mix, as in `upper.py`. A node's *visits* are the discounted number of times that it is met. The
distance between a leaf's bounds is partly that of the nodes in its mix. The rest is its *leak*:
what the hint seems to be worth there. The distance at the start is then at most the sum of visits
times leak, so the search works where that product is large.

Some visits follow the lower bound's choices instead, so that its policy improves where it goes.
Visits only steer the search. No bound depends on them.
"""

from maintenv.core import Record, jitable

from .graph import NONE, Graph, entry_point, span
from .layout import Tables
from .upper import boldest


@jitable
def distance(node: Record) -> float:
    return float(max(node.upper - node.lower, 0.0))


@jitable
def mixed_distance(graph: Graph, leaf: Record) -> float:
    """The mean distance between the bounds at the nodes of the leaf's mix."""
    total = 0.0
    for k in span(leaf.mix, leaf.mix_end):
        total += graph.weights[k] * distance(graph.nodes[graph.members[k]])
    return total


@jitable
def leak(graph: Graph, index: int) -> float:
    """The leak at a node that is not expanded. A corner has no mix to put its distance down to."""
    node = graph.nodes[index]
    if graph.first_choices[index] != NONE:
        return distance(node)
    return distance(node) - mixed_distance(graph, node)


@entry_point
def pass_visits_on(tables: Tables, graph: Graph, root: int, safe_share: float) -> None:
    """One step towards the visits under the present bounds: each node passes its inflow on."""
    counts = graph.counts[0]
    graph.nodes[root].inflow += 1.0
    for position in range(counts.expanded):
        index = graph.expanded[position]
        node = graph.nodes[index]
        node.visits, node.inflow = node.inflow, 0.0
        safe = 0.0 if node.safest == NONE else safe_share * node.visits
        _follow(graph, boldest(tables, graph, index), node.visits - safe)
        if safe > 0:
            _follow(graph, node.safest, safe)

    for index in range(counts.nodes - 1, -1, -1):  # the corners last, as leaves lead to them
        node = graph.nodes[index]
        if node.expanded:
            continue
        node.visits, node.inflow = node.inflow, 0.0
        if graph.first_choices[index] == NONE and node.visits * distance(node) > 0:
            # Where the leaf's bounds are closer than its mix's, less of that is to blame.
            passed = node.visits * distance(node) / max(mixed_distance(graph, node), distance(node))
            for k in span(node.mix, node.mix_end):
                graph.nodes[graph.members[k]].inflow += passed * graph.weights[k]


@jitable
def _follow(graph: Graph, c: int, visits: float) -> None:
    choice = graph.choices[c]
    if choice.open and visits > 1e-30:
        for e in span(choice.first, choice.end):
            graph.nodes[graph.edges[e].child].inflow += visits * graph.edges[e].weight
