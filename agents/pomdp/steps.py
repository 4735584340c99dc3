"""The compiled steps of a point-based search: sampling beliefs, and backing bounds up."""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Record, jitable

from .graph import NONE, Graph, dot, entry_point, expand
from .layout import Tables
from .lower import Plans, improve_plan, scan_plans
from .upper import Ceilings, refresh_upper, scan_anchors

_SMALLEST_GAIN = 1e-14  # relative; less is rounding


class State(NamedTuple):
    tables: Tables
    graph: Graph
    plans: Plans
    ceilings: Ceilings
    queue: Ints  # the nodes sampled in this round, in order,
    weights: Floats  # and the discounted probability of reaching each


@jitable
def _scan(state: State, index: int) -> None:
    """Once a round, look for a better plan and anchor."""
    tables, graph = state.tables, state.graph
    node, counts = graph.nodes[index], graph.counts[0]
    if node.scanned != counts.round:
        node.scanned = counts.round
        if node.sampled < counts.round - 1:  # or every leaf would be sampled sooner or later
            node.flows[0] = node.flows[1] = 0.0
        scan_plans(tables, graph, state.plans, node)
        scan_anchors(tables, graph, state.ceilings.anchors, index)
        refresh_upper(tables, graph, state.ceilings.values, node)
        node.refreshed = counts.sweep


@jitable
def _refresh(state: State, node: Record) -> None:
    """Catch up with the node's plan, ceilings and anchor, which improve in place."""
    graph, plans = state.graph, state.plans
    size = state.tables.groups[node.group].size
    node.lower = dot(graph.beliefs, node.belief, plans.values, plans.plans[node.plan].values, size)
    refresh_upper(state.tables, graph, state.ceilings.values, node)
    node.refreshed = graph.counts[0].sweep


@jitable
def _ruled_out(state: State, node: Record, move: Record) -> bool:
    """Whether `expand` left the move out."""
    first = node.edges + move.branch - state.tables.groups[node.group].branch
    return bool(move.branch_end > move.branch and state.graph.edges[first].child == NONE)


@jitable
def _best_moves(state: State, node: Record) -> tuple[tuple[int, int], float]:
    """The best moves by the lower and by the upper bound, and the former's value.

    The node's upper bound comes down to what the lookahead shows.
    """
    tables, graph, ceilings = state.tables, state.graph, state.ceilings.values
    group, counts = tables.groups[node.group], graph.counts[0]
    safest = boldest = NONE
    best_lower = best_upper = passed_over = -np.inf
    for m in range(group.move, group.move_end):
        move = tables.moves[m]
        ceiling = dot(graph.beliefs, node.belief, ceilings, move.ceiling, group.size)
        if ceiling < node.lower or _ruled_out(state, node, move):
            passed_over = max(passed_over, ceiling)
            continue
        lower = upper = dot(graph.beliefs, node.belief, tables.rewards, move.row, group.size)
        for b in range(move.branch, move.branch_end):
            edge = graph.edges[node.edges + b - group.branch]
            child = graph.nodes[edge.child]
            if child.scanned != counts.round:
                _scan(state, edge.child)
            elif child.refreshed != counts.sweep:
                _refresh(state, child)
            lower += edge.weight * child.lower
            upper += edge.weight * child.upper
        if lower > best_lower:
            safest, best_lower = m, lower
        if m < group.macro:  # a macro-action forgets what it saw, so it never beats its action
            upper = min(upper, ceiling)
            if node.corner != NONE:
                ceilings[move.row + node.corner] = upper
            if upper > best_upper:
                boldest, best_upper = m, upper
    node.upper = min(node.upper, max(best_upper, passed_over))
    return (safest, boldest), best_lower


@entry_point
def sample(state: State, first: int, last: int, threshold: float) -> None:
    """Expand the queue's nodes from `first` up to `last`, and queue the children worth a visit.

    Probability flows along the best moves for the upper bound and, apart from that, along those
    for the lower one. A child is queued if its gap times the flow into it is above `threshold`.
    What reaches a node after its turn flows on in the next round.
    """
    tables, graph = state.tables, state.graph
    for position in range(first, last):
        index = state.queue[position]
        node = graph.nodes[index]
        _scan(state, index)
        flows = node.flows[0], node.flows[1]
        node.flows[0] = node.flows[1] = 0.0
        state.weights[position] = flows[0] + flows[1]
        if not expand(tables, graph, state.ceilings.values, index):
            continue
        group, moves = tables.groups[node.group], _best_moves(state, node)[0]
        for bound in range(2):
            if moves[bound] == NONE:  # the bounds have met
                continue
            move = tables.moves[moves[bound]]
            for b in range(move.branch, move.branch_end):
                edge = graph.edges[node.edges + b - group.branch]
                _arrive(state, edge.child, bound, flows[bound] * edge.weight, threshold)


@jitable
def _arrive(state: State, index: int, bound: int, flow: float, threshold: float) -> None:
    node, counts = state.graph.nodes[index], state.graph.counts[0]
    node.flows[bound] += flow
    if node.sampled == counts.round:
        return
    gap = node.upper - node.lower
    if max(node.flows[0], node.flows[1]) * gap > threshold:
        node.sampled = counts.round
        state.queue[counts.queued] = index
        counts.queued += 1
    else:
        counts.frontier += flow * gap


@entry_point
def back_up(state: State, count: int, tolerance: float) -> float:
    """Back up the queue's `count` nodes, the last first, and give the largest gain from below.

    A gain that is no more than `tolerance`, once weighted, is not worth a plan.
    """
    largest = 0.0
    for position in range(count - 1, -1, -1):
        node = state.graph.nodes[state.queue[position]]
        _refresh(state, node)
        if node.edges != NONE:
            (move, _), value = _best_moves(state, node)
            gain = value - node.lower
            if gain * state.weights[position] > tolerance and gain > _SMALLEST_GAIN * abs(value):
                improve_plan(state.tables, state.graph, state.plans, node, move)
                largest = max(largest, gain)
    return largest


@entry_point
def scan(state: State, count: int) -> None:
    """Bring the first `count` nodes into this round."""
    for index in range(count):
        _scan(state, index)
