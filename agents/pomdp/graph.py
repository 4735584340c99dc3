"""The beliefs reached so far, each stored once, and the steps that lead from one to another.

Nothing here allocates: the pools are reserved at the start, and `Counts` says how full they are.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Floats, Record, compile_with, jitable, record

from .layout import Rows, Tables

Function = TypeVar("Function", bound=Callable[..., Any])

MAX_BELIEFS = 1_000_000
MAX_BELIEF_ENTRIES = 30_000_000
MAX_EDGES = 6_000_000
_SAME_BELIEF = 2e-14  # beliefs this close in total are one node; see `bounds.rounding`
_CLEARLY = 1e-9  # relative; well beyond rounding

NONE = -1

NODE = record(
    group=int,
    belief=int,  # where its entries start
    edges=int,  # where its edges start, one per branch of its group; NONE until it is expanded
    parent=int,
    corner=int,  # the one state that it is certain of, counted within its group, or NONE
    plan=int,  # the best alpha vector found for it
    lower=float,
    upper=float,
    relaxed=float,  # the upper bound without interpolation
    anchor=int,  # the node that its upper bound is interpolated from,
    share=float,  # and how much of that node's belief its own contains
    flows=(float, 2),  # discounted chance of arriving by the best moves for each bound, in turn
    sampled=int,  # the last round or sweep in which each of these happened
    scanned=int,
    refreshed=int,
)
_EDGE = record(child=int, weight=float)  # weight: probability times discount
_COUNTS = record(
    **dict.fromkeys(("nodes", "entries", "edges", "queued", "round", "sweep"), int),
    **dict.fromkeys(("plans", "values", "successors"), int),
    full=bool,
    frontier=float,
)


class Graph(NamedTuple):
    """Node g, for each group g, is its uniform belief. It stands in for impossible branches."""

    counts: Record
    nodes: Record
    beliefs: Floats
    edges: Record
    slots: NDArray[np.int32]  # a hash table of node numbers plus 1
    after: Floats  # scratch, by afterstate
    arrived: Floats  # scratch, by state


def new_graph(tables: Tables) -> Graph:
    return Graph(
        np.zeros(1, _COUNTS),
        np.empty(MAX_BELIEFS, NODE),
        np.empty(MAX_BELIEF_ENTRIES),
        np.empty(MAX_EDGES, _EDGE),
        np.zeros(2 * MAX_BELIEFS, np.int32),
        np.zeros(len(tables.evolution.starts) - 1),
        np.zeros(tables.groups["size"].sum()),
    )


def entry_point(function: Function) -> Function:
    """Compile without reference counts, which cost more than the arithmetic on short vectors."""
    return compile_with(function, (), _nrt=False, fastmath={"reassoc", "contract"})


@jitable
def dot(left: Floats, left_start: int, right: Floats, right_start: int, size: int) -> float:
    # Unsigned indices spare the test for negative ones, so that the loop is vectorised.
    left_at, right_at = np.uint64(left_start), np.uint64(right_start)
    total = 0.0
    for i in range(np.uint64(size)):
        total += left[left_at + i] * right[right_at + i]
    return total


@jitable
def expectation(matrix: Rows, row: int, values: Floats) -> float:
    total = 0.0
    for k in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
        total += matrix.entries[k].value * values[np.uint64(matrix.entries[k].column)]
    return total


@entry_point
def intern(graph: Graph, group: int, size: int, parent: int) -> int:
    """The node for the belief written just past the used entries; a new one if there is none."""
    counts, beliefs = graph.counts[0], graph.beliefs
    at = counts.entries
    fingerprint, possible, corner = 0.0, 0, NONE
    for i in range(size):
        if beliefs[at + i] > 0:
            fingerprint += beliefs[at + i] * (i * i * 0.6180339887498949 % 1)
            possible, corner = possible + 1, i
    slot = (int(fingerprint * 2.0**40) + 7919 * group) % (len(graph.slots) - 1)
    while graph.slots[slot]:
        other = graph.nodes[graph.slots[slot] - 1]
        if other.group == group:
            distance = 0.0
            for i in range(size):
                distance += abs(beliefs[at + i] - beliefs[other.belief + i])
            if distance <= _SAME_BELIEF:
                return int(graph.slots[slot] - 1)
        slot = (slot + 1) % len(graph.slots)
    node = graph.nodes[counts.nodes]
    node.group, node.belief, node.parent = group, at, parent
    node.corner = corner if possible == 1 else NONE
    node.edges = node.plan = node.anchor = node.sampled = node.scanned = node.refreshed = NONE
    node.upper = np.inf
    node.flows[0] = node.flows[1] = 0.0
    counts.nodes += 1
    counts.entries += size
    graph.slots[slot] = counts.nodes
    return int(counts.nodes - 1)


@jitable
def expand(tables: Tables, graph: Graph, ceilings: Floats, index: int) -> bool:
    """Give a node its edges. False if there is no room for them.

    A move whose ceiling is below the node's lower bound is never best, so its edges lead to NONE.
    """
    counts, node = graph.counts[0], graph.nodes[index]
    if node.edges != NONE:
        return True
    group = tables.groups[node.group]
    branches = group.branch_end - group.branch
    if (
        counts.nodes + branches > len(graph.nodes)
        or counts.edges + branches > len(graph.edges)
        or counts.entries + group.child_entries > len(graph.beliefs)
    ):
        counts.full = True
        return False
    node.edges = counts.edges
    counts.edges += branches
    for m in range(group.move, group.move_end):
        move = tables.moves[m]
        ceiling = dot(graph.beliefs, node.belief, ceilings, move.ceiling, group.size)
        if ceiling < node.lower - _CLEARLY * abs(node.lower):
            for b in range(move.branch, move.branch_end):
                graph.edges[node.edges + b - group.branch].child = NONE
            continue
        _predict(tables, graph, node.belief, group.size, move.row)
        for b in range(move.branch, move.branch_end):
            edge, branch = graph.edges[node.edges + b - group.branch], tables.branches[b]
            edge.weight = _observe(tables, graph, branch)
            edge.child = branch.group
            if edge.weight > 0:
                size = tables.groups[branch.group].size
                edge.child = intern(graph, branch.group, size, index)
    return True


@jitable
def _predict(tables: Tables, graph: Graph, belief: int, size: int, row: int) -> None:
    """Fill `graph.arrived` with the discounted chance of each next state."""
    after, arrived = graph.after, graph.arrived
    effects, evolution = tables.effects, tables.evolution
    for y in range(len(after)):
        after[y] = 0.0
    for s in range(len(arrived)):
        arrived[s] = 0.0
    for i in range(size):
        chance = graph.beliefs[belief + i]
        if chance > 0:
            for k in range(effects.starts[row + i], effects.starts[row + i + 1]):
                after[effects.entries[k].column] += chance * effects.entries[k].value
    for y in range(len(after)):
        if after[y] > 0:
            for k in range(evolution.starts[y], evolution.starts[y + 1]):
                arrived[evolution.entries[k].column] += after[y] * evolution.entries[k].value


@jitable
def _observe(tables: Tables, graph: Graph, branch: Record) -> float:
    """Write the belief after `branch` just past the used entries, and give its weight."""
    group, sources, at = tables.groups[branch.group], tables.sources, graph.counts[0].entries
    for i in range(group.size):
        graph.beliefs[at + i] = 0.0
    weight = 0.0
    for k in range(sources.starts[branch.observation], sources.starts[branch.observation + 1]):
        source = sources.entries[k]
        joint = graph.arrived[source.column] * source.value
        graph.beliefs[at + source.column - group.state] = joint
        weight += joint
    if weight < 1e-200:  # too small to divide by, and to matter
        return 0.0
    scale = 1 / weight
    for i in range(group.size):
        graph.beliefs[at + i] *= scale
    return weight


def add_belief(graph: Graph, group: int, belief: Floats) -> int:
    at = graph.counts["entries"][0]
    graph.beliefs[at : at + len(belief)] = belief
    return intern(graph, group, len(belief), NONE)
