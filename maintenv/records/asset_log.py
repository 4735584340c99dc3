"""Any table of an `Asset` as one kind of log: at each row a report, some work, or a failure."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from ..core import Bools, Floats, InputError, Ints, brief, parameter
from ..envs.asset import INSPECT, WAIT, Dynamics
from .fitting.sensors import SensorOptions
from .levels import StateOptions, levels_of
from .parts import numbered_roles
from .reading import (
    BLANK,
    ReadOptions,
    Roles,
    Sheet,
    Timeline,
    Times,
    listed,
    timeline_of,
    times_of,
)
from .two_unit_log import FAILED, two_unit_log_of
from .wear_log import WearOptions, is_treatment, spellings, wear_of

WEAR_ROLES = Roles(("time", "wear"), ("asset", "event"), wide="wear")
STATE_ROLES = Roles(("time", "state"), ("asset", "event"), wide="state")
WORK_ROLES = Roles(("time", "event"), ("asset",))

_FAILURE, _UNKNOWN = -2, -3  # beside the actions and BLANK, as codes of events
_RENEWALS = ("replace", "replaced", "replacement", "new", "renewed", "installed", "restart")
_FAILURES = ("failed", "failure", "broken")
_NO_WORK = ("wait", "nothing", "inspect", "inspected", "inspection", "sample", "running", "ok")


class DatedOptions(ReadOptions):
    as_of: Annotated[str, BeforeValidator(str)] | None = parameter(
        None, "The time for which to advise, if not that of each asset's last row"
    )


class WearLogOptions(WearOptions, DatedOptions):
    pass


class StateLogOptions(StateOptions, DatedOptions):
    pass


class SensorLogOptions(SensorOptions, DatedOptions):
    pass


@dataclass(frozen=True)
class AssetLog:
    """A checked log. Each array has one item for each entry of `timeline`.

    Attributes:
        timeline: The entries in order, with their assets and lines.
        gap: The time since the entry before. For an asset's first, its age then if that is known.
        report: What was found, or BLANK.
        reading: The wear or the health index behind that report, or else the report; or NaN.
        work: The action that followed the report; WAIT for none.
        failed: Whether the asset had failed, by its event or by its report.
        starts_new: Whether each asset is known to have been new, `gap` before its first entry.
    """

    timeline: Timeline
    gap: Floats
    report: Ints
    reading: Floats
    work: Ints
    failed: Bools
    starts_new: bool = False


def asset_log_of(sheet: Sheet, dynamics: Dynamics, refuses_unknown_work: bool = True) -> AssetLog:
    """Read a sheet with any of the roles above, or with those of a two-unit log."""
    if "reading_1" in sheet:
        return _sensor_log(sheet, dynamics)
    assets, times = sheet.assets(), times_of(sheet)
    report, reading = _reports(sheet, dynamics, assets[1], times)
    event = _events(sheet, dynamics)
    # Of two rows at one moment, the worse is taken as the one before the work.
    order = [np.where(report == BLANK, np.inf, report), event]
    role = next((role for role in ("wear", "state") if role in sheet), "")
    blanks = {role: (report == BLANK) & (event == BLANK)} if role else {}
    timeline = timeline_of(sheet, times, order, blanks, assets)
    report, reading, event = report[timeline.rows], reading[timeline.rows], event[timeline.rows]

    is_read = report != BLANK
    before = np.roll(timeline.latest(is_read), 1)
    # A reading that is better than the one before was taken after its row's work.
    shows_work = is_read & ~timeline.is_first & (report > report[before]) & is_read[before]
    last_read = np.maximum.reduceat(
        is_read * np.arange(len(report)), np.flatnonzero(timeline.is_first)
    )
    is_open = (
        (event == _UNKNOWN) & ~shows_work & (np.arange(len(report)) >= last_read[timeline.asset])
    )
    timeline.refuse(
        is_open & refuses_unknown_work,
        f"this work is none of {listed(dynamics.action_names[INSPECT + 1 :])}, and no reading "
        "follows it; add it to the parameter treatments, or log a reading",
    )
    work = np.where((event > INSPECT) & ~shows_work, event, WAIT)
    failed = (event == _FAILURE) | ((report == 0) & dynamics.can_fail & (dynamics.errors is None))
    if dynamics.errors is None:
        is_logged = (event > INSPECT) | (event == _UNKNOWN) | failed
        logged_since = timeline.latest(is_logged) >= np.where(is_logged[before], before, before + 1)
        timeline.note(
            "The last reading of {} is better than the one before, with no work logged. It is "
            "taken as right, so check it for a slip",
            shows_work & ~logged_since & (np.arange(len(report)) == last_read[timeline.asset]),
            "asset",
        )
    return AssetLog(timeline, timeline.gap, report, reading, work, failed)


def _reports(sheet: Sheet, dynamics: Dynamics, asset: Ints, times: Times) -> tuple[Ints, Floats]:
    if "wear" in sheet:
        wear = wear_of(sheet, asset, times, needs_new=True)
        sheet.note_rows("Took the wear in {} as 0, since it is less than new", wear < 0)
        wear = np.maximum(wear, 0.0)
        return np.where(np.isnan(wear), BLANK, dynamics.law.levels_at(np.nan_to_num(wear))), wear
    report = (
        _states(sheet, dynamics, asset, times) if "state" in sheet else np.full(len(sheet), BLANK)
    )
    return report, np.where(report == BLANK, np.nan, report)


def _states(sheet: Sheet, dynamics: Dynamics, asset: Ints, times: Times) -> Ints:
    options, names = sheet.options, dynamics.kind.level_names
    assert isinstance(options, StateOptions)
    if options.levels or options.bands:
        levels = levels_of(sheet, options, asset, times)
        if len(levels.names) != dynamics.reports:
            raise InputError(
                f"the options give {len(levels.names)} states, but the asset has {dynamics.reports}"
            )
        return levels.of_row
    if names and len(names) == dynamics.reports:
        return sheet.words("state", {name: level for level, name in enumerate(names)})
    sheet.notes.append(
        f"The states are taken as levels, from 0 for the worst to {dynamics.reports - 1}; --option "
        "levels or --option bands gives another scale."
    )
    return sheet.words("state", {str(level): level for level in range(dynamics.reports)})


def _events(sheet: Sheet, dynamics: Dynamics) -> Ints:
    if "event" not in sheet:
        return np.full(len(sheet), BLANK)
    own = {name: action for action, name in enumerate(dynamics.action_names) if action > INSPECT}
    meanings = dict.fromkeys(_NO_WORK, WAIT) | dict.fromkeys(_FAILURES, _FAILURE)
    meanings |= dict.fromkeys(_RENEWALS, dynamics.replace)
    meanings |= {word: action for name, action in own.items() for word in spellings(name)} | own
    events = sheet.words("event", meanings, otherwise=_UNKNOWN)
    names, codes = sheet.labels("event")
    idle = [code for code in np.unique(codes[events == _UNKNOWN]) if not is_treatment(names[code])]
    for code in idle:
        for meant in get_close_matches(names[code].lower(), own, 1, cutoff=0.8):
            sheet.refuse("event", codes == code, f"is not known; did you mean {brief(meant)}?")
    if idle:
        words = listed(names[code] for code in idle)
        sheet.notes.append(f"The events {words} are taken to leave the asset as it was.")
    return np.where(np.isin(codes, idle), WAIT, events)


def _sensor_log(sheet: Sheet, dynamics: Dynamics) -> AssetLog:
    options = sheet.options
    assert isinstance(options, SensorOptions)
    if not options.index or len(options.bands or ()) + 1 != dynamics.reports:
        raise InputError(
            "readings need the health index of their fit; give the config that `fit monitoring "
            "--for Asset` wrote"
        )
    numbered_roles(sheet, "reading", len(options.index))
    log = two_unit_log_of(sheet, options.last_row or "sample")
    is_read = log.used_samples()
    index = np.where(is_read, log.readings @ options.index, np.nan)
    report = np.where(is_read, np.searchsorted(options.bands or (), index), BLANK)
    failed = log.event == FAILED
    work = np.where(log.renews & ~failed, dynamics.replace, WAIT)
    return AssetLog(log.timeline, log.gap, report, index, work, failed, starts_new=True)
