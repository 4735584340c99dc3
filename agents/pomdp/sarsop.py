"""A search in the manner of SARSOP (Kurniawati, Hsu and Lee, 2008), with a tighter upper bound.

Each round grows the graph of beliefs where most of the distance between the bounds arises
(`visits.py`), lowers the upper bound over the whole graph (`upper.py`), and backs the plans up
(`lower.py`, `controller.py`). Whenever it stops, the optimum lies between the bounds.
"""

from collections.abc import Sequence

import numpy as np

from maintenv.core import Floats, Ints, task

from ..solvers import TimeLimit
from .macros import Macro
from .model import Pomdp
from .policy import Limit, Solution
from .search import Search

# These steer the search and cannot make a bound wrong. "The gap" is the one before a round.
_FIRST_REACH = 0.01  # the threshold for working on a node, as a share of the gap
_GROWTH, _FEWEST_NEW = 0.15, 4  # a round should expand this share more nodes, and this many
_CEILING_PRECISION, _CONTROLLER_PRECISION = 0.05, 0.02  # shares of the gap
_NEGLIGIBLE = 0.1  # a gain of this share of the threshold is not worth a plan
_WORTH_CLOSING = 0.2  # what a controller must add to the backups' gain, or it rests for a round
_BRISK, _STALLED = 0.7, 0.999  # shares of the gap that are left after a round


def sarsop(
    pomdp: Pomdp,
    time_limit: float | TimeLimit,
    gap: float | None = None,
    rules: Sequence[Ints] | None = None,
    macros: Sequence[Macro] = (),
    potential: Floats | None = None,
) -> Solution:
    """Close the bounds at the start to `gap`. `Search` explains the other arguments."""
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
    """Takes the rounds, and learns from each how far the next should reach."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._reach = _FIRST_REACH
        self._controllers = 0
        self._controller_rests = False

    def take_one(self) -> None:
        search = self._search
        gap, size = search.gap, int(search.counts["expanded"])
        threshold, wanted = self._reach * gap, _FEWEST_NEW + _GROWTH * size
        search.grow(search.worth_work(threshold), threshold, most_new=int(2 * wanted))
        search.lower_ceilings(_CEILING_PRECISION * gap)
        self._raise_lower_bound(threshold, gap)
        search.prune()
        search.count_visits()

        added = search.counts["expanded"] - size
        if search.gap > _BRISK * gap or added > wanted:
            self._reach *= float(np.sqrt(np.clip(added / wanted, 0.25, 2)))

    def _raise_lower_bound(self, threshold: float, gap: float) -> None:
        search = self._search
        before, _ = search.bounds
        search.improve_plans(_NEGLIGIBLE * threshold)
        if self._controller_rests:
            self._controller_rests = False
            return
        backed_up, _ = search.bounds
        self._controllers += 1
        # Bold and cautious controllers each stall on some models, so they take turns.
        search.close_plans(_CONTROLLER_PRECISION * gap, cautious=self._controllers % 2 == 1)
        closed, _ = search.bounds
        self._controller_rests = closed - backed_up <= _WORTH_CLOSING * (backed_up - before)


def _limit(search: Search, stalled: bool) -> Limit | None:
    if search.gap <= 4 * search.rounding:
        return "precision"
    if stalled:
        return "memory"
    return "time" if search.time_limit.is_up() else None
