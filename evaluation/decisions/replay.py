"""Histories of assets that were left alone, and what each rule would have done along them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintenv.agents import Agent
from maintenv.core import Bools, Floats, InputError, Ints, normalised
from maintenv.envs.asset import INSPECT, Asset, Dynamics, Knowledge
from maintenv.records.asset_log import AssetLog
from maintenv.records.fitting.lives.laws import Lives
from maintenv.records.reading import BLANK

from .cycles import Cycles

_MOST_CELLS = 20_000_000  # histories times periods
_LIVES_AHEAD = 5  # mean lives, for which a history that ends early is completed
_NEARLY_NEW = 0.1  # of the way to failure
_QUANTILES = (np.arange(40) + 0.5) / 40  # of the remaining life, that complete a life


def ages_replayed(lives: Lives, age: float, dynamics: Dynamics, units: Floats) -> Cycles:
    """Replacing at `age` or at a failure, on exact `lives`."""
    is_ended = lives.failed | (lives.age >= age)
    failed, length = lives.failed & (lives.age <= age), np.minimum(lives.age, age)
    failing, seen_until = 1.0 * failed, length.copy()
    # Only the records that outlast every ended cycle need an end from the fit.
    is_open = ~is_ended & (lives.age >= length[is_ended & (lives.entry < length)].max(initial=0))
    starts = lives.age[is_open]
    scale = dynamics.mean_life * dynamics.period
    ends = starts[:, None] + dynamics.law.remaining_life(starts, 0 * starts, _QUANTILES, scale)
    failing[is_open], length[is_open] = (
        (ends <= age).mean(axis=1),
        np.minimum(ends, age).mean(axis=1),
    )
    cost = dynamics.failure_cost * failing + dynamics.action_costs[-1] * (1 - failing)
    return Cycles(lives.entry, seen_until, is_ended, failed, length, cost, units, lives.row)


@dataclass(frozen=True)
class Histories:
    """Lives from new, period by period. Past the end of its record, each is drawn from the fit.

    Attributes:
        reports: (lives, periods + 1), what an inspection at that age found; BLANK if none did.
        level_costs: (lives, periods + 1), what the levels had cost the users by that age.
        fails_at: (lives,), the periods to the end of the one in which it failed.
        seen_until: (lives,), the periods that its record covers.
        asset: (lives,).
    """

    reports: Ints
    level_costs: Floats
    fails_at: Ints
    seen_until: Ints
    asset: Ints

    def only(self, kept: Bools) -> "Histories":
        return replace(self, **{name: column[kept] for name, column in vars(self).items()})

    def cycles(self, dynamics: Dynamics, replaced_at: Ints, inspections: Ints | int = 0) -> Cycles:
        """A rule's cycles, from the age in periods at which it would replace each asset."""
        failing, end = self.fails_at <= replaced_at, np.minimum(self.fails_at, replaced_at)
        cost = np.where(failing, dynamics.failure_cost, dynamics.action_costs[-1])
        cost += (
            inspections * dynamics.action_costs[INSPECT]
            + self.level_costs[np.arange(len(end)), end]
        )
        is_ended, ones = end <= self.seen_until, np.ones(len(end))
        seen_until, length = (
            dynamics.period * each for each in (np.minimum(end, self.seen_until), end)
        )
        return Cycles(
            0 * ones, seen_until, is_ended, failing & is_ended, length, cost, ones, self.asset
        )

    def by_threshold(self, dynamics: Dynamics, threshold: int, every: int) -> Cycles:
        """Look at every so many of the readings, and replace at `threshold` or below."""
        is_read = self.reports != BLANK
        is_read[:, 0] = False
        is_read &= np.cumsum(is_read, axis=1) % every == 0
        is_due = is_read & (self.reports <= threshold)
        replaced_at = np.where(is_due.any(axis=1), is_due.argmax(axis=1), self.fails_at)
        looks = np.cumsum(is_read, axis=1)[np.arange(len(replaced_at)), replaced_at]
        return self.cycles(dynamics, replaced_at, looks)

    def by_policy(self, policy: Agent) -> Cycles:
        """An inspection that the record lacks is not paid, so the policy gets the next there is."""
        problem = policy.problem
        assert isinstance(problem, Asset)
        dynamics, count = problem.dynamics, len(self.asset)
        replaced_at, looks = self.fails_at.copy(), np.zeros(count, np.int64)
        rows, chances = np.arange(count), np.eye(dynamics.levels)[[dynamics.new] * count]
        for age in range(self.reports.shape[1] - 1):
            if not len(rows):
                break
            known = Knowledge(chances, 0 * rows + age, 0 * rows, 0 * rows + BLANK)
            actions = policy.act(problem.encode(known))
            replaced_at[rows[(actions > INSPECT) & (age > 0)]] = age
            report = self.reports[rows, age + 1]
            is_read = (report != BLANK) & ((actions == INSPECT) | dynamics.always_reports)
            looks[rows] += is_read
            chances = dynamics.predicted(chances)
            chances[is_read] = dynamics.updated(chances[is_read], report[is_read])
            goes_on = replaced_at[rows] > age + 1
            rows, chances = rows[goes_on], chances[goes_on]
        return self.cycles(dynamics, replaced_at, looks)


def histories_of(log: AssetLog, dynamics: Dynamics, seed: int) -> Histories:
    """Split a log into lives. One that starts worn is no whole cycle, and is left out."""
    timeline, is_read = log.timeline, log.report != BLANK
    level = log.report[timeline.latest(is_read)]
    jump = max(1, round(_NEARLY_NEW * dynamics.levels)) if dynamics.kind.law == "wear" else 0
    improves = (level > np.roll(level, 1) + jump) & (dynamics.errors is None)
    is_renewed = np.roll(log.failed | (log.work == dynamics.replace), 1) & ~timeline.is_first
    is_first = timeline.is_first | improves | np.roll(log.failed | (log.work > INSPECT), 1)
    starts_new = log.starts_new | is_renewed | (level >= dynamics.new - jump)
    if log.starts_new:  # a restart that ends no life is no cycle
        starts_new &= ~((log.gap == 0) & (log.work == dynamics.replace))
    timeline.note(
        "Left out {} from an asset that was not new",
        is_first & ~starts_new & (not log.starts_new),
        "life",
    )
    life = np.cumsum(is_first) - 1
    # A renewal that is logged dates the life's start. Otherwise its first reading does.
    is_dated = log.starts_new | np.roll(log.work == dynamics.replace, 1) & ~timeline.is_first
    gap = np.where(is_first & ~is_dated, 0.0, log.gap)
    age = np.cumsum(gap)
    age -= (age - gap)[is_first][life]
    periods = np.where(
        log.failed,
        np.ceil(_failure_ages(log, age, dynamics) / dynamics.period - 1e-6),
        np.rint(age / dynamics.period),
    )
    is_last = np.roll(is_first, -1)
    seen_until, failed = periods[is_last].astype(np.int64), log.failed[is_last]
    kept = starts_new[is_first] & (seen_until > 0)
    if not kept.any():
        raise InputError("no record follows an asset from new, so no cycle can be replayed")
    width = (
        int(seen_until.max())
        + math.ceil(_LIVES_AHEAD * dynamics.mean_life) * (not failed[kept].all())
        + 1
    )
    if len(kept) * width > _MOST_CELLS:
        raise InputError(
            f"the records span more than {_MOST_CELLS:,} periods; give a longer period"
        )
    reports = np.full((len(kept), width + 1), BLANK)
    used = is_read & ~log.failed & (periods < (seen_until + ~failed)[life])
    reports[life[used], periods[used].astype(np.int64)] = log.report[used]
    parts = (reports[kept], seen_until[kept], failed[kept])
    reports, level_costs, fails_at = _completed(*parts, dynamics, np.random.default_rng(seed))
    return Histories(
        reports, level_costs, fails_at, seen_until[kept], timeline.asset[is_first][kept]
    )


def _failure_ages(log: AssetLog, age: Floats, dynamics: Dynamics) -> Floats:
    """Wear is taken to have passed its limit on a straight line between two readings."""
    if dynamics.kind.law != "wear":
        return age
    before, limit = np.roll(log.reading, 1), dynamics.law.measures[0]
    with np.errstate(all="ignore"):
        share = np.nan_to_num((log.reading - limit) / (log.reading - before)).clip(0, 1)
    return np.asarray(age - share * np.minimum(log.gap, age))


def _completed(
    reports: Ints,
    seen_until: Ints,
    failed: Bools,
    dynamics: Dynamics,
    generator: np.random.Generator,
) -> tuple[Ints, Floats, Ints]:
    """Filter each life to the end of its record, and go on from there by drawing from the fit."""
    count, width = reports.shape
    fails_at, costs = np.where(failed, seen_until, width - 1), np.zeros(reports.shape)
    rows, chances = np.arange(count), np.eye(dynamics.levels)[[dynamics.new] * count]
    errors = np.eye(dynamics.levels) if dynamics.errors is None else dynamics.errors
    for age in range(1, width):
        if not len(rows):
            break
        costs[rows, age] = chances @ dynamics.level_costs
        is_drawn = age > seen_until[rows]
        fails_at[rows[is_drawn & (generator.random(len(rows)) < chances @ dynamics.fails)]] = age
        chances = dynamics.predicted(chances)
        totals = normalised(chances[is_drawn] @ errors).cumsum(axis=1)
        reports[rows[is_drawn], age] = (totals > generator.random((len(totals), 1))).argmax(axis=1)
        goes_on = fails_at[rows] > age
        reports[rows[~goes_on], age] = BLANK
        is_read = reports[rows, age] != BLANK
        chances[is_read] = dynamics.updated(chances[is_read], reports[rows[is_read], age])
        rows, chances = rows[goes_on], chances[goes_on]
    return reports, costs.cumsum(axis=1), fails_at
