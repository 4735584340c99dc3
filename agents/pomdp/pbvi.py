"""Point-based value iteration (Pineau, Gordon and Thrun, 2006).

A pool of beliefs grows from the start: each member tries every action once, with a drawn
observation, and adds the result that lies farthest from the pool. All members are then backed up
until none gains more than `tolerance`. The bounds are valid, but only as close as the pool allows.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from maintenv.core import Floats, Ints, task

from ..solvers import TimeLimit
from .model import Pomdp
from .policy import Limit, Solution
from .search import Search

_MIXING_ROUNDS = 2
_MOST_PASSES = 30  # each can double the pool; it falls short where few new beliefs are likely


def pbvi(
    pomdp: Pomdp,
    time_limit: float | TimeLimit,
    beliefs: int,
    tolerance: float | None = None,
    seed: int = 0,
    rules: Sequence[Ints] | None = None,
) -> Solution:
    time_limit = TimeLimit.of(time_limit)
    with task("PBVI", time_limit.seconds) as report:
        search = Search(pomdp, time_limit, rules)
        pool = _grown_pool(search, beliefs, np.random.default_rng(seed), time_limit.seconds / 2)
        limit: Limit | None = "time"
        while not search.time_limit.is_up():
            report(search.time_limit.elapsed, search.status)
            _expand(search, pool)
            gain = search.improve_plans(0.0)
            search.prune()
            if gain <= search.target(tolerance) and not search.time_limit.is_up():
                limit = "memory" if search.counts["full"] else None
                break
        for _ in range(_MIXING_ROUNDS):  # the upper bound needs no further beliefs, only mixes
            search.grow(pool, threshold=0.0, most_new=0)
            search.lower_ceilings(search.target(tolerance))
        return search.solution(limit)


def _expand(search: Search, pool: Ints) -> None:
    """Start a round on the pool alone, in which each member counts alike."""
    search.graph.nodes["visits"][pool] = 1.0
    search.grow(pool, threshold=np.inf, most_new=len(pool))


def _grown_pool(search: Search, size: int, generator: np.random.Generator, until: float) -> Ints:
    pool = [search.root]
    groups = search.graph.nodes["group"]
    members: dict[int, list[Floats]] = defaultdict(list)
    members[groups[search.root]].append(_belief(search, search.root))

    def distance(node: int) -> float:
        others = members[groups[node]]
        return float(np.abs(others - _belief(search, node)).sum(axis=1).min()) if others else 2.0

    for _ in range(_MOST_PASSES):
        _expand(search, np.array(pool))
        for node in pool.copy():
            if len(pool) == size or search.time_limit.elapsed >= until:
                return np.array(pool)
            drawn = {child: distance(child) for child in _draws(search, node, generator)}
            if any(drawn.values()):
                farthest = max(drawn, key=drawn.__getitem__)
                pool.append(farthest)
                members[groups[farthest]].append(_belief(search, farthest))
    return np.array(pool)


def _belief(search: Search, index: int) -> Floats:
    """The node's belief, over all states of its group."""
    graph = search.graph
    group, first, end = graph.nodes[index][["group", "first", "end"]].item()
    first_state, size = search.tables.groups[group][["state", "size"]].item()
    belief = np.zeros(size)
    belief[graph.members[first:end] - first_state] = graph.weights[first:end]
    return belief


def _draws(search: Search, index: int, generator: np.random.Generator) -> Iterator[int]:
    """One child of a node for each of its open choices, drawn by its probability."""
    graph = search.graph
    if not graph.nodes["expanded"][index]:
        return
    group = search.tables.groups[graph.nodes["group"][index]]
    first = graph.first_choices[index]
    for choice in graph.choices[first : first + group["move_end"] - group["move"]]:
        edges = graph.edges[choice["first"] : choice["end"]]
        if choice["open"] and len(edges):
            totals = edges["weight"].cumsum()
            yield int(edges["child"][(totals > generator.random() * totals[-1]).argmax()])
