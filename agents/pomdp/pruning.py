"""Dropping the plans that neither a sampled belief nor a kept plan needs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from maintenv.core import Ints

from .graph import NONE, Graph
from .layout import Tables, offsets, ranges
from .lower import Plans, set_plans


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

    values = store.values[ranges(plans["values"][kept], tables.groups["size"][groups[kept]])]
    kept_successors = renumbered[successors[ranges(offsets(widths)[kept], widths[kept])]]
    moves, witnesses = plans["move"][kept], plans["witness"][kept]
    set_plans(tables, graph, store, moves, witnesses, values, kept_successors)


def plan_links(tables: Tables, graph: Graph, store: Plans) -> tuple[Ints, Ints]:
    """How many successors each plan has, and all the successors, plan by plan."""
    plans = store.plans[: graph.counts["plans"][0]]
    widths = (tables.moves["branch_end"] - tables.moves["branch"])[plans["move"]]
    return widths, store.successors[ranges(plans["successors"], widths)].astype(np.int64)


def reachable(roots: Ints, widths: Ints, successors: Ints) -> Ints:
    """The plans that `roots` lead to, by a search from one extra vertex that links to them all."""
    targets = np.concatenate([successors, roots])
    starts = np.append(offsets(widths), len(targets))
    links = sparse.csr_array((np.ones(len(targets)), targets, starts), shape=(len(widths) + 1,) * 2)
    return np.asarray(breadth_first_order(links, len(widths), return_predecessors=False)[1:], int)
