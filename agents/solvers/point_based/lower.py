"""The lower bound: alpha vectors, each the value of a plan over the states of one group.

A plan is a move and, for each of its branches, the plan to go on with. Every vector is at most its
move's reward plus the discounted vectors of those successors. Backups and pruning both keep this
true, and it is why taking the move of the best vector at each belief earns at least that vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from maintenv.core import Floats, Ints, Record, jitable, record

from .first_bounds import rule_chances
from .graph import NONE, Graph, average, entry_point, expectation, span
from .layout import Layout, Tables, joined_aranges, offsets

MAX_PLANS = 400_000
MAX_PLAN_ENTRIES = 8_000_000

# `witness` is the node at which the plan was made.
_PLAN = record(move=int, values=int, successors=int, witness=int)


class Plans(NamedTuple):
    plans: Record
    values: Floats
    successors: NDArray[np.int32]
    candidates: Ints  # group g's nodes choose among the plans from [g, 0] up to [g, 1]
    offers: Floats  # the candidates' values, transposed so that a scan reads them in order
    scores: Floats  # scratch, by candidate
    fallbacks: Ints  # (observations,): whose plan to go on with, where a belief rules one out


def starting_plans(layout: Layout, graph: Graph, rule: Ints, action_values: Floats) -> Plans:
    """One plan per move: make it, then follow `rule`, whose values are `action_values`."""
    pomdp, tables = layout.pomdp, layout.tables
    moves, branches = tables.moves, tables.branches
    following = rule_chances(pomdp, rule)
    state_values = (following * np.where(pomdp.allowed, action_values, 0)).sum(axis=1)
    of_macros = [kernel.rewards + kernel.arrivals @ state_values for kernel in layout.macros]
    values = layout.by_row(action_values, of_macros)

    store = Plans(
        np.empty(len(moves) + MAX_PLANS, _PLAN),
        np.empty(len(values) + MAX_PLAN_ENTRIES),
        np.empty(len(branches) + MAX_PLAN_ENTRIES, np.int32),
        np.column_stack([tables.groups["move"], tables.groups["move_end"]]),
        np.empty(len(values) + MAX_PLAN_ENTRIES),
        np.empty(len(moves) + MAX_PLANS),
        np.zeros(len(tables.sources.starts) - 1, np.int64),
    )
    successors = layout.move_of[branches["group"], rule[branches["observation"]]]
    witnesses = np.full(len(moves), NONE)
    set_plans(tables, graph, store, np.arange(len(moves)), witnesses, values, successors)
    return store


@entry_point
def _offer_plans(tables: Tables, store: Plans) -> None:
    """Copy the candidates' vectors to `offers`, where a belief can value them all at once."""
    for g in range(len(tables.groups)):
        first_plan, count = store.candidates[g, 0], store.candidates[g, 1] - store.candidates[g, 0]
        first, size = store.plans[first_plan].values, tables.groups[g].size
        for i in range(size):
            for j in range(count):
                store.offers[first + i * count + j] = store.values[first + j * size + i]


@jitable
def plan_value(tables: Tables, graph: Graph, store: Plans, node: Record, plan: int) -> float:
    shift = store.plans[plan].values - tables.groups[node.group].state
    return average(graph, node, store.values, shift)


@jitable
def scan_plans(tables: Tables, graph: Graph, store: Plans, node: Record) -> None:
    """Give `node` the best of its own plan and its group's candidates, once in each scan."""
    if node.scanned == graph.counts[0].scan:
        return
    node.scanned = graph.counts[0].scan
    first_plan = store.candidates[node.group, 0]
    count, scores = store.candidates[node.group, 1] - first_plan, store.scores
    shift = store.plans[first_plan].values - tables.groups[node.group].state * count
    for j in span(0, count):
        scores[j] = 0.0
    for k in span(node.first, node.end):
        chance, first = graph.weights[k], np.uint64(graph.members[k] * count + shift)
        for j in span(0, count):
            scores[j] += chance * store.offers[first + j]
    best, best_score = 0, -np.inf
    for j in range(count):
        if scores[j] > best_score:
            best, best_score = j, scores[j]

    offered = plan_value(tables, graph, store, node, first_plan + best)
    node.lower = -np.inf if node.plan == NONE else plan_value(tables, graph, store, node, node.plan)
    if offered > node.lower:
        node.plan, node.lower = first_plan + best, offered


@entry_point
def scan_nodes(tables: Tables, graph: Graph, store: Plans, count: int) -> None:
    for index in range(count):
        scan_plans(tables, graph, store, graph.nodes[index])


@jitable
def improve_plan(tables: Tables, graph: Graph, store: Plans, index: int, m: int) -> None:
    """Give node `index` the plan of its best move `m`, going on with each child's plan."""
    counts, node = graph.counts[0], graph.nodes[index]
    size, move = tables.groups[node.group].size, tables.moves[m]
    branches = move.branch_end - move.branch
    if (
        counts.plans == len(store.plans)
        or counts.values + size > len(store.values)
        or counts.successors + branches > len(store.successors)
    ):
        counts.full = True
        return
    number, plan = counts.plans, store.plans[counts.plans]
    plan.move, plan.witness = m, index
    plan.values, plan.successors = counts.values, counts.successors
    counts.plans += 1
    counts.values += size
    counts.successors += branches

    shift = plan.successors - move.branch  # from a branch to its successor
    for b in range(move.branch, move.branch_end):
        fallback = store.fallbacks[tables.branches[b].observation]
        store.successors[b + shift] = graph.nodes[fallback].plan
    choice = graph.choices[node.best_by_lower]
    for e in span(choice.first, choice.end):
        edge = graph.edges[e]
        store.successors[edge.branch + shift] = graph.nodes[edge.child].plan
    write_vector(tables, graph, store, plan)
    node.plan = number  # only now, since the node may be its own child
    node.lower = plan_value(tables, graph, store, node, number)


@jitable
def write_vector(tables: Tables, graph: Graph, store: Plans, plan: Record) -> None:
    """Back the plan's vector up from those of its successors."""
    after, arrived, move = graph.after, graph.arrived, tables.moves[plan.move]
    effects, evolution, sources = tables.effects, tables.evolution, tables.sources
    for s in range(len(arrived)):
        arrived[s] = 0.0
    for b in range(move.branch, move.branch_end):
        branch = tables.branches[b]
        successor = store.plans[store.successors[plan.successors + b - move.branch]]
        shift = successor.values - tables.groups[branch.group].state
        for k in span(sources.starts[branch.observation], sources.starts[branch.observation + 1]):
            source = sources.entries[k]
            value = store.values[np.uint64(source.column + shift)]
            arrived[np.uint64(source.column)] += source.value * value
    for afterstate in range(len(after)):
        after[afterstate] = np.inf  # not needed so far
    for i in range(tables.groups[move.group].size):
        value = tables.rewards[move.row + i]
        for k in span(effects.starts[move.row + i], effects.starts[move.row + i + 1]):
            y = np.uint64(effects.entries[k].column)
            if after[y] == np.inf:
                after[y] = expectation(evolution, effects.entries[k].column, arrived)
            value += effects.entries[k].value * after[y]
        store.values[plan.values + i] = value


def set_plans(
    tables: Tables,
    graph: Graph,
    store: Plans,
    moves: Ints,
    witnesses: Ints,
    values: Floats,
    successors: Ints,
) -> None:
    """Make these the only plans."""
    made, plans = tables.moves[moves], store.plans[: len(moves)]
    plans["move"], plans["witness"] = moves, witnesses
    plans["values"] = offsets(tables.groups["size"][made["group"]])[:-1]
    plans["successors"] = offsets(made["branch_end"] - made["branch"])[:-1]
    store.values[: len(values)], store.successors[: len(successors)] = values, successors
    graph.counts[["plans", "values", "successors"]] = len(moves), len(values), len(successors)
    _offer_plans(tables, store)


def prune(tables: Tables, graph: Graph, store: Plans, sampled: Ints) -> None:
    """Keep the plans of the nodes `sampled`, and those that they go on with; drop the rest."""
    count, group_count = graph.counts["plans"][0], len(tables.groups)
    plans, nodes = store.plans[:count], graph.nodes[: graph.counts["nodes"][0]]
    groups = tables.moves["group"][plans["move"]]  # (plans,)
    widths, successors = plan_links(tables, graph, store)
    is_candidate = np.zeros(count, bool)
    is_candidate[nodes["plan"][sampled]] = True
    needed = reachable(np.flatnonzero(is_candidate), widths, successors)

    # Renumber the plans by group, with each group's candidates first.
    kept = needed[np.lexsort((needed, ~is_candidate[needed], groups[needed]))]
    renumbered = np.full(count + 1, NONE)  # the last entry serves nodes without a plan
    renumbered[kept] = np.arange(len(kept))
    nodes["plan"] = renumbered[nodes["plan"]]
    firsts = offsets(np.bincount(groups[kept], minlength=group_count))[:-1]
    candidate_counts = np.bincount(groups[is_candidate], minlength=group_count)
    store.candidates[:] = np.column_stack([firsts, firsts + candidate_counts])

    values = store.values[
        joined_aranges(plans["values"][kept], tables.groups["size"][groups[kept]])
    ]
    kept_successors = renumbered[successors[joined_aranges(offsets(widths)[kept], widths[kept])]]
    moves, witnesses = plans["move"][kept], plans["witness"][kept]
    set_plans(tables, graph, store, moves, witnesses, values, kept_successors)


def plan_links(tables: Tables, graph: Graph, store: Plans) -> tuple[Ints, Ints]:
    """How many successors each plan has, and all the successors, plan by plan."""
    plans = store.plans[: graph.counts["plans"][0]]
    widths = (tables.moves["branch_end"] - tables.moves["branch"])[plans["move"]]
    return widths, store.successors[joined_aranges(plans["successors"], widths)].astype(np.int64)


def reachable(roots: Ints, widths: Ints, successors: Ints) -> Ints:
    """The plans that `roots` lead to, by a search from one extra vertex that links to them all."""
    targets = np.concatenate([successors, roots])
    starts = np.append(offsets(widths), len(targets))
    links = sparse.csr_array((np.ones(len(targets)), targets, starts), shape=(len(widths) + 1,) * 2)
    return np.asarray(breadth_first_order(links, len(widths), return_predecessors=False)[1:], int)
