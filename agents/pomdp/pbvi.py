"""Point-based value iteration (Pineau, Gordon and Thrun, 2006).

A pool of beliefs grows from the start: each member tries every action once, with a drawn
observation, and adds the result that lies farthest from the pool. All members are then backed up
until none gains more than `tolerance`. The bounds are valid, but only as close as the pool allows.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from maintenv.core import Floats, Ints, task

from .graph import NONE
from .model import Pomdp
from .policy import Limit, Solution
from .search import Search

_MOST_PASSES = 30  # each can double the pool; it falls short where few new beliefs are likely


def pbvi(
    pomdp: Pomdp,
    time_limit: float,
    beliefs: int,
    tolerance: float | None = None,
    seed: int = 0,
    rules: Sequence[Ints] = (),
) -> Solution:
    with task("PBVI", time_limit) as report:
        search = Search(pomdp, time_limit, rules)
        pool = _grown_pool(search, beliefs, np.random.default_rng(seed), time_limit / 2)
        limit: Limit | None = "time"
        while not search.out_of_time:
            report(search.elapsed, search.status)
            search.sample(pool, np.inf)
            gain = search.sweep(0.0)
            search.prune()
            if gain <= search.target(tolerance) and not search.out_of_time:
                limit = "memory" if search.counts["full"] else None
                break
        return search.solution(limit)


def _grown_pool(search: Search, size: int, generator: np.random.Generator, until: float) -> Ints:
    pool = [search.root]
    groups = search.graph.nodes["group"]
    members: dict[int, list[Floats]] = defaultdict(list)
    members[groups[search.root]].append(_belief(search, search.root))

    def distance(node: int) -> float:
        others = members[groups[node]]
        return float(np.abs(others - _belief(search, node)).sum(axis=1).min()) if others else 2.0

    for _ in range(_MOST_PASSES):
        search.sample(pool, np.inf)
        for node in pool.copy():
            if len(pool) == size or search.elapsed >= until:
                return np.array(pool)
            drawn = {child: distance(child) for child in _draws(search, node, generator)}
            if any(drawn.values()):
                farthest = max(drawn, key=drawn.__getitem__)
                pool.append(farthest)
                members[groups[farthest]].append(_belief(search, farthest))
    return np.array(pool)


def _belief(search: Search, node: int) -> Floats:
    group, first = search.graph.nodes[node][["group", "belief"]].item()
    return search.graph.beliefs[first : first + search.tables.groups["size"][group]]


def _draws(search: Search, index: int, generator: np.random.Generator) -> Iterator[int]:
    """One child of a node for each of its moves, drawn by its probability."""
    node = search.graph.nodes[index]
    if node["edges"] == NONE:
        return
    group = search.tables.groups[node["group"]]
    first = node["edges"] - group["branch"]
    for move in search.tables.moves[group["move"] : group["move_end"]]:
        edges = search.graph.edges[first + move["branch"] : first + move["branch_end"]]
        if len(edges) and edges["child"][0] != NONE and edges["weight"].any():
            totals = edges["weight"].cumsum()
            yield int(edges["child"][(totals > generator.random() * totals[-1]).argmax()])
