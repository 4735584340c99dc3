"""From the search's plans to a policy in the POMDP's own actions and unshaped rewards.

A macro-action's plan becomes its action, with one vector in every group that it can pass through.
So the policy needs no memory of being inside a macro-action, and still earns each vector's value.
"""

from collections.abc import Iterator

import numpy as np

from maintenv.core import Floats, Record

from .graph import Graph
from .layout import Layout
from .lower import Plans
from .policy import AlphaPolicy


def extract_policy(layout: Layout, graph: Graph, store: Plans, potential: Floats) -> AlphaPolicy:
    standard = np.empty(len(potential))  # by state, the values of one plan of its group
    plans = store.candidates[:, 0]
    standard[layout.order] = np.concatenate([_values(layout, store, plan) for plan in plans])
    vectors = (
        (group, action, values + potential[layout.members(group)])
        for plan in range(graph.counts["plans"][0])
        for group, action, values in _vectors(layout, store, plan, standard)
    )
    return AlphaPolicy(layout.pomdp, layout.pomdp.backup(standard) + potential[:, None], vectors)


def _values(layout: Layout, store: Plans, plan: int) -> Floats:
    move, first = store.plans[plan][["move", "values"]].item()
    size = layout.tables.groups["size"][layout.tables.moves["group"][move]]
    return store.values[first : first + size]


def _vectors(
    layout: Layout, store: Plans, plan: int, standard: Floats
) -> Iterator[tuple[int, int, Floats]]:
    move = layout.tables.moves[store.plans["move"][plan]]
    macro = move["option"] - len(layout.pomdp.effects)
    if macro < 0:
        yield move["group"], move["option"], _values(layout, store, plan)
        return
    kernel = layout.macros[macro]
    values = kernel.rewards + kernel.arrivals @ _ends(layout, store, plan, move, standard)
    for group in np.unique(layout.pomdp.groups[kernel.macro.going]):
        yield group, kernel.macro.action, values[layout.members(group)]


def _ends(layout: Layout, store: Plans, plan: int, move: Record, standard: Floats) -> Floats:
    """By state, the value of going on from there; `standard` where the plan names no successor."""
    tables, ends = layout.tables, standard.copy()
    branches = tables.branches[move["branch"] : move["branch_end"]].tolist()
    successors = store.successors[store.plans["successors"][plan] :]
    for (observation, group), successor in zip(branches, successors, strict=False):
        first, last = tables.sources.starts[observation : observation + 2]
        sources = tables.sources.entries[first:last]
        states = layout.order[sources["column"]]
        values = _values(layout, store, successor)[
            sources["column"] - tables.groups["state"][group]
        ]
        ends[states] += sources["value"] * (values - standard[states])
    return ends
