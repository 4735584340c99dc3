"""The lower bound: alpha vectors, each the value of a plan over the states of one group.

A plan is a move and, for each of its branches, the plan to go on with. Every vector is at most its
move's reward plus the discounted vectors of those successors. Backups and pruning both keep this
true, and it is why taking the move of the best vector at each belief earns at least that vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

from maintenv.core import Floats, Ints, Record, jitable, record

from .bounds import rule_chances
from .graph import NONE, Graph, dot, entry_point, expectation
from .layout import Layout, Tables, offsets

MAX_PLANS = 400_000
MAX_PLAN_ENTRIES = 8_000_000
_SAME_VALUE = 2e-15  # relative; a vector may fall short by this much and still dominate
_MOST_SOLVER_STEPS = 50

_PLAN = record(move=int, values=int, successors=int)


class Plans(NamedTuple):
    plans: Record
    values: Floats
    successors: NDArray[np.int32]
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
    set_plans(tables, graph, store, np.arange(len(moves)), values, successors)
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
    _write_vector(tables, graph, store, move, counts.successors, store.values, counts.values)
    node.lower = dot(graph.beliefs, node.belief, store.values, counts.values, group.size)

    old = store.plans[node.plan]
    if dominates(store.values, counts.values, old.values, group.size):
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
def _write_vector(
    tables: Tables, graph: Graph, store: Plans, move: Record, successors: int, out: Floats, at: int
) -> None:
    """Write the values of `move`, with the plans listed from `successors` on, to `out[at:]`."""
    after, arrived = graph.after, graph.arrived
    effects, evolution, sources = tables.effects, tables.evolution, tables.sources
    for s in range(len(arrived)):
        arrived[s] = 0.0
    for b in range(move.branch, move.branch_end):
        branch = tables.branches[b]
        plan = store.plans[store.successors[successors + b - move.branch]]
        first = plan.values - tables.groups[branch.group].state
        for k in range(sources.starts[branch.observation], sources.starts[branch.observation + 1]):
            source = sources.entries[k]
            arrived[source.column] += source.value * store.values[first + source.column]
    for y in range(len(after)):
        after[y] = np.inf  # not needed so far
    for i in range(tables.groups[move.group].size):
        value = tables.rewards[move.row + i]
        for k in range(effects.starts[move.row + i], effects.starts[move.row + i + 1]):
            y = effects.entries[k].column
            if after[y] == np.inf:
                after[y] = expectation(evolution, y, arrived)
            value += effects.entries[k].value * after[y]
        out[at + i] = value


@entry_point
def _write_vectors(tables: Tables, graph: Graph, store: Plans, out: Floats) -> None:
    for index in range(graph.counts[0].plans):
        plan = store.plans[index]
        move = tables.moves[plan.move]
        _write_vector(tables, graph, store, move, plan.successors, out, plan.values)


def evaluate_plans(tables: Tables, graph: Graph, store: Plans, horizon: float) -> None:
    """Raise the vectors to what their plans really earn, which backups reach only slowly.

    The linear solve may be rough: its residual is taken off, and no entry is lowered.
    """
    values = store.values[: graph.counts["values"][0]]
    unpaid = tables._replace(rewards=np.zeros_like(tables.rewards))

    def excess(vectors: Floats, model: Tables = unpaid) -> Floats:
        backed_up = np.empty_like(vectors)
        _write_vectors(model, graph, store._replace(values=vectors), backed_up)
        return vectors - backed_up

    shortfall = -excess(values, tables)
    size = np.abs(shortfall).max()
    if size > 0:
        system = LinearOperator((len(values),) * 2, excess, dtype=float)
        steps = min(_MOST_SOLVER_STEPS, MAX_PLAN_ENTRIES // len(values) + 1)
        raised = (
            values + size * gmres(system, shortfall / size, rtol=1e-9, restart=steps, maxiter=1)[0]
        )
        raised -= max(excess(raised, tables).max(), 0) * horizon
        np.fmax(values, raised, out=values)


@jitable
def dominates(values: Floats, high: int, low: int, size: int) -> bool:
    for i in range(size):
        if values[high + i] < values[low + i] - _SAME_VALUE * abs(values[low + i]):
            return False
    return True


def set_plans(
    tables: Tables, graph: Graph, store: Plans, moves: Ints, values: Floats, successors: Ints
) -> None:
    """Make these the only plans."""
    made, plans = tables.moves[moves], store.plans[: len(moves)]
    plans["move"] = moves
    plans["values"] = offsets(tables.groups["size"][made["group"]])[:-1]
    plans["successors"] = offsets(made["branch_end"] - made["branch"])[:-1]
    store.values[: len(values)], store.successors[: len(successors)] = values, successors
    graph.counts[["plans", "values", "successors"]] = len(moves), len(values), len(successors)
