"""Checks of fit. Each gives a sentence on what is amiss, or None.

A check speaks only if the departure is both unlikely by chance and large enough to matter. Without
the second condition, a million rows would always fail, if only because readings are rounded.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core import Floats, number

CHANCE = 0.004  # that one check speaks although the model is right; a kind has up to three
_LEAST_EXCESS = 0.1  # of a count over its expectation, or the reverse
_LEAST_CORRELATION = 0.1
_LEAST_DISTANCE = 0.03  # between two distribution functions
# Kolmogorov's distance times root n passes this less often than CHANCE, if the law's location and
# scale were fitted. At 1%, Lilliefors's value for the normal law is 1.03.
_LILLIEFORS = 1.3
_AGE_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9)  # of the failures, at which ages are cut


class Tally(NamedTuple):
    """How often something happened, and how often the fitted model expects it."""

    what: str  # such as "failures before age 100"
    observed: float
    expected: float
    trials: float = math.inf  # the most that there could have been


def oddest_tally(tallies: Sequence[Tally]) -> str | None:
    """Exact binomial or Poisson tails, with Bonferroni's allowance for their number."""
    telling = [
        tally
        for tally in tallies
        if abs(tally.observed - tally.expected)
        > _LEAST_EXCESS * min(tally.expected, tally.trials - tally.expected)
    ]
    oddest = min(telling, key=_tail, default=None)
    if oddest is None or 2 * len(tallies) * _tail(oddest) > CHANCE:
        return None
    expected = f"{oddest.expected:,.0f}" if oddest.expected >= 10 else f"{oddest.expected:.2g}"
    return f"It expects {expected} {oddest.what}, and the records have {oddest.observed:,.0f}."


def _tail(tally: Tally) -> float:
    """The chance of a count at least this far out, on its side."""
    observed, expected = round(tally.observed), max(tally.expected, 0.0)
    if math.isinf(tally.trials):
        at_most, above = special.pdtr(observed, expected), special.pdtrc(observed - 1, expected)
    else:
        trials, chance = round(tally.trials), min(expected / max(tally.trials, 1), 1.0)
        at_most = special.bdtr(observed, trials, chance)
        above = special.bdtrc(observed - 1, trials, chance)
    return float(above if observed > expected else at_most)


def age_tallies(ages: Floats, counts: Floats, expected_by: Callable[[float], float]) -> list[Tally]:
    """Failures in spans of age.

    Args:
        ages: The ages at failure.
        counts: How many failed at each.
        expected_by: The failures that the model expects up to an age, which is its hazard added
            up over the time that units were seen to run. Censoring does not bias that.

    Returns:
        Tallies for each span, and for all ages below each cut.
    """
    ages, index = np.unique(ages, return_inverse=True)
    failed_by = np.append(0.0, np.cumsum(np.bincount(index, counts)))  # before each age, then all
    cuts = np.unique(np.searchsorted(failed_by, np.array(_AGE_SHARES) * failed_by[-1]))
    cuts = cuts[cuts < len(ages)]
    # Cut halfway between two ages, since ages may be rounded. The first has no age before it.
    first_edge = max(ages[0] - np.diff(ages).min(initial=ages[0]) / 2, 0.0)
    edges = np.append(first_edge, (ages[1:] + ages[:-1]) / 2)[cuts].tolist()
    observed = [*failed_by[cuts], failed_by[-1]]
    expected = [expected_by(edge) for edge in (*edges, math.inf)]
    names = [number(edge, 4) for edge in edges]
    tallies = []
    for cut, name in enumerate(names):
        tallies.append(Tally(f"failures before age {name}", observed[cut], expected[cut]))
        span = (
            f"at ages from {name} to {names[cut + 1]}" if names[cut + 1 :] else f"after age {name}"
        )
        within = observed[cut + 1] - observed[cut], expected[cut + 1] - expected[cut]
        tallies.append(Tally(f"failures {span}", *within))
    return tallies


def normal_scores(chances: Floats) -> Floats:
    """Standard normal numbers, if `chances` are uniform."""
    return np.asarray(special.ndtri(np.clip(chances, 1e-9, 1 - 1e-9)))


def are_not_uniform(chances: Floats) -> bool:
    """Whether values put through their fitted distribution function are far from uniform."""
    count = len(chances)
    middles = (np.arange(count) + 0.5) / count
    distance = np.abs(np.sort(chances) - middles).max() + 0.5 / count
    return bool(distance > max(_LILLIEFORS / math.sqrt(count), _LEAST_DISTANCE))


def telling_correlation(scores: Floats, known_before: Floats, tests: int = 1) -> float | None:
    """The correlation of normal scores with something that should not predict them, if it does."""
    if len(scores) < 10 or not np.ptp(known_before) or not np.ptp(scores):
        return None
    correlation = float(np.corrcoef(scores, known_before)[0, 1])
    chance = 2 * tests * special.ndtr(-abs(correlation) * math.sqrt(len(scores) - 1))
    return correlation if chance < CHANCE and abs(correlation) > _LEAST_CORRELATION else None
