"""What a table says of each asset today, for advice on one or a plan for many."""

from dataclasses import dataclass

import numpy as np

from ..core import Bools, Floats, InputError, Ints, Record, compiled, jitable
from ..envs.asset import INSPECT, WAIT, Dynamics
from ..envs.asset.kernel import condition, know, predict
from ..envs.asset.model import NONE, STATUS, Model, belief_width, model_of
from .asset_log import AssetLog, asset_log_of
from .fitting.lives.histories import names_of
from .fitting.lives.table import LifeOptions, read_lives
from .reading import BLANK, Overview, Roles, Sheet, Timeline, Times, counted, time_like

REGISTER_ROLES = Roles(("start",), ("asset", "count"), keeps_others=True)
_MOST_WORK = 4e9  # periods without an exact report, times the moves of one


class NoneInService(InputError):
    """Every unit of a table has failed."""


@dataclass(frozen=True)
class Conditions:
    """The assets that are in service. Each array has one item, or one row, for each.

    Attributes:
        timeline: One entry for each: its last row.
        status: As the env keeps it, but for the hidden level.
        chances: Of each level. For a life it has no columns.
        measure: The age, or the wear as last read if no work has followed; or else NaN.
        unseen: The time since that reading.
        is_past_limit: Whether it has failed, or is worn past its failure level.
        units: How many alike it stands for.
        overview: What was read.
    """

    timeline: Timeline
    status: Record
    chances: Floats
    measure: Floats
    unseen: Floats
    is_past_limit: Bools
    units: Floats
    overview: Overview


def conditions_of(sheet: Sheet, dynamics: Dynamics, latest: float | None = None) -> Conditions:
    """Read any table of an asset. Today is `as_of`, or else `latest`, or each asset's last row."""
    if isinstance(sheet.options, LifeOptions):
        return _in_service(sheet, dynamics)
    log = asset_log_of(sheet, dynamics)
    timeline, last = log.timeline, log.timeline.is_last
    unseen = _time_since_last_rows(timeline, latest)
    # Times are rounded to periods from each asset's start, so that the errors do not add up.
    elapsed = np.cumsum(log.gap)
    elapsed -= (elapsed - log.gap)[timeline.is_first][timeline.asset]
    periods = np.rint(elapsed / dynamics.period)
    steps = np.where(timeline.is_first, periods, np.diff(periods, prepend=0.0))
    extra = np.rint((elapsed[last] + unseen) / dynamics.period) - periods[last]
    filtered = steps @ ((log.report == BLANK) | (dynamics.errors is not None)) + extra.sum()
    if filtered * (1 if dynamics.is_life else dynamics.survives.nnz) > _MOST_WORK:
        raise InputError(f"the log spans {filtered:,.0f} periods in all; check the unit of time")

    status, chances = np.zeros(last.sum(), STATUS), np.zeros((last.sum(), belief_width(dynamics)))
    entries = (timeline.asset, steps.astype(np.int64), log.report, log.work, log.failed)
    model = model_of([dynamics])
    _replay(model, status, chances, *entries, log.starts_new, extra.astype(np.int64))
    if dynamics.errors is None and not dynamics.is_life:
        timeline.note(
            "With no reading or renewal at its first row, the asset counts as new there for {}",
            timeline.is_first & (log.report == BLANK) & (log.work != dynamics.replace),
            "asset",
        )
    measure, unseen = _last_measures(log, dynamics, status, unseen)
    today = Timeline(
        sheet,
        timeline.names,
        np.arange(len(status)),
        timeline.time[last],
        timeline.times,
        timeline.rows[last],
    )
    is_past = (log.failed & (log.work != dynamics.replace))[last]
    stays_failed = np.roll(log.failed & (log.work == WAIT), 1) & ~timeline.is_first
    failures = log.failed & ~(stays_failed & (log.report == 0))
    marked_by = "each failure or fall to level 0"
    overview = timeline.overview(
        failures if dynamics.can_fail else None, marked_by, log.failed & (log.work == WAIT)
    )
    return Conditions(
        today, status, chances, measure, unseen, is_past, np.ones(len(status)), overview
    )


def _time_since_last_rows(timeline: Timeline, latest: float | None) -> Floats:
    sheet, lasts = timeline.sheet, timeline.time[timeline.is_last]
    if as_of := getattr(sheet.options, "as_of", None):
        today = time_like(as_of, timeline.times, sheet, "as_of")
        timeline.refuse(timeline.time > today + 1, "this row is after as_of")
        return np.maximum(today - lasts, 0.0)
    if latest is not None:
        shown = timeline.times.shown(latest)
        sheet.notes.append(
            f"Today is taken as {shown}, the table's last; --option as_of changes that."
        )
        return np.maximum(latest - lasts, 0.0)
    sheet.notes.append("Today is each asset's last row; --option as_of gives a later time.")
    return 0 * lasts


def _last_measures(
    log: AssetLog, dynamics: Dynamics, status: Record, unseen: Floats
) -> tuple[Floats, Floats]:
    timeline, last = log.timeline, log.timeline.is_last
    if dynamics.is_life:
        return dynamics.law.measures[status["known"]], 0 * unseen
    news = timeline.latest((log.report != BLANK) | (log.work > INSPECT) | log.failed)[last]
    is_sure = (log.work[news] <= INSPECT) & (dynamics.errors is None)
    is_sure &= ~log.failed[news] | (news == np.flatnonzero(last))
    since = timeline.time[last] - timeline.time[news] + unseen
    return np.where(is_sure, log.reading[news], np.nan), since * is_sure


@compiled
def _replay(
    model: Model,
    statuses: Record,
    beliefs: Floats,
    assets: Ints,
    steps: Ints,
    reports: Ints,
    work: Ints,
    failed: Bools,
    starts_new: bool,
    extra_steps: Ints,
) -> None:
    """The env's own filter, along each asset's entries and then its `extra_steps`."""
    kind = model.kinds[0]
    for entry in range(len(assets)):
        status, belief, report = statuses[assets[entry]], beliefs[assets[entry]], reports[entry]
        is_exact = report != BLANK and not kind.errs
        if entry == 0 or assets[entry] != assets[entry - 1]:
            know(kind, status, belief, kind.levels - 1)
            if kind.errs and report != BLANK and not starts_new:  # then any level is as likely
                belief[int(kind.can_fail) :] = 1 / (kind.levels - kind.can_fail)
        _pass_time(model, status, belief, steps[entry], is_exact)
        _take_in_row(model, status, belief, report, work[entry], failed[entry])
    for asset in range(len(statuses)):
        _pass_time(model, statuses[asset], beliefs[asset], extra_steps[asset], False)


@jitable
def _pass_time(
    model: Model, status: Record, belief: Floats, periods: int, ends_known: bool
) -> None:
    kind = model.kinds[0]
    status.age += periods
    status.since += periods
    if periods:
        status.report = NONE
    if not kind.width:
        status.known = max(status.known - periods, 1)
    for _ in range(periods if kind.width and not ends_known else 0):
        predict(model, kind, belief)


@jitable
def _take_in_row(
    model: Model, status: Record, belief: Floats, report: int, work: int, failed: bool
) -> None:
    kind = model.kinds[0]
    status.report = NONE if failed else report
    if report != BLANK:
        status.since = 0
        if kind.errs:
            condition(model, kind, belief, report)
        else:
            know(kind, status, belief, report)
    if failed or work == kind.replace:
        know(kind, status, belief, kind.levels - 1)
        status.age, status.since, status.report = 0, 0, NONE
    elif work > INSPECT:
        before = belief.copy()
        belief[:] = 0.0
        for level in range(kind.width):
            belief[model.to[level, work]] += before[level]
        status.known = belief.argmax() if kind.width else model.to[status.known, work]
        status.since, status.report = 0, NONE


def _in_service(sheet: Sheet, dynamics: Dynamics) -> Conditions:
    """The units of a table of lives that have not failed. A register marks no failures."""
    options = sheet.options
    assert isinstance(options, LifeOptions)
    if "time" not in sheet:
        sheet.texts["time"], sheet.headings["time"] = np.zeros_like(sheet.texts["start"]), "time"
    marks = np.strings.endswith(sheet.texts["time"], "+") | np.strings.startswith(
        sheet.texts["time"], ">"
    )
    is_register = (
        "failed" not in sheet and not marks.any() and not (options.all_failed and "start" in sheet)
    )
    if is_register:
        sheet.texts["failed"], sheet.headings["failed"] = (
            np.full_like(sheet.texts["time"], "0"),
            "failed",
        )
        sheet.options = options.model_copy(update={"failure": None, "all_failed": False})
    lives, overview, unit, are_histories = read_lives(sheet, keeps_new=True)
    if is_register:
        everyone = f"{lives.units.sum():,.0f}, which is every unit"
        overview = overview._replace(failures="none, as the table marks none", survivors=everyone)
    names, codes = names_of(sheet)
    is_current = np.ones(len(lives.age), np.bool_)
    if are_histories:
        is_current[:] = False
        is_current[len(lives.age) - 1 - np.unique(codes[lives.row][::-1], return_index=True)[1]] = (
            True
        )
    running = lives.only(is_current & ~lives.failed)
    if not len(running.age):
        raise NoneInService("every unit of this table has failed, so none is left to advise on")
    if gone := lives.units[is_current & lives.failed].sum():
        sheet.notes.append(f"There is no advice for the {counted(gone, 'unit')} that had failed.")
    if options.as_of:
        sheet.notes.append(f"The ages are those on {options.as_of}; --option as_of changes that.")
    running = running.only(np.argsort(codes[running.row], kind="stable"))
    lines = [f"{sheet.line_word} {line}" for line in sheet.lines[running.row].tolist()]
    own = [
        line if code == BLANK else names[code]
        for code, line in zip(codes[running.row].tolist(), lines, strict=True)
    ]
    count = len(own)
    times = Times(running.age, unit, are_dates=False)
    timeline = Timeline(sheet, own, np.arange(count), running.age, times, running.row)
    status = np.zeros(count, STATUS)
    status["known"], status["age"] = (
        dynamics.law.levels_at(running.age),
        np.rint(running.age / dynamics.period),
    )
    nothing = np.zeros(count)
    return Conditions(
        timeline,
        status,
        np.zeros((count, 0)),
        running.age,
        nothing,
        nothing > 0,
        running.units,
        overview,
    )
