"""The upper bound: a ceiling on each action's value in each state, and the sawtooth below it.

The optimal value is convex. So it is at most the best action's ceilings averaged over the belief,
and if a belief b contains a share of a sampled belief c, then V(b) <= share V(c) + V(b - share c).
Ceilings come down as the search learns the value of beliefs that are certain of one state.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Record, jitable

from .graph import NONE, Graph, dot, entry_point, expectation
from .layout import Tables

MAX_ANCHORS = 8  # a group's likeliest beliefs, to interpolate from; more cost more than they gain


class Ceilings(NamedTuple):
    values: Floats  # by row; those of macro-actions, which are never better, are not used
    anchors: Ints  # (groups, MAX_ANCHORS), filled up with NONE


@entry_point
def lower_ceilings(tables: Tables, graph: Graph, ceilings: Floats) -> None:
    """One step of value iteration on the problem in which the state is seen."""
    for group in tables.groups:
        for i in range(group.size):
            best = -np.inf
            for m in range(group.move, group.macro):
                best = max(best, ceilings[tables.moves[m].row + i])
            graph.arrived[group.state + i] = best
    for y in range(len(graph.after)):
        graph.after[y] = expectation(tables.evolution, y, graph.arrived)
    for group in tables.groups:
        first = tables.moves[group.move].row
        for row in range(first, first + (group.macro - group.move) * group.size):
            value = tables.rewards[row] + expectation(tables.effects, row, graph.after)
            ceilings[row] = min(ceilings[row], value)


@jitable
def refresh_upper(tables: Tables, graph: Graph, ceilings: Floats, node: Record) -> None:
    group, beliefs = tables.groups[node.group], graph.beliefs
    anchored = node.anchor != NONE
    anchor = graph.nodes[max(node.anchor, 0)]
    node.relaxed = rest = -np.inf
    for m in range(group.move, group.macro):
        row = tables.moves[m].row
        value = dot(beliefs, node.belief, ceilings, row, group.size)
        node.relaxed = max(node.relaxed, value)
        if anchored:
            value -= node.share * dot(beliefs, anchor.belief, ceilings, row, group.size)
            rest = max(rest, value)
    node.upper = min(node.upper, node.relaxed)
    if anchored:
        node.upper = min(node.upper, node.share * anchor.upper + rest)


@jitable
def scan_anchors(tables: Tables, graph: Graph, anchors: Ints, index: int) -> None:
    """Give a node the anchor that takes most off its ceiling: its parent, or one of its group's."""
    node = graph.nodes[index]
    if node.corner != NONE or node.edges != NONE:
        return
    best = 0.0
    if node.anchor != NONE:
        best = node.share * (graph.nodes[node.anchor].relaxed - graph.nodes[node.anchor].upper)
    for k in range(-1, anchors.shape[1]):
        other = node.parent if k < 0 else anchors[node.group, k]
        if other == NONE or graph.nodes[other].group != node.group:
            continue
        anchor = graph.nodes[other]
        drop, share = anchor.relaxed - anchor.upper, 1.0
        for i in range(tables.groups[node.group].size):
            if share * drop <= best:
                break
            own, theirs = graph.beliefs[node.belief + i], graph.beliefs[anchor.belief + i]
            if own < share * theirs:
                share = own / theirs
        if share * drop > best:
            best, node.anchor, node.share = share * drop, other, share
