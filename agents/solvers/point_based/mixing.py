"""Writing a leaf's belief as the mix of other nodes that gives it the lowest upper bound.

The nodes to mix from are the corners and the *anchors*, which are expanded nodes. Anchor j has the
belief c_j, and its upper bound lies `saving_j` below the mean of its corners' bounds. For the
belief b, the best shares w solve the linear program

    maximise the sum of w_j saving_j, subject to: the sum of w_j c_j <= b, and w >= 0,

and the corners make up the rest of b. The sawtooth rule of HSVI and SARSOP is this program with one
anchor at a time. Its error shrinks only with the distance between anchors, and the program's with
the square of that distance.

Each row is divided by b(s), and each column is multiplied by the largest share of its anchor that
fits into b, so all entries lie from 0 to 1. A few columns are added at a time: those that gain most
at the present prices. Any shares that fit give a valid bound, and `_write_mix` makes sure that they
do. So no bound depends on how well the program was solved.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Record, jitable, record

from ..simplex import Program, new_program, optimise, start_program
from .graph import NONE, Graph, span
from .layout import Tables
from .upper import mixed_upper

MOST_ANCHORS = 1000  # of one group
MOST_COLUMNS = 256
_NEW_COLUMNS = 16  # at a time
_MOST_PASSES = 6  # over the anchors
_SMALLEST_SHARE = 1e-6
_ROUNDING = 1e-14  # relative

_CANDIDATE = record(node=int, first=int, end=int, share=float, saving=float, gain=float)


class Mixer(NamedTuple):
    """The anchors of this round, and scratch for mixing."""

    anchors: Ints  # group by group
    anchor_starts: Ints  # (groups + 1,)
    corner_uppers: Floats  # (states,)
    program: Program
    candidates: Record  # the anchors that fit into the belief; `share` is how much of one does
    chosen: Ints  # (columns,): the candidate in each column of the program
    rows: Ints  # (states,): the program's row for each state of the belief
    scales: Floats  # (states,): 1 over the belief; inf where that is 0, and between uses
    prices: Floats  # (states,): the price of a unit of each state's chance


def new_mixer(tables: Tables) -> Mixer:
    sizes = tables.groups["size"]
    return Mixer(
        anchors=np.empty(0, np.int64),
        anchor_starts=np.zeros(len(sizes) + 1, np.int64),
        corner_uppers=np.empty(sizes.sum()),
        program=new_program(sizes.max(), MOST_COLUMNS),
        candidates=np.empty(MOST_ANCHORS + MOST_COLUMNS + 1, _CANDIDATE),
        chosen=np.empty(MOST_COLUMNS + 1, np.int64),
        rows=np.empty(sizes.sum(), np.int64),
        scales=np.full(sizes.sum(), np.inf),
        prices=np.empty(sizes.sum()),
    )


def with_anchors(mixer: Mixer, graph: Graph) -> Mixer:
    """The mixer whose anchors are each group's expanded nodes of most occupancy."""
    states, nodes = len(mixer.scales), graph.nodes
    expanded = graph.expanded[: graph.counts["expanded"][0]]
    anchors = expanded[expanded >= states]
    anchors = anchors[np.lexsort((-nodes["occupancy"][anchors], nodes["group"][anchors]))]
    groups = nodes["group"][anchors]
    kept = np.arange(len(anchors)) - np.searchsorted(groups, groups) < MOST_ANCHORS
    return mixer._replace(
        anchors=anchors[kept],
        anchor_starts=np.searchsorted(groups[kept], np.arange(len(mixer.anchor_starts))),
        corner_uppers=nodes["upper"][:states].copy(),
    )


@jitable
def improve_mix(tables: Tables, graph: Graph, mixer: Mixer, leaf: Record, tolerance: float) -> None:
    """Lower the leaf's upper bound, if a new mix can. Gains below `tolerance` are passed over."""
    program = mixer.program
    start_program(program, leaf.end - leaf.first)
    for k in range(leaf.first, leaf.end):
        mixer.rows[graph.members[k]] = k - leaf.first
        mixer.scales[graph.members[k]] = 1 / graph.weights[k]

    # The program starts with the anchors of the present mix.
    count = 0
    for k in range(leaf.mix, leaf.mix_end):
        count += _consider(graph, mixer, graph.members[k], count)
    for place in range(count):
        _add_column(graph, mixer, place)
    if leaf.parent != NONE:
        count += _consider(graph, mixer, leaf.parent, count)
    for k in range(mixer.anchor_starts[leaf.group], mixer.anchor_starts[leaf.group + 1]):
        count += _consider(graph, mixer, mixer.anchors[k], count)

    for _ in range(_MOST_PASSES):
        optimise(program, tolerance)
        if not _add_best_columns(graph, mixer, leaf, count, tolerance):
            break
    optimise(program, tolerance)
    _write_mix(tables, graph, mixer, leaf)
    for k in range(leaf.first, leaf.end):
        mixer.scales[graph.members[k]] = np.inf


@jitable
def _consider(graph: Graph, mixer: Mixer, index: int, place: int) -> bool:
    """Make node `index` the candidate at `place`. False if it cannot help."""
    if index < len(mixer.scales):  # a corner
        return False
    node = graph.nodes[index]
    load = from_corners = 0.0
    for k in span(node.first, node.end):
        state = np.uint64(graph.members[k])
        load = max(load, graph.weights[k] * mixer.scales[state])
        if load > 1 / _SMALLEST_SHARE:
            return False
        from_corners += graph.weights[k] * mixer.corner_uppers[state]
    candidate = mixer.candidates[place]
    candidate.node, candidate.first, candidate.end = index, node.first, node.end
    candidate.share, candidate.saving = 1 / load, from_corners - node.upper
    return bool(candidate.saving > 0)


@jitable
def _add_best_columns(
    graph: Graph, mixer: Mixer, leaf: Record, count: int, tolerance: float
) -> bool:
    """Add the candidates that gain most at the present prices. False if there are none."""
    program, candidates, chosen = mixer.program, mixer.candidates, mixer.chosen
    for k in range(leaf.first, leaf.end):
        mixer.prices[graph.members[k]] = program.prices[k - leaf.first] / graph.weights[k]

    # `chosen[first:end]` are the best so far, in falling order.
    first = end = program.sizes[0].columns
    limit = min(first + _NEW_COLUMNS, MOST_COLUMNS)
    for place in range(count):
        candidate = candidates[place]
        cost = 0.0
        if first > 0:  # or else all prices are still 0
            for k in span(candidate.first, candidate.end):
                cost += graph.weights[k] * mixer.prices[np.uint64(graph.members[k])]
        candidate.gain = candidate.share * (candidate.saving - cost)
        if candidate.gain > tolerance:
            rank = end
            while rank > first and candidates[chosen[rank - 1]].gain < candidate.gain:
                chosen[rank] = chosen[rank - 1]
                rank -= 1
            chosen[rank] = place
            end = min(end + 1, limit)
    for column in range(first, end):
        _add_column(graph, mixer, chosen[column])
    return bool(end > first)


@jitable
def _add_column(graph: Graph, mixer: Mixer, place: int) -> None:
    program, candidate = mixer.program, mixer.candidates[place]
    sizes = program.sizes[0]
    for i in span(0, sizes.rows):
        program.columns[sizes.columns, i] = 0.0
    for k in span(candidate.first, candidate.end):
        state = graph.members[k]
        entry = candidate.share * graph.weights[k] * mixer.scales[state]
        program.columns[sizes.columns, mixer.rows[state]] = entry
    program.gains[sizes.columns] = candidate.share * candidate.saving
    mixer.chosen[sizes.columns] = place
    sizes.columns += 1


@jitable
def _write_mix(tables: Tables, graph: Graph, mixer: Mixer, leaf: Record) -> None:
    """Make the program's solution the leaf's mix, if that lowers its upper bound."""
    counts, program = graph.counts[0], mixer.program
    rows = program.sizes[0].rows
    first = end = counts.entries  # the new mix is written just past the used entries
    if first + 2 * rows > len(graph.weights):
        counts.full = True
        return

    # How much of each state's chance the anchors take. Rounding can put it a little above 1.
    loads = program.direction
    for i in span(0, rows):
        loads[i] = 0.0
    for place in range(rows):
        column, level = program.basis[place], program.levels[place]
        if column != NONE and level > 0:
            for i in span(0, rows):
                loads[i] += level * program.columns[column, i]
            candidate = mixer.candidates[mixer.chosen[column]]
            graph.members[end], graph.weights[end] = candidate.node, level * candidate.share
            end += 1
    overload = 1.0
    for i in span(0, rows):
        overload = max(overload, loads[i])
    if end == first or overload > 2:  # nothing was found, or the method has lost its accuracy
        return
    for k in range(first, end):
        graph.weights[k] /= overload
    for i in range(rows):
        left = 1 - loads[i] / overload
        if left > _ROUNDING:
            graph.members[end] = graph.members[leaf.first + i]
            graph.weights[end] = left * graph.weights[leaf.first + i]
            end += 1

    upper = mixed_upper(graph, tables.groups[leaf.group], first, end)
    if upper < leaf.upper:
        leaf.upper = upper
        _keep_mix(graph, leaf, first, end)


@jitable
def _keep_mix(graph: Graph, leaf: Record, first: int, end: int) -> None:
    """Move a mix from past the used entries to the leaf's own stretch, or give it a new one."""
    if leaf.mix + end - first > leaf.mix_limit:
        leaf.mix, leaf.mix_limit = first, max(end, first + leaf.end - leaf.first)
        graph.counts[0].entries = leaf.mix_limit
    leaf.mix_end = leaf.mix + end - first
    for i in range(end - first):
        graph.members[leaf.mix + i] = graph.members[first + i]
        graph.weights[leaf.mix + i] = graph.weights[first + i]
