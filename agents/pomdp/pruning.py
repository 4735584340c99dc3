"""Dropping the alpha vectors that neither a sampled belief nor a kept plan needs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from maintenv.core import Ints

from .graph import NONE, Graph, entry_point
from .layout import Tables, offsets, ranges
from .lower import Plans, dominates, set_plans


@entry_point
def _forward(tables: Tables, store: Plans, plans: Ints, kept: Ints, starts: Ints, to: Ints) -> None:
    """For each of `plans`, note in `to` one of its group's `kept` plans that dominates it."""
    for plan in plans:
        group = tables.moves[store.plans[plan].move].group
        low, size = store.plans[plan].values, tables.groups[group].size
        for k in range(starts[group], starts[group + 1]):
            if dominates(store.values, store.plans[kept[k]].values, low, size):
                to[plan] = kept[k]
                break


def prune(tables: Tables, graph: Graph, store: Plans, witnesses: Ints) -> None:
    """Keep the plans of the nodes `witnesses`, and those that they go on with; drop the rest."""
    count, group_count = graph.counts["plans"][0], len(tables.groups)
    plans, nodes = store.plans[:count], graph.nodes[: graph.counts["nodes"][0]]
    groups = tables.moves["group"][plans["move"]]  # (plans,)
    # Each plan has one successor for each branch of its move. `successors` lists them plan by plan.
    widths = (tables.moves["branch_end"] - tables.moves["branch"])[plans["move"]]
    successors = store.successors[ranges(plans["successors"], widths)].astype(np.int64)

    # The active plans are those that are best at some witness, sorted by group.
    is_active = np.zeros(count, bool)
    is_active[nodes["plan"][witnesses]] = True
    active = np.flatnonzero(is_active)
    active = active[np.argsort(groups[active], kind="stable")]
    active_counts = np.bincount(groups[active], minlength=group_count)

    # A successor that an active plan dominates gives way to that plan, so fewer are needed.
    stand_ins = np.arange(count)
    needed = _reachable(active, widths, successors)
    _forward(tables, store, needed[~is_active[needed]], active, offsets(active_counts), stand_ins)
    successors = stand_ins[successors]
    needed = _reachable(active, widths, successors)

    # Renumber the plans by group, with each group's active ones first: they are its candidates.
    kept = needed[np.lexsort((~is_active[needed], groups[needed]))]
    renumbered = np.full(count + 1, NONE)  # the last entry serves nodes without a plan
    renumbered[kept] = np.arange(len(kept))
    nodes["plan"] = renumbered[nodes["plan"]]
    firsts = offsets(np.bincount(groups[kept], minlength=group_count))[:-1]
    store.candidates[:] = np.column_stack([firsts, firsts + active_counts])

    values = store.values[ranges(plans["values"][kept], tables.groups["size"][groups[kept]])]
    kept_successors = successors[ranges(offsets(widths)[kept], widths[kept])]
    set_plans(tables, graph, store, plans["move"][kept], values, renumbered[kept_successors])


def _reachable(roots: Ints, widths: Ints, successors: Ints) -> Ints:
    """The plans that `roots` lead to, by a search from one extra vertex that links to them all."""
    targets = np.concatenate([successors, roots])
    starts = np.append(offsets(widths), len(targets))
    links = sparse.csr_array((np.ones(len(targets)), targets, starts), shape=(len(widths) + 1,) * 2)
    return np.asarray(breadth_first_order(links, len(widths), return_predecessors=False)[1:], int)
