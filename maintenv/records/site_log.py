"""The log of a site, or of a fleet of sites: signals and visits, period by period.

A row gives the signal at a period's start, and the spares of that period's visit. The signal holds
until the next row, but a visit on yellow or red makes the next period green. Red without spares
goes on if the next row is red too, as when a site waits for a crew. Otherwise it was visited.
"""

from dataclasses import dataclass

import numpy as np

from ..core import Bools, Floats, Ints
from ..envs.signal_site.model import GREEN, RED, YELLOW
from .reading import BLANK, Roles, Sheet, Timeline, Times, timeline_of

SITE_ROLES = Roles(required=("time", "signal", "spares"), optional=("asset",))
UNKNOWN = -1  # the counter, where a log starts after the site left green

_SIGNALS = {"green": GREEN, "yellow": YELLOW, "red": RED, "amber": YELLOW}
_SIGNALS |= {"g": GREEN, "y": YELLOW, "r": RED}
_MOST_PERIODS = 1e12
_DATE_SLACK = 0.25  # of a period: months differ in length, and nobody logs on the minute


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


def site_log_of(sheet: Sheet) -> SiteLog:
    """Check a sheet with `SITE_ROLES` for what no site can do, and count the periods."""
    signal = sheet.words("signal", _SIGNALS)
    logged = np.nan_to_num(sheet.numbers("spares"))
    is_count = (logged >= 0) & (logged % 1 == 0) & (logged < 1e9)
    sheet.refuse("spares", ~is_count, "should be a whole number, or blank for no visit")
    times = sheet.times()
    timeline = timeline_of(sheet, times, [signal, logged], {"signal": signal == BLANK})
    signal, spares = signal[timeline.rows], logged[timeline.rows].astype(np.int64)
    period = _periods(timeline, times)

    follows = ~timeline.is_first  # the entry before it is the same asset's
    gap = period - np.roll(period, 1)
    timeline.refuse(follows & (gap == 0), "this period has another row, which differs")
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


def _periods(timeline: Timeline, times: Times) -> Ints:
    """Each gap is rounded by itself, so that uneven months do not add up to an error."""
    gaps: Floats = np.where(timeline.is_first, 0.0, np.diff(timeline.time, prepend=0.0))
    timeline.refuse(gaps > _MOST_PERIODS, f"more than {_MOST_PERIODS:g} periods have passed")
    whole = np.rint(gaps)
    slack = _DATE_SLACK if times.are_dates else 1e-6
    cause = "the time since the row before should be a whole number of periods"
    if times.are_dates:
        cause += f"; a period is one {times.unit}, unless you give another --option time_unit"
    timeline.refuse(np.abs(gaps - whole) > slack, cause)
    if times.are_dates:
        timeline.sheet.notes.append(f"A period is one {times.unit}; --option time_unit sets that.")
    elapsed = np.cumsum(whole.astype(np.int64))
    return np.asarray(elapsed - elapsed[timeline.is_first][timeline.asset])


def _counters(timeline: Timeline, period: Ints, leaves_green: Bools, is_green: Bools) -> Ints:
    entries = np.arange(len(period))
    # The entry at which the site last left green, or else the asset's first.
    start = np.maximum.accumulate(np.where(leaves_green | timeline.is_first, entries, 0))
    counter = np.where(leaves_green[start], period - period[start] + 1, UNKNOWN)
    return np.where(is_green, 0, counter)
