"""The compiled steps of a point-based search: growing the graph, and backing plans up."""

from typing import NamedTuple

import numpy as np

from maintenv.core import Ints, Record, jitable

from .graph import NONE, Graph, entry_point, has_room, open_choice, span
from .layout import Tables
from .lower import Plans, improve_plan, scan_plans
from .mixing import Mixer, improve_mix
from .upper import best_by_upper, gap, local_gap, mixed_upper_q, refresh_upper

_SMALLEST_GAIN = 1e-14  # relative; less is rounding
_CLEARLY = 1e-9  # relative; well beyond rounding
_WORTH_MIXING = 0.1  # a leaf is mixed anew from this share of the threshold for expanding it
_MIX_PRECISION = 0.003  # as a share of the leaf's local gap


class State(NamedTuple):
    tables: Tables
    graph: Graph
    plans: Plans
    mixer: Mixer
    queue: Ints  # the nodes that this round works on, in order


@entry_point
def grow(state: State, first: int, end: int, threshold: float, most_expanded: int) -> None:
    """Work on a stretch of the queue: expand each node, and queue its children of large local gap.

    Args:
        state: The search.
        first: The stretch's first place in the queue.
        end: One past its last.
        threshold: A child is queued if its occupancy times its local gap are above this.
        most_expanded: No node is expanded once the graph has this many expanded nodes.
    """
    tables, graph = state.tables, state.graph
    for position in range(first, end):
        index = state.queue[position]
        node = graph.nodes[index]
        if not _ensure_expanded(state, index, most_expanded):
            continue

        # Better mixes lower the best upper bound, and another choice may then have it.
        tried, best = NONE, best_by_upper(tables, graph, index)
        while best != tried and graph.choices[best].open:
            _tighten(state, node, best, _WORTH_MIXING * threshold)
            tried, best = best, best_by_upper(tables, graph, index)
        node.upper = graph.upper_q[best]
        _queue_children(state, node, best, threshold)


@jitable
def _ensure_expanded(state: State, index: int, most_expanded: int) -> bool:
    """Expand the node unless that is done, or past a limit. False in the latter case."""
    tables, graph = state.tables, state.graph
    node = graph.nodes[index]
    scan_plans(tables, graph, state.plans, node)
    allowed = graph.counts[0].expanded < most_expanded
    if not node.expanded and allowed and has_room(tables, graph, node):
        _expand(tables, graph, index)
    return bool(node.expanded)


@jitable
def _expand(tables: Tables, graph: Graph, index: int) -> None:
    """Give a node its choices, and edges to those that may be the best."""
    counts, node = graph.counts[0], graph.nodes[index]
    group = tables.groups[node.group]
    if graph.first_choices[index] == NONE:
        for place in range(group.move_end - group.move):
            upper_q = mixed_upper_q(graph, node.mix, node.mix_end, place)
            graph.upper_q[counts.choices + place] = upper_q
        graph.first_choices[index] = counts.choices
        counts.choices += group.move_end - group.move
    for m in range(group.move, group.move_end):
        if not _is_ruled_out(tables, graph, index, m):
            choice = graph.choices[graph.first_choices[index] + m - group.move]
            open_choice(tables, graph, index, tables.moves[m], choice)
    node.expanded, graph.expanded[counts.expanded] = True, index
    counts.expanded += 1


@jitable
def _is_ruled_out(tables: Tables, graph: Graph, index: int, m: int) -> bool:
    """Whether move `m` is proven to be worse at node `index` than the node's plan."""
    node = graph.nodes[index]
    place = tables.moves[m].bounded_by - tables.groups[node.group].move
    upper_q = graph.upper_q[graph.first_choices[index] + place]
    return bool(upper_q < node.lower - _CLEARLY * abs(node.lower))


@jitable
def _tighten(state: State, node: Record, c: int, threshold: float) -> None:
    """Mix the leaves after choice `c` anew where their local gap is large, and back it up."""
    tables, graph = state.tables, state.graph
    choice, this_round = graph.choices[c], graph.counts[0].round
    value = choice.reward
    for e in span(choice.first, choice.end):
        edge = graph.edges[e]
        child = graph.nodes[edge.child]
        scan_plans(tables, graph, state.plans, child)
        refresh_upper(tables, graph, edge.child)
        child.occupancy = max(child.occupancy, node.occupancy * edge.weight)
        if graph.first_choices[edge.child] == NONE and child.mixed != this_round:
            own_gap = local_gap(graph, edge.child)
            if child.occupancy * own_gap > threshold:
                child.mixed = this_round
                improve_mix(tables, graph, state.mixer, child, _MIX_PRECISION * own_gap)
        value += edge.weight * child.upper
    graph.upper_q[c] = min(graph.upper_q[c], value)


@jitable
def _queue_children(state: State, node: Record, c: int, threshold: float) -> None:
    graph = state.graph
    counts, choice = graph.counts[0], graph.choices[c]
    if not choice.open:  # the bounds have met
        return
    for e in span(choice.first, choice.end):
        index = graph.edges[e].child
        child = graph.nodes[index]
        if child.queued == counts.round or child.occupancy * gap(child) <= threshold:
            continue
        if child.expanded or child.occupancy * local_gap(graph, index) > threshold:
            child.queued, state.queue[counts.queued] = counts.round, index
            counts.queued += 1


@entry_point
def back_up(state: State, first: int, end: int, tolerance: float) -> float:
    """Improve the plans of a stretch of the queue, the last node first. Give the largest gain.

    A gain that is no more than `tolerance`, once multiplied by the occupancy, is not worth a plan.
    """
    largest = 0.0
    for position in range(end - 1, first - 1, -1):
        index = state.queue[position]
        node = state.graph.nodes[index]
        scan_plans(state.tables, state.graph, state.plans, node)
        if node.expanded:
            move, value = _best_move_by_lower(state, index)
            gain = value - node.lower
            if gain * node.occupancy > tolerance and gain > _SMALLEST_GAIN * abs(value):
                improve_plan(state.tables, state.graph, state.plans, index, move)
                largest = max(largest, gain)
    return largest


@jitable
def _best_move_by_lower(state: State, index: int) -> tuple[int, float]:
    """The best move by the lower bound, and its value. Drops the choices that are ruled out."""
    tables, graph = state.tables, state.graph
    node = graph.nodes[index]
    group = tables.groups[node.group]
    best, best_value = NONE, -np.inf
    for m in range(group.move, group.move_end):
        c = graph.first_choices[index] + m - group.move
        choice = graph.choices[c]
        choice.open &= not _is_ruled_out(tables, graph, index, m)
        if choice.open:
            value = choice.reward
            for e in span(choice.first, choice.end):
                edge = graph.edges[e]
                child = graph.nodes[edge.child]
                scan_plans(tables, graph, state.plans, child)
                value += edge.weight * child.lower
            if value > best_value:
                best, best_value, node.best_by_lower = m, value, c
    return best, best_value
