"""Closing the plans into a controller, which raises the lower bound by many backups at once.

A backup gives a belief a new plan that goes on with older plans, so it looks only one step further.
With a discount near 1 that is slow. Here the new plans are copied, and each copy goes on with the
copy that has *replaced* its older successor. The copies then form cycles, like the nodes of a
finite-state controller, and their vectors solve a linear system. This is the evaluation step of
point-based policy iteration (Ji, Parr, Li, Liao and Carin, 2007).

A copy can be worse than its original, so a belief takes it only where it is better. The system is
solved roughly. If a last sweep lowers no entry by more than e, then taking e times `Pomdp.horizons`
off each vector restores the rule of `lower.py`, that a vector is at most what its plan backs up to.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Bools, Floats, Ints

from .. import TimeLimit, accelerated
from .graph import NONE, Graph, entry_point
from .layout import Tables, joined_aranges, offsets
from .lower import Plans, plan_links, plan_value, reachable, write_vector


class Accuracy(NamedTuple):
    """What it takes to solve for the copies' vectors, and to bound the error that is left."""

    horizons: Floats  # `Pomdp.horizons`, in the order of the states in the tables
    extent: tuple[float, float]  # the least and the most that any plan can be worth in a state
    tolerance: float  # how much of the copies' value may be lost to a rough solution
    time_limit: TimeLimit  # the solution is cut short when time is up


def close_plans(
    tables: Tables, graph: Graph, store: Plans, nodes: Ints, cautious: bool, accuracy: Accuracy
) -> None:
    """Give each of `nodes` the closed copy of its plan, where that is better.

    Args:
        tables: The model.
        graph: The beliefs.
        store: The plans.
        nodes: The nodes whose plans make up the controller.
        cautious: Whether a plan is replaced only by one that is as good in every state.
        accuracy: For the linear system.
    """
    first_plan, first_value = graph.counts[["plans", "values"]][0].item()
    replacements = _replacements(graph, store)
    if cautious:
        replacements = np.where(
            _is_no_worse(tables, store, replacements), replacements, np.arange(len(replacements))
        )
    widths, successors = plan_links(tables, graph, store)
    roots = graph.nodes["plan"][nodes]
    originals = np.sort(reachable(roots, widths, replacements[successors]))
    if not _add_copies(tables, graph, store, originals, replacements):
        return
    values = store.values[first_value : graph.counts["values"][0]]

    def sweep(guess: Floats) -> Floats:
        values[:] = guess
        _sweep(tables, graph, store, first_plan)
        return values.copy()

    horizons, extent, tolerance, time_limit = accuracy
    for _, _, change in accelerated(sweep, values.copy(), *extent):
        if np.abs(change).max() * horizons.max() <= tolerance or time_limit.is_up():
            break
    groups = tables.groups[tables.moves["group"][store.plans["move"][originals]]]
    values -= max(-change.min(), 0) * horizons[joined_aranges(groups["state"], groups["size"])]
    _adopt(tables, graph, store, nodes, first_plan + np.searchsorted(originals, roots))


def _is_no_worse(tables: Tables, store: Plans, replacements: Ints) -> Bools:
    """(plans,): whether each plan's replacement is worth as much in every state, up to rounding."""
    plans = store.plans[: len(replacements)]
    sizes = tables.groups["size"][tables.moves["group"][plans["move"]]]
    own = store.values[joined_aranges(plans["values"], sizes)]
    of_replacements = store.values[joined_aranges(plans["values"][replacements], sizes)]
    return np.logical_and.reduceat(
        of_replacements >= own - 1e-13 * np.abs(own), offsets(sizes)[:-1]
    )


def _replacements(graph: Graph, store: Plans) -> Ints:
    """(plans,): the present plan of the node that each was made for, or else the plan itself."""
    witnesses = store.plans["witness"][: graph.counts["plans"][0]]
    present = np.where(witnesses == NONE, NONE, graph.nodes["plan"][witnesses])
    return np.where(present == NONE, np.arange(len(witnesses)), present)


def _add_copies(
    tables: Tables, graph: Graph, store: Plans, originals: Ints, replacements: Ints
) -> bool:
    """Add the copies to the end of the store. False if there is no room for them."""
    counts = graph.counts[0]
    plans = store.plans[originals]
    moves = tables.moves[plans["move"]]
    sizes, widths = tables.groups["size"][moves["group"]], moves["branch_end"] - moves["branch"]
    copies = counts["plans"] + np.arange(len(plans))
    value_starts = counts["values"] + offsets(sizes)
    successor_starts = counts["successors"] + offsets(widths)
    if (
        copies[-1] >= len(store.plans)
        or value_starts[-1] > len(store.values)
        or successor_starts[-1] > len(store.successors)
    ):
        return False

    copy_of = np.full(len(replacements), NONE)
    copy_of[originals] = copies
    successors = store.successors[joined_aranges(plans["successors"], widths)]
    store.successors[successor_starts[0] : successor_starts[-1]] = copy_of[replacements[successors]]
    store.values[value_starts[0] : value_starts[-1]] = store.values[
        joined_aranges(plans["values"], sizes)
    ]
    plans["values"], plans["successors"] = value_starts[:-1], successor_starts[:-1]
    store.plans[copies] = plans
    counts["plans"] += len(plans)
    counts["values"], counts["successors"] = value_starts[-1], successor_starts[-1]
    return True


@entry_point
def _sweep(tables: Tables, graph: Graph, store: Plans, first_plan: int) -> None:
    for plan in range(first_plan, graph.counts[0].plans):
        write_vector(tables, graph, store, store.plans[plan])


@entry_point
def _adopt(tables: Tables, graph: Graph, store: Plans, nodes: Ints, plans: Ints) -> None:
    for k in range(len(nodes)):
        node = graph.nodes[nodes[k]]
        value = plan_value(tables, graph, store, node, plans[k])
        if value > node.lower:
            node.plan, node.lower = plans[k], value
