"""SARSOP (Kurniawati, Hsu and Lee, 2008), with the enhancements of Wei, Zhao and Cheng (2026).

Each round samples beliefs from the start, by the best action under the upper bound and the
observations whose gap, weighted by discounted probability, is widest; backs both bounds up at
them; and prunes the alpha vectors. Unlike the original, it follows all paths above a threshold in
one pass, not one per trial, and also follows the lower bound's own actions, so that the policy is
good long before the gap closes. Whenever it stops, the optimum lies between the bounds.
"""

from collections.abc import Sequence

from maintenv.core import Floats, Ints, task

from .macros import Macro
from .model import Pomdp
from .policy import Limit, Solution
from .search import Search

_FIRST_REACH = 0.01  # the threshold for sampling, as a share of the gap between the bounds
_NEGLIGIBLE = 0.01  # a gain of this share of the threshold is not worth an alpha vector
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 128
_WIDE_FRONTIER = 0.3  # share of the gap that lies in beliefs just beyond the sampled ones
_BRISK, _SLOW, _STALLED = 0.5, 0.9, 0.999  # share of the gap that is left after a round


def sarsop(
    pomdp: Pomdp,
    time_limit: float,
    gap: float | None = None,
    rules: Sequence[Ints] = (),
    macros: Sequence[Macro] = (),
    potential: Floats | None = None,
) -> Solution:
    """Close the bounds at the start to `gap`. `Search` explains the three enhancements."""
    with task("SARSOP", time_limit) as report:
        search = Search(pomdp, time_limit, rules, macros, potential)
        reach, sweeps = _FIRST_REACH, _FEWEST_SWEEPS
        limit: Limit | None = None
        while search.gap > search.target(gap) and limit is None:
            report(search.elapsed, search.status)
            before = search.gap
            _round(search, reach * before, sweeps)
            frontier, full = search.counts[["frontier", "full"]].item()
            if frontier > _WIDE_FRONTIER * before:
                sweeps = _FEWEST_SWEEPS
                if search.gap > _SLOW * before:
                    search.evaluate()
                if search.gap > _SLOW * before:  # even so
                    reach /= 2
            elif search.gap > _BRISK * before:  # the beliefs will do, but their values lag
                sweeps = min(2 * sweeps, _MOST_SWEEPS)
            limit = _limit(search, full and search.gap > _STALLED * before)
        return search.solution(limit if search.gap > search.target(gap) else None)


def _round(search: Search, threshold: float, sweeps: int) -> None:
    search.sample([search.root], threshold)
    for _ in range(sweeps):
        search.sweep(_NEGLIGIBLE * threshold)
        if search.out_of_time:
            break
    search.prune()


def _limit(search: Search, stalled: bool) -> Limit | None:
    if search.gap <= 4 * search.rounding:
        return "precision"
    if stalled:
        return "memory"
    return "time" if search.out_of_time else None
