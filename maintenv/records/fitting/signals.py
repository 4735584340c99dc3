"""The site's wear probability p, from its signals.

With C components, a green site stays green for a period with chance s = (1 - p)^C. Let T be the
period in which a new site that is left alone turns red. Since the components wear independently,
P(T > n) is the C-th power of the chance that a binomial(n, p) count is below the failure level.
A site that stays green in its first period starts anew, so

    P(it leaves green at once, and is yellow at counter n) = P(T > n) - s P(T > n - 1),
    P(it leaves green at once, and turns red at counter n) = P(T = n) - s P(T = n - 1).

The likelihood has a factor s for each period that stayed green, and one of these for each cycle.
Visits depend on the signals alone, so they add no factor.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from ...core import BLUE, ORANGE, Floats, Ints
from ...envs.signal_site import SignalSiteParams
from ...envs.signal_site.model import GREEN, RED, YELLOW
from ..reading import ReadOptions, Sheet, counted
from ..site_log import SITE_ROLES, UNKNOWN, SiteLog, refuse_early_red, site_log_of
from . import checks
from .kind import Estimate, Kind, covariance_of
from .likelihood import interval_end, maximise, unidentified, with_gradient

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LOG_ODDS = 30.0
_MOST_COUNTER = 1_000_000
_SPANS = 4  # of counters, in the check of fit


class Cycles(NamedTuple):
    """What a log says about wear."""

    green_stays: int  # the periods that were green, and were followed by green
    yellow_ends: Ints  # for each cycle that was last seen on yellow, its counter then
    red_ends: Ints  # for each other cycle, the counter at which it turned red

    @property
    def ends(self) -> Ints:
        return np.append(self.yellow_ends, self.red_ends)


class SiteLaw(NamedTuple):
    """The chances above, as logarithms."""

    components: int
    failure_level: int
    wear: float

    @property
    def stays_green(self) -> float:
        return self.components * float(np.log1p(-self.wear))

    def yellow(self, counters: Ints) -> Floats:
        lasting, before = (self.components * self._works(counters - back) for back in (0, 1))
        return _log_difference(lasting, self.stays_green + before)

    def red(self, counters: Ints) -> Floats:
        now, before = (self._turns_red(counters - back) for back in (0, 1))
        return _log_difference(now, self.stays_green + before)

    def _works(self, periods: Ints) -> Floats:
        """One component is still below the failure level."""
        most = np.minimum(self.failure_level - 1, periods)
        failed = special.bdtrc(most, periods, self.wear)
        works = special.bdtr(most, periods, self.wear)
        return np.asarray(np.where(failed < 0.5, np.log1p(-failed), np.log(works)))

    def _turns_red(self, periods: Ints) -> Floats:
        """P(T = n), from one component's chance to fail in period n if it has not before."""
        level = self.failure_level
        possible = np.maximum(periods, level)
        ways = -np.log(possible) - special.betaln(level, possible - level + 1)
        fails = ways + level * np.log(self.wear) + special.xlog1py(possible - level, -self.wear)
        works_before = self._works(possible - 1)
        hazard = np.minimum(np.exp(fails - works_before), 1.0)
        some_fails = np.log(-np.expm1(self.components * np.log1p(-hazard)))
        return np.where(periods >= level, self.components * works_before + some_fails, -np.inf)


def _log_difference(larger: Floats, smaller: Floats) -> Floats:
    return np.asarray(larger + np.log(-np.expm1(np.fmin(smaller - larger, 0.0))))


def _estimate(sheet: Sheet, given: Mapping[str, Any]) -> Estimate:
    params = SignalSiteParams.parse(given)
    log = site_log_of(sheet)
    cycles = _cycles(log, params.failure_level)
    count = len(cycles.ends)
    if not count:
        raise unidentified("wear_probability", "no site is seen to leave green")
    size = f"components = {params.components} and failure_level = {params.failure_level}"
    is_set = {"components", "failure_level"} <= given.keys()
    sheet.notes.append(
        f"The fit rests on {counted(count, 'cycle')}, of which {len(cycles.red_ends):,} reached "
        f"red. It takes {size} as given"
        + ("." if is_set else "; what you did not --set is the paper's.")
    )
    law_at = partial(SiteLaw, params.components, params.failure_level)
    yellows, yellow_counts = np.unique(cycles.yellow_ends, return_counts=True)
    reds, red_counts = np.unique(cycles.red_ends, return_counts=True)

    def value_at(log_odds: Floats) -> float:
        law = law_at(special.expit(log_odds[0]))
        with np.errstate(all="ignore"):
            value = yellow_counts @ law.yellow(yellows) + red_counts @ law.red(reds)
        value += cycles.green_stays * law.stays_green
        return -math.inf if math.isnan(value) else float(value)

    log_likelihood = with_gradient(value_at)
    start = max(np.arange(-25.0, 10.0, 0.5)[:, None], key=value_at)
    top = maximise(log_likelihood, start, np.eye(1) / math.sqrt(count))
    low, high = (interval_end(log_likelihood, top, 0, side * _MOST_LOG_ODDS) for side in (-1, 1))
    wear = float(special.expit(top.point[0]))
    ends = special.expit([-math.inf if low is None else low, math.inf if high is None else high])
    turns = _turns_to_red(law_at(wear), cycles)
    fault = checks.oddest_tally(_tallies(law_at(wear), cycles, turns))
    return Estimate(
        values={"wear_probability": wear},
        intervals={"wear_probability": ends.tolist()},
        covariance=covariance_of({"wear_probability": wear}, "logit", top.spread),
        log_likelihood=top.value,
        overview=log.overview,
        time_unit=log.timeline.unit,
        oldest=float(cycles.ends.max()),
        checked="how soon sites leave green, and how soon they then turn red",
        faults=[fault and f"{fault} Check that {size} are right."],
        events=count,
        draw=partial(_draw, law_at(wear), cycles, turns),
    )


def _cycles(log: SiteLog, failure_level: int) -> Cycles:
    timeline, signal = log.timeline, log.signal
    follows = ~timeline.is_first
    after_visit = follows & np.roll(log.renews, 1)
    after_green = follows & (np.roll(signal, 1) == GREEN)
    # Of the periods since the entry before, one went to its visit and one to leaving green.
    stays = np.diff(log.period, prepend=0) - after_visit - (signal != GREEN)
    is_known = log.counter != UNKNOWN
    timeline.note(
        "Left out the first cycle of {} whose log starts after it left green",
        timeline.is_first & ~is_known,
        "asset",
    )
    turns_red = is_known & (signal == RED) & ~log.stays_red
    last_yellow = is_known & (signal == YELLOW) & (log.renews | timeline.is_last)
    refuse_early_red(log, failure_level)
    timeline.refuse(
        log.counter > _MOST_COUNTER,
        f"a cycle is longer than the limit of {_MOST_COUNTER:,} periods",
    )
    green_stays = int(stays[after_visit | after_green].sum())
    return Cycles(green_stays, log.counter[last_yellow], log.counter[turns_red])


class Turns(NamedTuple):
    """Turns to red. Each array has an item for each counter, from 1 to the highest seen."""

    reached: Floats  # the cycles that got that far
    observed: Floats
    hazard: Floats  # the fitted chance that a cycle turns red there, having got that far


def _turns_to_red(law: SiteLaw, cycles: Cycles) -> Turns:
    highest = cycles.ends.max()
    counters = np.arange(1, highest + 1)
    ending = np.bincount(cycles.ends - 1).astype(np.float64)
    with np.errstate(all="ignore"):
        hazard = np.nan_to_num(special.expit(law.red(counters) - law.yellow(counters)), nan=1.0)
    observed = np.bincount(cycles.red_ends - 1, minlength=highest).astype(np.float64)
    return Turns(np.cumsum(ending[::-1])[::-1], observed, hazard)


def _tallies(law: SiteLaw, cycles: Cycles, turns: Turns) -> list[checks.Tally]:
    leaving = len(cycles.ends)
    green = cycles.green_stays + leaving
    expected_leaving = -green * math.expm1(law.stays_green)
    tallies = [checks.Tally("turns from green to yellow", leaving, expected_leaving, green)]
    expected = turns.reached * turns.hazard
    cuts = np.searchsorted(np.cumsum(expected), expected.sum() * np.arange(1, _SPANS) / _SPANS)
    edges = np.unique([0, *cuts, len(expected)])
    for first, end in [(0, len(expected)), *pairwise(edges)]:
        what = f"turns to red within {first + 1} to {end} periods of the last green one"
        sums = (each[first:end].sum() for each in (turns.observed, expected, turns.reached))
        tallies.append(checks.Tally(what, *sums))
    return tallies


def _draw(law: SiteLaw, cycles: Cycles, turns: Turns, figure: Figure) -> None:
    green, red = figure.subplots(1, 2, width_ratios=(1, 3))
    leaving = len(cycles.ends)
    shares = leaving / (cycles.green_stays + leaving), -math.expm1(law.stays_green)
    green.bar(["records", "fitted"], shares, color=(BLUE, ORANGE))
    green.set(ylabel="share of green periods that end it", title="Leaving green")
    counters = np.arange(1, len(turns.hazard) + 1)
    observed = 1 - np.cumprod(1 - turns.observed / turns.reached)
    red.step(counters, observed, where="post", color=BLUE, label="records (Kaplan-Meier)")
    fitted = 1 - np.cumprod(1 - turns.hazard)
    red.step(counters, fitted, where="post", color=ORANGE, lw=2, label="fitted")
    red.set(xlabel="periods since the last green one", ylabel="share red, if left alone")
    red.set(title="Turning red")
    red.locator_params(axis="x", integer=True)
    red.legend(loc="upper left")


SIGNALS = Kind(
    "SignalSite", SignalSiteParams, ("wear_probability",), SITE_ROLES, ReadOptions, _estimate
)
