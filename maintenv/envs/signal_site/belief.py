"""The law of the number of worn components, given the signal and the counter.

A cycle's counter n starts in the first period in which anything wears. With p the wear
probability, q = 1 - p and g = 1 - q^C, let one component be worn and within some set of levels
after n periods with probability x, and let m be the part of x in which it wore in period 1. Then

    P(y components are worn, all within the set) = choose(C, y) q^(n(C-y)) (x^y - (x-m)^y) / g,

where subtracting (x-m)^y removes the histories in which nothing wore in period 1. Yellow takes
the levels 1..K-1. Red adds "reaches K exactly at n" to the set, and subtracts yellow.

The masses are those of a cycle that is left alone, and are not normalised: underflow is harmless.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core import Floats, Ints
from .model import GREEN, RED
from .params import SignalSiteParams


def leave_green_probability(params: SignalSiteParams) -> float:
    """The chance g that some component of a new site wears within one period."""
    return float(-np.expm1(special.xlog1py(params.components, -params.wear_probability)))


def log_masses(params: SignalSiteParams, counters: Ints) -> tuple[Floats, Floats]:
    """How likely a cycle that is left alone is to reach each counter, by signal and worn count.

    Args:
        params: The site's parameters.
        counters: Periods since green, each at least 1.

    Returns:
        The logarithms of P(yellow, y worn) and of P(red, y worn). Each has the shape
        (counters, components), for y = 1..C.
    """
    worn = np.arange(1, params.components + 1)
    periods = counters[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        one = _one_component(params, counters)
        # The factor choose(C, y) q^(n(C-y)) / g, which both signals share.
        others_new = (
            log_choose(params.components, worn)
            + special.xlog1py(periods * (params.components - worn), -params.wear_probability)
            - np.log(leave_green_probability(params))
        )
        working_late = one.working - one.working_first  # "late": did not wear in period 1
        failing_late = one.failing - one.failing_first
        yellow = _log_power_gain(working_late, one.working_first, worn)

        # Red is "some component fails now", less the histories in which all of them were late.
        any_start = _log_power_gain(one.working, one.failing, worn)
        late_start = _log_power_gain(working_late, failing_late, worn)
        red = any_start + np.log(-np.expm1(np.minimum(late_start - any_start, 0.0)))
        red[np.isneginf(any_start)] = -np.inf
    return others_new + yellow, others_new + red


def expected_worn(params: SignalSiteParams, signal: int, counter: int) -> float:
    """The mean number of worn components, given what the operator sees."""
    if signal == GREEN:
        return 0.0
    masses = log_masses(params, np.array([counter]))[int(signal == RED)]
    return float(normalised(masses)[0] @ np.arange(1, params.components + 1))


class _OneComponent(NamedTuple):
    """The chances for a single component after n periods, with one entry for each n."""

    working: Floats  # it is worn, and below the failure level
    working_first: Floats  # the same, and it wore in period 1
    failing: Floats  # it reaches the failure level exactly in period n
    failing_first: Floats  # the same, and it wore in period 1


def _one_component(params: SignalSiteParams, counters: Ints) -> _OneComponent:
    top, wear = params.failure_level, params.wear_probability
    working, working_first = np.zeros((2, len(counters)))
    # log(choose(n, level) p^level), factor by factor: log-gammas would cancel where n is large.
    log_gains = np.zeros(len(counters))
    for level in range(1, top + 1):
        log_gains += np.log(np.maximum(counters - level + 1, 0) * (wear / level))
        at_level = np.exp(log_gains + special.xlog1py(np.maximum(counters - level, 0), -wear))
        if level < top:
            working += at_level
            # Any `level` of the n periods are equally likely to be those in which it wore.
            working_first += at_level * (level / counters)
    failing = at_level * top / counters  # at the failure level, and period n is one of them
    share_first = np.where(counters > 1, (top - 1) / (counters - 1), 1.0)
    return _OneComponent(working, working_first, failing, failing * share_first)


def _log_power_gain(base: Floats, gain: Floats, powers: Ints) -> Floats:
    """log((base + gain)^y - base^y), for each row and each power y, with no cancellation."""
    total = (np.maximum(base, 0.0) + gain)[:, None]
    share = np.where(total > 0, gain[:, None] / total, 0.0)
    gained_share: Floats = -np.expm1(powers * np.log1p(-share))
    result: Floats = np.log(gained_share) + powers * np.log(total)
    return result


def log_choose(total: int, chosen: Ints) -> Floats:
    result: Floats = -np.log(total + 1.0) - special.betaln(total - chosen + 1, chosen + 1)
    return result


def normalised(log_mass: Floats) -> Floats:
    """Each row as a law. A row that cannot occur becomes "all components are worn"."""
    peak = log_mass.max(axis=1, keepdims=True)
    impossible = np.isneginf(peak[:, 0])
    peak[impossible] = 0.0
    law: Floats = np.exp(log_mass - peak)
    law[impossible, -1] = 1.0
    law /= law.sum(axis=1, keepdims=True)
    return law
