"""The lower bound: alpha vectors, each the value of a plan over the states of one group.

A plan is a move and, for each of its branches, the plan to go on with. Every vector is at most its
move's reward plus the discounted vectors of those successors. Backups and pruning both keep this
true, and it is why taking the move of the best vector at each belief earns at least that vector.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from maintenv.core import Floats, Ints, Record, jitable, record

from .bounds import rule_chances
from .graph import NONE, Graph, dot, entry_point, expectation
from .layout import Layout, Tables, offsets, ranges

MAX_PLANS = 400_000
MAX_PLAN_ENTRIES = 8_000_000
_SAME_VALUE = 2e-15  # relative; a vector may fall short by this much and still dominate

_PLAN = record(move=int, values=int, successors=int)


class Plans(NamedTuple):
    plans: Record
    values: Floats
    successors: Any
    candidates: Ints  # group g's nodes choose among the plans from [g, 0] up to [g, 1]


def starting_plans(layout: Layout, graph: Graph, rule: Ints, action_values: Floats) -> Plans:
    """One plan per move: make it, then follow `rule`, whose values are `action_values`."""
    pomdp, tables = layout.pomdp, layout.tables
    moves, branches = tables.moves, tables.branches
    following = rule_chances(pomdp, rule)
    state_values = (following * np.where(pomdp.allowed, action_values, 0)).sum(axis=1)
    of_macros = [kernel.rewards + kernel.arrivals @ state_values for kernel in layout.kernels]
    values = layout.by_row(action_values, of_macros)

    store = Plans(
        np.empty(len(moves) + MAX_PLANS, _PLAN),
        np.empty(len(values) + MAX_PLAN_ENTRIES),
        np.empty(len(branches) + MAX_PLAN_ENTRIES, np.int32),
        np.column_stack([tables.groups["move"], tables.groups["move_end"]]),
    )
    successors = layout.move_of[branches["group"], rule[branches["observation"]]]
    _fill(tables, graph, store, np.arange(len(moves)), values, successors)
    return store


@jitable
def scan_plans(tables: Tables, graph: Graph, store: Plans, node: Record) -> None:
    """Give `node` the best of its own plan and its group's candidates."""
    size = tables.groups[node.group].size
    node.lower = -np.inf
    if node.plan != NONE:
        node.lower = dot(
            graph.beliefs, node.belief, store.values, store.plans[node.plan].values, size
        )
    for plan in range(store.candidates[node.group, 0], store.candidates[node.group, 1]):
        value = dot(graph.beliefs, node.belief, store.values, store.plans[plan].values, size)
        if value > node.lower:
            node.plan, node.lower = plan, value


@jitable
def improve_plan(tables: Tables, graph: Graph, store: Plans, node: Record, m: int) -> None:
    """Give `node` the plan of making move `m` and going on with each child's plan."""
    counts, group, move = graph.counts[0], tables.groups[node.group], tables.moves[m]
    branches = move.branch_end - move.branch
    if (
        counts.plans == len(store.plans)
        or counts.values + group.size > len(store.values)
        or counts.successors + branches > len(store.successors)
    ):
        counts.full = True
        return
    for b in range(branches):
        child = graph.edges[node.edges + move.branch - group.branch + b].child
        store.successors[counts.successors + b] = graph.nodes[child].plan
    _write_vector(tables, graph, store, move, group.size)
    node.lower = dot(graph.beliefs, node.belief, store.values, counts.values, group.size)

    old = store.plans[node.plan]
    if _dominates(store.values, counts.values, old.values, group.size):
        # In place: every plan that goes on with the old one gains too, and cycles can form.
        for i in range(group.size):
            store.values[old.values + i] = store.values[counts.values + i]
        if old.move == m:
            for b in range(branches):
                store.successors[old.successors + b] = store.successors[counts.successors + b]
            return
    else:
        node.plan = counts.plans
        store.plans[node.plan].values = counts.values
        counts.plans += 1
        counts.values += group.size
    store.plans[node.plan].move, store.plans[node.plan].successors = m, counts.successors
    counts.successors += branches


@jitable
def _write_vector(tables: Tables, graph: Graph, store: Plans, move: Record, size: int) -> None:
    """Just past the used values, write those of `move` with the successors just past the used."""
    counts, after, arrived = graph.counts[0], graph.after, graph.arrived
    effects, evolution, sources = tables.effects, tables.evolution, tables.sources
    for s in range(len(arrived)):
        arrived[s] = 0.0
    for b in range(move.branch, move.branch_end):
        branch = tables.branches[b]
        plan = store.plans[store.successors[counts.successors + b - move.branch]]
        at = plan.values - tables.groups[branch.group].state
        for k in range(sources.starts[branch.observation], sources.starts[branch.observation + 1]):
            source = sources.entries[k]
            arrived[source.column] += source.value * store.values[at + source.column]
    for y in range(len(after)):
        after[y] = np.inf  # not needed so far
    for i in range(size):
        value = tables.rewards[move.row + i]
        for k in range(effects.starts[move.row + i], effects.starts[move.row + i + 1]):
            y = effects.entries[k].column
            if after[y] == np.inf:
                after[y] = expectation(evolution, y, arrived)
            value += effects.entries[k].value * after[y]
        store.values[counts.values + i] = value


@jitable
def _dominates(values: Floats, high: int, low: int, size: int) -> bool:
    for i in range(size):
        if values[high + i] < values[low + i] - _SAME_VALUE * abs(values[low + i]):
            return False
    return True


@entry_point
def _forward(tables: Tables, store: Plans, plans: Ints, kept: Ints, starts: Ints, to: Ints) -> None:
    """For each of `plans`, note in `to` one of its group's `kept` plans that dominates it."""
    for plan in plans:
        group = tables.moves[store.plans[plan].move].group
        low, size = store.plans[plan].values, tables.groups[group].size
        for k in range(starts[group], starts[group + 1]):
            if _dominates(store.values, store.plans[kept[k]].values, low, size):
                to[plan] = kept[k]
                break


def prune(tables: Tables, graph: Graph, store: Plans, witnesses: Ints) -> None:
    """Keep the plans of the nodes `witnesses`, and those that they go on with; drop the rest."""
    count = graph.counts["plans"][0]
    plans, nodes = store.plans[:count], graph.nodes[: graph.counts["nodes"][0]]
    groups = tables.moves["group"][plans["move"]]
    widths = (tables.moves["branch_end"] - tables.moves["branch"])[plans["move"]]
    successors = store.successors[ranges(plans["successors"], widths)]
    best = np.zeros(count, bool)
    best[nodes["plan"][witnesses]] = True
    active = np.flatnonzero(best)
    active = active[np.argsort(groups[active], kind="stable")]
    active_counts = np.bincount(groups[active], minlength=len(tables.groups))

    forward = np.arange(count)
    needed = _reachable(active, widths, successors)
    _forward(tables, store, needed[~best[needed]], active, offsets(active_counts), forward)
    successors = forward[successors]
    needed = _reachable(active, widths, successors)
    kept = needed[np.lexsort((~best[needed], groups[needed]))]

    renumbered = np.full(count + 1, NONE)  # the last entry serves nodes without a plan
    renumbered[kept] = np.arange(len(kept))
    nodes["plan"] = renumbered[nodes["plan"]]
    firsts = offsets(np.bincount(groups[kept], minlength=len(tables.groups)))[:-1]
    store.candidates[:] = np.column_stack([firsts, firsts + active_counts])
    values = store.values[ranges(plans["values"][kept], tables.groups["size"][groups[kept]])]
    successors = renumbered[successors[ranges(offsets(widths)[kept], widths[kept])]]
    _fill(tables, graph, store, plans["move"][kept], values, successors)


def _reachable(roots: Ints, widths: Ints, successors: Ints) -> Ints:
    targets = np.concatenate([successors, roots])
    starts = np.append(offsets(widths), len(targets))
    links = sparse.csr_array((np.ones(len(targets)), targets, starts), shape=(len(widths) + 1,) * 2)
    return np.asarray(breadth_first_order(links, len(widths), return_predecessors=False)[1:], int)


def _fill(
    tables: Tables, graph: Graph, store: Plans, moves: Ints, values: Floats, successors: Ints
) -> None:
    """Make these the only plans."""
    made, plans = tables.moves[moves], store.plans[: len(moves)]
    plans["move"] = moves
    plans["values"] = offsets(tables.groups["size"][made["group"]])[:-1]
    plans["successors"] = offsets(made["branch_end"] - made["branch"])[:-1]
    store.values[: len(values)], store.successors[: len(successors)] = values, successors
    graph.counts[["plans", "values", "successors"]] = len(moves), len(values), len(successors)
