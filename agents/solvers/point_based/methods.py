"""The three methods: SARSOP, PBVI and QMDP. Whenever one stops, its bounds hold.

**SARSOP** follows Kurniawati, Hsu and Lee (2008), with a tighter upper bound and no depth-first
trials. Each round expands a queue of the beliefs where most of the gap arises, lowers the upper
bound over the whole graph, and backs the alpha vectors up.

**PBVI** (Pineau, Gordon and Thrun, 2006) grows a pool of beliefs from the start: each member tries
every action once, with a drawn observation, and adds the result that lies farthest from the pool.
All members are then backed up until none gains more than `tolerance`.

**QMDP** (Littman, Cassandra and Kaelbling, 1995) acts as if the state were seen from the next step.
It never pays for information alone, so nothing is promised of what its policy earns.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from maintenv.core import Floats, Ints, task
from maintenv.models.pomdp import Pomdp

from .. import TimeLimit
from .first_bounds import best_rule, qmdp_values, rounding, start_value
from .layout import Macro
from .policy import AlphaPolicy, Limit, Solution
from .search import Search

# These steer the search and cannot make a bound wrong. "The gap" is the one before a round.
_FIRST_SHARE = 0.01  # the threshold for working on a node, as a share of the gap
_GROWTH, _FEWEST_NEW = 0.15, 4  # a round should expand this share more nodes, and this many
_UPPER_PRECISION, _CONTROLLER_PRECISION = 0.05, 0.02  # shares of the gap
_NEGLIGIBLE = 0.1  # a gain of this share of the threshold is not worth a plan
_WORTH_CLOSING = 0.2  # what a controller must add to the backups' gain, or it rests for a round
_BRISK, _STALLED = 0.7, 0.999  # shares of the gap that are left after a round

_MIXING_ROUNDS = 2
_MOST_PASSES = 30  # each can double the pool; it falls short where few new beliefs are likely


def sarsop(
    pomdp: Pomdp,
    time_limit: float | TimeLimit,
    gap: float | None = None,
    rules: Sequence[Ints] | None = None,
    macros: Sequence[Macro] = (),
    potential: Floats | None = None,
) -> Solution[AlphaPolicy]:
    """Narrow the bounds at the start to `gap`. `Search` explains the other arguments."""
    time_limit = TimeLimit.of(time_limit)
    with task("SARSOP", time_limit.seconds) as report:
        search = Search(pomdp, time_limit, rules, macros, potential)
        rounds = _Rounds(search)
        limit: Limit | None = None
        while search.gap > search.target(gap) and limit is None:
            report(search.time_limit.elapsed, search.status)
            before = search.gap
            rounds.take_one()
            limit = _limit(search, search.counts["full"] and search.gap > _STALLED * before)
        return search.solution(limit if search.gap > search.target(gap) else None)


class _Rounds:
    """Takes the rounds, and learns from each what threshold the next should have."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._threshold_share = _FIRST_SHARE
        self._controllers = 0
        self._controller_rests = False

    def take_one(self) -> None:
        search = self._search
        gap, size = search.gap, int(search.counts["expanded"])
        threshold, wanted = self._threshold_share * gap, _FEWEST_NEW + _GROWTH * size
        search.grow(search.worth_work(threshold), threshold, most_new=int(2 * wanted))
        search.tighten_upper(_UPPER_PRECISION * gap)
        self._raise_lower_bound(threshold, gap)
        search.prune()
        search.update_occupancy()

        added = search.counts["expanded"] - size
        # A round that narrowed the gap briskly, and added no more than wanted, keeps its share.
        if search.gap > _BRISK * gap or added > wanted:
            self._threshold_share *= float(np.sqrt(np.clip(added / wanted, 0.25, 2)))

    def _raise_lower_bound(self, threshold: float, gap: float) -> None:
        search = self._search
        before, _ = search.bounds
        search.improve_plans(_NEGLIGIBLE * threshold)
        if self._controller_rests:
            self._controller_rests = False
            return
        backed_up, _ = search.bounds
        self._controllers += 1
        # Replacing every successor, or only dominated ones, each stalls on some models.
        search.close_plans(_CONTROLLER_PRECISION * gap, cautious=self._controllers % 2 == 1)
        closed, _ = search.bounds
        self._controller_rests = closed - backed_up <= _WORTH_CLOSING * (backed_up - before)


def _limit(search: Search, stalled: bool) -> Limit | None:
    if search.gap <= 4 * search.rounding:
        return "precision"
    if stalled:
        return "memory"
    return "time" if search.time_limit.is_up() else None


def pbvi(
    pomdp: Pomdp,
    time_limit: float | TimeLimit,
    beliefs: int,
    tolerance: float | None = None,
    seed: int = 0,
    rules: Sequence[Ints] | None = None,
) -> Solution[AlphaPolicy]:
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
            search.tighten_upper(search.target(tolerance))
        return search.solution(limit)


def _expand(search: Search, pool: Ints) -> None:
    """Start a round on the pool alone, in which each member counts alike."""
    search.graph.nodes["occupancy"][pool] = 1.0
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


def qmdp(pomdp: Pomdp, rules: Sequence[Ints] = ()) -> Solution[AlphaPolicy]:
    """QMDP's policy and upper bound. The lower bound is the value of the best of `rules`."""
    lower_q, upper_q = best_rule(pomdp, rules)[1], qmdp_values(pomdp)
    margin = rounding(pomdp, np.stack([lower_q.max(axis=1), upper_q.max(axis=1)]))
    lower, upper = start_value(pomdp, lower_q) - margin, start_value(pomdp, upper_q) + margin
    return Solution(AlphaPolicy(pomdp, upper_q), lower, upper, None)
