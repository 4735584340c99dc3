"""The beliefs reached so far, each stored once, and the steps that lead from one to another.

- A *node* is a belief. Only the states that it gives a chance are stored.
- A *corner* is a node that is certain of its state. Node s is the corner of state s.
- *Expanding* a node gives it a *choice* for each move of its group, and each choice an *edge* to
  the node that follows each possible observation.
- A *leaf* is a node that has no choices. A corner has choices, but no edges until expanded.
- A *round* is one pass of the search, and a *sweep* one pass of backups over the nodes.
- A *scan* lasts from one pruning to the next. In it, a node compares all plans only once.

Nothing here allocates: the pools are reserved at the start, and `counts` says how full they are.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Floats, Ints, Record, compile_with, jitable, record

from .layout import Rows, Tables, joined_aranges, offsets

Function = TypeVar("Function", bound=Callable[..., Any])

MAX_BELIEFS = 1_000_000
MAX_BELIEF_ENTRIES = 30_000_000
MAX_EDGES = 6_000_000
MAX_CHOICES = 2_000_000
_SAME_BELIEF = 2e-14  # relative; beliefs this close in every chance are one node
NO_CHANCE = 1e-22  # a smaller chance of a state is far below rounding, and is not stored

NONE = -1

NODE = record(
    group=int,
    first=int,  # its belief is the stretch of `members` and `weights` from `first` to `end`
    end=int,
    mix=int,  # the same for its mix: the nodes that its upper bound is interpolated from
    mix_end=int,
    mix_limit=int,  # how far that stretch may grow
    parent=int,  # the node whose expansion made it
    expanded=bool,
    plan=int,  # the best alpha vector found for it
    lower=float,
    upper=float,
    best_by_lower=int,  # its best choice by the lower bound
    occupancy=float,  # how often the search's policy meets it, discounted; see `upper.py`
    inflow=float,  # occupancy that it has yet to pass on
    scanned=int,  # the last scan in which it looked for a better plan
    mixed=int,  # the last round in which it looked for a better mix
    queued=int,  # the last round in which it was in the queue
    swept=int,  # the last sweep in which a bound of it was brought up to date
)
_CHOICE = record(
    open=bool,  # whether it has edges, and may yet be the best
    reward=float,
    first=int,  # its edges
    end=int,
)
_EDGE = np.dtype([("child", np.int32), ("branch", np.int32), ("weight", float)])
_COUNTS = record(
    **dict.fromkeys(("nodes", "entries", "choices", "edges", "expanded", "queued"), int),
    **dict.fromkeys(("plans", "values", "successors"), int),  # of the pools in `lower.Plans`
    round=int,  # these three count up, so that a node can tell what of it is out of date
    scan=int,
    sweep=int,
    full=bool,  # whether a pool has run out in this round
)


class Graph(NamedTuple):
    """The pools. An edge's weight is the chance of its observation times the move's discount."""

    counts: Record
    nodes: Record
    members: NDArray[np.int32]  # (entries,): a node of a mix, or a state (its corner) of a belief
    weights: Floats  # (entries,): that member's share
    first_choices: NDArray[np.int32]  # (nodes,): NONE for a leaf
    choices: Record
    upper_q: Floats  # (choices,): an upper bound on each one's value; not used for macro-actions
    edges: Record
    expanded: Ints  # the expanded nodes, the oldest first
    slots: NDArray[np.int32]  # a hash table of node numbers plus 1
    after: Floats  # scratch, by afterstate
    arrived: Floats  # scratch, by state


def new_graph(tables: Tables, upper_q: Floats) -> Graph:
    """A graph of the corners alone, given an upper bound on the value of each row of `tables`."""
    sizes = tables.groups["size"]
    states, rows = int(sizes.sum()), len(upper_q)
    # The corners, a belief for each observation and the start always have room.
    nodes = states + len(tables.sources.starts) + MAX_BELIEFS
    entries = 2 * states + len(tables.sources.entries) + MAX_BELIEF_ENTRIES
    graph = Graph(
        counts=np.zeros(1, _COUNTS),
        nodes=np.zeros(nodes, NODE),
        members=np.empty(entries, np.int32),
        weights=np.empty(entries),
        first_choices=np.empty(nodes, np.int32),
        choices=np.zeros(rows + MAX_CHOICES, _CHOICE),
        upper_q=np.empty(rows + MAX_CHOICES),
        edges=np.empty(MAX_EDGES, _EDGE),
        expanded=np.empty(nodes, np.int64),
        slots=np.zeros(2 * nodes, np.int32),
        after=np.zeros(len(tables.evolution.starts) - 1),
        arrived=np.zeros(states),
    )
    corners, numbers = graph.nodes[:states], np.arange(states)
    corners["group"] = np.repeat(np.arange(len(sizes)), sizes)
    corners["first"] = corners["mix"] = graph.members[:states] = numbers
    corners["end"] = corners["mix_end"] = numbers + 1
    corners["parent"] = corners["plan"] = corners["best_by_lower"] = NONE
    graph.weights[:states] = 1.0

    # Rows lie move by move, and choices state by state.
    groups = tables.groups[corners["group"]]  # (states,)
    move_counts = groups["move_end"] - groups["move"]
    first_rows = tables.moves["row"][joined_aranges(groups["move"], move_counts)]
    graph.upper_q[:rows] = upper_q[first_rows + np.repeat(numbers - groups["state"], move_counts)]
    graph.first_choices[:states] = offsets(move_counts)[:-1]
    graph.counts[["nodes", "entries", "choices"]] = states, states, rows
    return graph


def add_belief(graph: Graph, group: int, states: Ints, weights: Floats) -> int:
    """The node whose belief is in proportion to `weights`, over these ascending `states`."""
    stretch = graph.counts["entries"][0] + np.arange(len(states))
    graph.members[stretch], graph.weights[stretch] = states, weights / weights.sum()
    return _intern_entries(graph, group, len(states))


def entry_point(function: Function) -> Function:
    """Compile without reference counts, which cost more than the arithmetic on short vectors."""
    return compile_with(function, (), _nrt=False, fastmath={"reassoc", "contract"})


@jitable
def span(first: int, end: int) -> range:
    """`range` with unsigned indices, which spare each look-up its test for a negative one."""
    return range(np.uint64(first), np.uint64(end))


@jitable
def average(graph: Graph, node: Record, values: Floats, shift: int) -> float:
    """The mean under the node's belief of `values[state + shift]`."""
    total = 0.0
    for k in span(node.first, node.end):
        total += graph.weights[k] * values[np.uint64(graph.members[k] + shift)]
    return total


@jitable
def expectation(matrix: Rows, row: int, values: Floats) -> float:
    total = 0.0
    for k in span(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.entries[k].value * values[np.uint64(matrix.entries[k].column)]
    return total


@jitable
def has_room(tables: Tables, graph: Graph, node: Record) -> bool:
    """Whether the pools hold all that expanding `node` can add. If not, `counts.full` says so."""
    counts, group = graph.counts[0], tables.groups[node.group]
    branches = group.branch_end - group.branch
    if (
        counts.nodes + branches > len(graph.nodes)
        or counts.edges + branches > len(graph.edges)
        or counts.entries + group.child_entries > len(graph.weights)
        or counts.choices + group.move_end - group.move > len(graph.choices)
    ):
        counts.full = True
        return False
    return True


@jitable
def open_choice(tables: Tables, graph: Graph, index: int, move: Record, choice: Record) -> None:
    """Give `choice`, which is `move` at node `index`, its reward and its edges."""
    counts, node = graph.counts[0], graph.nodes[index]
    shift = move.row - tables.groups[node.group].state  # from a state to its row
    choice.open, choice.reward = True, average(graph, node, tables.rewards, shift)
    _predict(tables, graph, node, shift)
    choice.first = counts.edges
    for b in range(move.branch, move.branch_end):
        branch = tables.branches[b]
        weight, size = _observe(tables, graph, branch.observation)
        if size > 0:
            edge = graph.edges[counts.edges]
            edge.child, edge.branch = _intern(graph, branch.group, size, index), b
            edge.weight = weight
            counts.edges += 1
    choice.end = counts.edges


@jitable
def _predict(tables: Tables, graph: Graph, node: Record, shift: int) -> None:
    """Fill `graph.arrived` with the discounted chance of each next state."""
    after, arrived = graph.after, graph.arrived
    effects, evolution = tables.effects, tables.evolution
    for y in range(len(after)):
        after[y] = 0.0
    for s in range(len(arrived)):
        arrived[s] = 0.0
    for i in span(node.first, node.end):
        row, chance = graph.members[i] + shift, graph.weights[i]
        for k in span(effects.starts[row], effects.starts[row + 1]):
            after[effects.entries[k].column] += chance * effects.entries[k].value
    for y in range(len(after)):
        if after[y] > 0:
            for k in span(evolution.starts[y], evolution.starts[y + 1]):
                arrived[evolution.entries[k].column] += after[y] * evolution.entries[k].value


@jitable
def _observe(tables: Tables, graph: Graph, observation: int) -> tuple[float, int]:
    """Write the belief after `observation` just past the used entries. Give its weight and size."""
    sources, first = tables.sources, graph.counts[0].entries
    weight = expectation(sources, observation, graph.arrived)
    if weight < 1e-200:  # too small to divide by, and to matter
        return 0.0, 0
    end = first
    for k in span(sources.starts[observation], sources.starts[observation + 1]):
        source = sources.entries[k]
        joint = graph.arrived[source.column] * source.value
        if joint > NO_CHANCE * weight:
            graph.members[end], graph.weights[end] = source.column, joint / weight
            end += 1
    return weight, end - first


@jitable
def _intern(graph: Graph, group: int, size: int, parent: int) -> int:
    """The node for the belief written just past the used entries; a new one if there is none."""
    counts = graph.counts[0]
    first, end = counts.entries, counts.entries + size
    if size == 1:
        return int(graph.members[first])
    fingerprint = 0.0
    for k in span(first, end):
        scrambled = (graph.members[k] + 1) ** 2 * 2654435761 & 0xFFFFFFF
        fingerprint += graph.weights[k] * scrambled
    slot = int(fingerprint * 4096) % len(graph.slots)
    while graph.slots[slot]:
        if _is_same(graph, graph.nodes[graph.slots[slot] - 1], first, size):
            return int(graph.slots[slot] - 1)
        slot = (slot + 1) % len(graph.slots)

    node = graph.nodes[counts.nodes]
    node.group, node.parent = group, parent
    node.first, node.end = first, end
    node.mix, node.mix_end = first, end  # a belief is a mix of corners
    node.plan = node.best_by_lower = graph.first_choices[counts.nodes] = NONE
    counts.nodes += 1
    counts.entries = end
    graph.slots[slot] = counts.nodes
    return int(counts.nodes - 1)


@entry_point
def _intern_entries(graph: Graph, group: int, size: int) -> int:
    return _intern(graph, group, size, NONE)


@jitable
def _is_same(graph: Graph, node: Record, first: int, size: int) -> bool:
    """Whether the node's belief is, up to rounding, the one in the `size` entries from `first`."""
    if node.end - node.first != size:
        return False
    for i in range(size):
        # Each chance is compared with itself, since a tiny one may carry a huge penalty.
        ours, theirs = graph.weights[first + i], graph.weights[node.first + i]
        is_same_state = graph.members[first + i] == graph.members[node.first + i]
        if not is_same_state or abs(ours - theirs) > _SAME_BELIEF * ours:
            return False
    return True
