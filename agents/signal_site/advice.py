"""Advice from a site's log. `maintenv.records.site_log` describes the log."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Lanes, parameter
from maintenv.envs.signal_site import GREEN, RED, YELLOW, SignalSite
from maintenv.envs.signal_site.model import SIGNALS
from maintenv.records.periods import require_known_period
from maintenv.records.reading import AnyCase, Overview, ReadOptions, Sheet, Timeline, counted
from maintenv.records.site_log import SITE_ROLES, UNKNOWN, SiteLog, refuse_early_red, site_log_of

from ..advice.adviser import Adviser, Wording, note_decided
from ..base import Planner


class SiteOptions(ReadOptions):
    now: Annotated[Literal["own", "latest"], AnyCase] = parameter(
        "own", "Whether now is each site's own last row, or the latest row of any site"
    )


class SitesNow(NamedTuple):
    """Each array is (sites,)."""

    signal: Ints
    counter: Ints


def sites_now(log: SiteLog, failure_level: int, wear_chances: Floats, now: str) -> SitesNow:
    """Refuse what the parameters rule out, and read off each site's signal and counter.

    Args:
        log: The log.
        failure_level: That of all sites.
        wear_chances: Each site's `wear_probability`.
        now: As in `SiteOptions`.
    """
    timeline = log.timeline
    require_known_period(timeline)
    refuse_early_red(log, failure_level)
    is_late = (log.counter >= failure_level + (log.signal == RED)) & ~log.stays_red
    timeline.refuse(
        is_late & (wear_chances[timeline.asset] == 1),
        f"with wear_probability = 1, a site turns red after {counted(failure_level, 'period')}",
    )
    last = timeline.is_last
    behind = np.rint(timeline.time.max() - timeline.time).astype(np.int64) * last
    if now == "own":
        timeline.note(
            "The log ends before its latest time for {}. Each gets the advice for its own last "
            "row; if its signal has held since, give --option now=latest",
            behind > 0,
            "asset",
        )
        behind[:] = 0
    else:
        timeline.note("Took the last signal of {} as holding until now", behind > 0, "asset")
    note_decided(timeline, (log.spares > 0) & (behind == 0))

    signal = np.where(log.renews & (behind > 0), GREEN, log.signal)
    # A red site stands still, so its counter is that of the entry at which it turned red.
    turned = np.maximum.accumulate(np.where(log.stays_red, 0, np.arange(len(signal))))
    counter = np.where(signal == GREEN, 0, log.counter[turned])
    timeline.refuse(
        last & (counter == UNKNOWN),
        "the log does not show when this site left green; add a row for its last green period",
    )
    return SitesNow(signal[last], (counter + behind * (signal == YELLOW))[last])


def condition(signal: int, counter: int) -> str:
    if signal == GREEN:
        return "The signal is green."
    return f"The signal is {SIGNALS[signal]}, {counted(counter, 'period')} after the last green."


class SiteAdviser(Adviser[SignalSite]):
    roles = SITE_ROLES
    options: ClassVar[type[ReadOptions]] = SiteOptions
    records = ("signals",)

    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        assert isinstance(sheet.options, SiteOptions)
        params, log = self.problem.params, site_log_of(sheet)
        log.timeline.refuse(
            log.stays_red,
            "red goes on, but this problem visits a red site at once; keep only the first red "
            "row, or use SiteFleet, whose sites can wait for a crew",
        )
        self._log = log
        sites = len(log.timeline.names)
        wear_chances = np.full(sites, params.wear_probability)
        self._now = sites_now(log, params.failure_level, wear_chances, sheet.options.now)
        lanes = self.new_lanes(sites)
        lanes.states.status["signal"], lanes.states.status["counter"] = self._now
        return log.timeline, lanes

    def overview(self) -> Overview:
        return self._log.overview

    def word(self, planner: Planner, actions: Ints) -> Iterator[Wording]:
        policy = planner.summary()
        visit_at, spares = policy["visit_at"], policy["spares"]
        for action, signal, counter in np.column_stack([actions, *self._now]).tolist():
            due_in = None
            if action:
                advice, due_in = f"Visit now, with {counted(action, 'spare')}.", 0
            elif not isinstance(visit_at, int) or not isinstance(spares, int):
                advice = "Wait until the signal turns red; no earlier visit pays."
            else:
                # A green site's visit is due then only if it turns yellow in the next period.
                wait = max(visit_at - counter, 1)
                soonest = " at the soonest" if signal == GREEN else ""
                due_in = None if signal == GREEN else wait
                advice = (
                    f"Wait. The next visit is due in {counted(wait, 'period')}{soonest}, with "
                    f"{counted(spares, 'spare')}, or at once on red."
                )
            belief = {"signal": SIGNALS[signal], "counter": counter}
            yield Wording(f"{advice} {condition(signal, counter)}", belief, due_in)
