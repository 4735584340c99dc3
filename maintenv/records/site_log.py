"""The log of a site, or of a fleet of sites: signals and visits, period by period.

A row gives the signal at a period's start, and the spares of that period's visit. The signal holds
until the next row, but a visit on yellow or red makes the next period green. Red without spares
goes on if the next row is red too, as when a site waits for a crew. Otherwise it was visited.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Bools, Ints
from ..envs.signal_site.model import GREEN, RED, YELLOW
from .periods import periods_between
from .reading import BLANK, Overview, Roles, Sheet, Timeline, timeline_of, times_of

SITE_ROLES = Roles(required=("time", "signal", "spares"), optional=("asset",))
UNKNOWN = -1  # the counter, where a log starts after the site left green

_SIGNALS = {"green": GREEN, "yellow": YELLOW, "red": RED, "amber": YELLOW}
_SIGNALS |= {"g": GREEN, "y": YELLOW, "r": RED}


@dataclass(frozen=True)
class SiteLog:
    """A checked log. Each array has one item for each entry of `timeline`.

    Attributes:
        timeline: The entries in order, with their assets and lines.
        period: Whole periods since the asset's first entry.
        signal: GREEN, YELLOW or RED.
        spares: Those of the period's visit, or 0 if none is logged.
        renews: Whether a visit in this period left the site new. At an asset's last entry, only
            logged spares count.
        counter: The periods since green, as the env counts them, or UNKNOWN. It goes on rising
            while a red site waits.
    """

    timeline: Timeline
    period: Ints
    signal: Ints
    spares: Ints
    renews: Bools
    counter: Ints

    @property
    def stays_red(self) -> Bools:
        """Whether the entry is red, like the one before, with no visit between them."""
        waits = np.roll((self.signal == RED) & ~self.renews, 1)
        return np.asarray(waits & ~self.timeline.is_first & (self.signal == RED))

    @property
    def overview(self) -> Overview:
        return self.timeline.overview((self.signal == RED) & ~self.stays_red, "each turn to red")


def site_log_of(sheet: Sheet) -> SiteLog:
    """Check a sheet with `SITE_ROLES` for what no site can do, and count the periods."""
    signal = sheet.words("signal", _SIGNALS)
    logged = np.nan_to_num(sheet.numbers("spares"))
    is_count = (logged >= 0) & (logged % 1 == 0) & (logged < 1e9)
    sheet.refuse("spares", ~is_count, "should be a whole number, or blank for no visit")
    times = times_of(sheet)
    timeline = timeline_of(sheet, times, [signal, logged], {"signal": signal == BLANK})
    signal, spares = signal[timeline.rows], logged[timeline.rows].astype(np.int64)
    gap = periods_between(timeline)
    elapsed = np.cumsum(gap)
    period = elapsed - elapsed[timeline.is_first][timeline.asset]

    follows = ~timeline.is_first  # the entry before it is the same asset's
    red_ends = (signal == RED) & (np.roll(signal, -1) != RED) & ~timeline.is_last
    renews = ((spares > 0) & (signal != GREEN)) | red_ends
    timeline.note("No spares are logged in {} on red, but a visit followed", renews & (spares == 0))

    after_visit = follows & np.roll(renews, 1)
    before = np.where(after_visit, GREEN, np.roll(signal, 1))  # the signal of the period before
    timeline.refuse(
        after_visit & (gap == 1) & (signal != GREEN), "the period after a visit must be green"
    )
    timeline.refuse(
        follows & (before == YELLOW) & (signal == GREEN),
        "yellow cannot turn green without a visit; log the visit's spares on the last yellow row",
    )
    leaves_green = follows & (before == GREEN) & (signal != GREEN)
    counter = _counters(timeline, period, leaves_green, signal == GREEN)
    return SiteLog(timeline, period, signal, spares, renews, counter)


def _counters(timeline: Timeline, period: Ints, leaves_green: Bools, is_green: Bools) -> Ints:
    start = timeline.latest(leaves_green)
    counter = np.where(leaves_green[start], period - period[start] + 1, UNKNOWN)
    return np.where(is_green, 0, counter)


def refuse_early_red(log: SiteLog, failure_level: int) -> None:
    """Refuse signals that a site with this failure level cannot give."""
    turns_red = (log.counter != UNKNOWN) & (log.signal == RED) & ~log.stays_red
    log.timeline.refuse(
        turns_red & (log.counter < failure_level),
        f"red comes too soon: with failure_level = {failure_level}, it takes at least that many "
        "periods after the last green one. If yours is lower, give --set failure_level=N",
    )
    if failure_level == 1:
        log.timeline.refuse(log.signal == YELLOW, "with failure_level = 1, there is no yellow")
