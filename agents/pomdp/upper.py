"""The upper bound: the optimum of a finite problem in which the agent is sometimes given a hint.

Each leaf's belief b is a mix of nodes that have choices, b = the sum of w_j c_j. Suppose that the
agent, once it has acted at the leaf, is told which c_j its state was drawn from. It then meets only
the beliefs of the graph, and it does at least as well as without the hint. So the *ceilings* Q that
solve

    Q(c, a) = reward(c, a) + the sum over the edges of weight * U(child),
    U(c) = max over a of Q(c, a)                     at a node with choices,
    U(b) = max over a of the sum of w_j Q(c_j, a)    at a leaf,

are at least the optimal action values. With corners alone this is the fast informed bound
(Hauskrecht, 2000). With more nodes it is the bound of Poupart, Kim and Kim (2011).

The ceilings start as upper bounds, and a sweep of these equations keeps them so. But sweeps need
about 1 / (1 - discount) rounds to settle, so `settle` extrapolates from the last few (Anderson,
1965). That proves nothing by itself. If one more sweep raises no ceiling by more than e, though,
the solution is at most e times `Pomdp.horizon` above them, and that much is added.
"""

import numpy as np

from maintenv.core import Floats, Record, jitable

from ..solvers import TimeLimit, accelerated
from .graph import NONE, Graph, entry_point, span
from .layout import Tables


@jitable
def mixed_ceiling(graph: Graph, first: int, end: int, place: int) -> float:
    """The mean, under the mix in these entries, of the ceiling of each member's choice `place`."""
    total = 0.0
    for k in span(first, end):
        choice = graph.first_choices[np.uint64(graph.members[k])] + place
        total += graph.weights[k] * graph.ceilings[np.uint64(choice)]
    return total


@jitable
def mixed_upper(graph: Graph, group: Record, first: int, end: int) -> float:
    """U at a leaf of `group` whose mix is in these entries."""
    upper = -np.inf
    for place in range(group.macro - group.move):
        upper = max(upper, mixed_ceiling(graph, first, end, place))
    return upper


@jitable
def boldest(tables: Tables, graph: Graph, index: int) -> int:
    """The choice of node `index` that has the highest ceiling."""
    group = tables.groups[graph.nodes[index].group]
    best = first = int(graph.first_choices[index])
    for choice in range(first + 1, first + group.macro - group.move):
        if graph.ceilings[choice] > graph.ceilings[best]:
            best = choice
    return best


@jitable
def refresh_upper(tables: Tables, graph: Graph, index: int) -> float:
    """Compute U at node `index` from the present ceilings."""
    node = graph.nodes[index]
    if graph.first_choices[index] == NONE:
        node.upper = mixed_upper(graph, tables.groups[node.group], node.mix, node.mix_end)
    else:
        node.upper = graph.ceilings[boldest(tables, graph, index)]
    return float(node.upper)


@entry_point
def refresh_uppers(tables: Tables, graph: Graph, first: int, end: int) -> None:
    for index in range(first, end):
        refresh_upper(tables, graph, index)


@entry_point
def _sweep(tables: Tables, graph: Graph, proven: Floats) -> None:
    """Back up every open choice, the newest node first. No ceiling ends above `proven`."""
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
            graph.ceilings[c] = min(value, proven[c])
        refresh_upper(tables, graph, index)


def settle(
    tables: Tables,
    graph: Graph,
    horizon: float,
    width: float,
    tolerance: float,
    time_limit: TimeLimit,
) -> None:
    """Lower the ceilings towards the solution of the equations above.

    Args:
        tables: The model.
        graph: The beliefs.
        horizon: `Pomdp.horizon`.
        width: No ceiling is further than this above its true value.
        tolerance: How far above the solution they may stay.
        time_limit: The work is cut short when time is up.
    """
    count = graph.counts["choices"][0]
    ceilings = graph.ceilings[:count]
    before = ceilings.copy()
    moving = np.flatnonzero(graph.choices["open"][:count])

    def sweep(guess: Floats) -> Floats:
        ceilings[moving] = guess
        _sweep(tables, graph, before)
        return ceilings[moving]

    proven = before[moving]
    for _, result, change in accelerated(sweep, proven, proven - width, proven):
        proven = np.fmin(proven, result + change.max(initial=0) * horizon)
        if np.abs(change).max(initial=0) * horizon <= tolerance or time_limit.is_up():
            break
    ceilings[moving] = proven
    refresh_uppers(tables, graph, 0, int(graph.counts["nodes"][0]))
