"""Tables of wear or states: which way a reading worsens, and the steps that a repair spoils."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np

from .._errors import InputError
from ..core import Bools, Floats, Ints, Positive, Real, number, parameter
from .reading import BLANK, AnyCase, ReadOptions, Sheet, Timeline, Times, listed
from .reading.sheet import label_key

_CLEAR_MAJORITY = 2  # of the falls over the rises, at which a reading is taken to fall with wear
_TREATMENT = re.compile(
    r"^(?!not?\b).*(repair|overhaul|replac|renew|\bnew\b|fail|chang|swap|rebuil|refurb|rehab|maint"
    r"|regr[io]|reset)"
)
_NO_TREATMENT = re.compile(r"\b(no|not|none)\b|inspect|measur|check|read|sampl|nothing|\bok\b")


class WearOptions(ReadOptions):
    worst: Annotated[Literal["low", "high"], AnyCase] | None = parameter(
        None, "Whether the reading rises with wear (high), or falls, as a thickness does (low)"
    )
    new: Real | None = parameter(None, "The reading of a new asset, from which wear is counted")
    resolution: Positive | None = parameter(None, "The step of the gauge, if readings are rounded")


def wear_of(sheet: Sheet, asset: Ints, times: Times, needs_new: bool = False) -> Floats:
    """The column `wear`, as numbers that rise with wear.

    Args:
        sheet: A table with `WearOptions`.
        asset: (rows,), as `Sheet.assets` gives it.
        times: Its times.
        needs_new: Whether the wear itself matters, and not only its rises.
    """
    options, readings = sheet.options, sheet.numbers("wear")
    assert isinstance(options, WearOptions)
    worst = options.worst or _worst_end(sheet, readings, asset, times, needs_new)
    sheet.settled["worst"] = worst
    if worst == "high":
        return readings - (options.new or 0.0)
    if options.new is None and needs_new:
        raise InputError(
            "the reading falls with wear; give that of a new asset with --option new=NUMBER"
        )
    new = sheet.settled["new"] = float(np.nanmax(readings)) if options.new is None else options.new
    origin = ", the highest reading; --option new changes that" if options.new is None else ""
    sheet.notes.append(
        f"The reading falls with wear, so wear is its loss from {number(new)}{origin}. "
        "failure_level is the loss at which an asset fails."
    )
    return new - readings


def _worst_end(sheet: Sheet, readings: Floats, asset: Ints, times: Times, is_log: bool) -> str:
    """Wear takes many small steps, and a repair one large one."""
    rows = np.flatnonzero((asset != BLANK) & ~np.isnan(times.values) & ~np.isnan(readings))
    rows = rows[np.lexsort((times.values[rows], asset[rows]))]
    is_step = (np.diff(asset[rows]) == 0) & (np.diff(times.values[rows]) > 0)
    if "event" in sheet:
        is_step &= sheet.texts["event"][rows[:-1]] == ""
    changes = np.diff(readings[rows])[is_step]
    falls, rises = int(np.sum(changes < 0)), int(np.sum(changes > 0))
    if falls <= max(rises, 2 if is_log else 1):
        return "high"
    if falls > _CLEAR_MAJORITY * rises:
        return "low"
    raise InputError(
        f"the reading falls {falls:,} times and rises {rises:,} times; give --option worst=low if "
        "it falls with wear, as a thickness does, or else --option worst=high"
    )


def is_treatment(event: str) -> bool:
    """Whether an event's words suggest work that changes the asset."""
    return bool(_TREATMENT.search(event.lower()))


def spellings(treatment: str) -> tuple[str, str]:
    """How a log may write it, such as "reseal" and "resealed"."""
    return treatment, f"{treatment.removesuffix('e')}ed"


def treated_steps(
    timeline: Timeline, asset: Ints, improves: Bools, given: Mapping[str, Any]
) -> Bools:
    """(entries,): whether the column `event` logs work in the step up to the entry.

    Args:
        timeline: The rows with a reading.
        asset: (rows of the sheet,), as `Sheet.assets` gives it.
        improves: (entries,), whether the asset is better than at the entry before.
        given: The user's parameters. The names of their `treatments` are work too.
    """
    sheet, follows = timeline.sheet, ~timeline.is_first
    if "event" not in sheet:
        return np.zeros(len(timeline), np.bool_)
    names, codes = sheet.labels("event")
    own = {
        label_key(word)
        for each in given.get("treatments") or ()
        for word in spellings(each["name"])
    }
    work = [is_treatment(name) or label_key(name) in own for name in names]
    others = [name for name, is_work in zip(names, work, strict=True) if not is_work]
    if unknown := [name for name in others if not _NO_TREATMENT.search(name.lower())]:
        sheet.notes.append(
            f"The events {listed(unknown)} are taken to leave the asset as it was. If one does "
            "not, write it as repair."
        )
    is_work = np.append(work, False)[codes].astype(np.bool_)
    on_entry = is_work[timeline.rows]
    after_entry = follows & np.roll(on_entry, 1)
    # Some log the reading before the work, and some the one after it.
    is_logged_after = np.sum(improves & on_entry) > np.sum(improves & after_entry)
    treated = follows & on_entry if is_logged_after else after_entry

    alone = np.setdiff1d(np.flatnonzero(is_work & ~np.isnan(timeline.times.values)), timeline.rows)
    entries = asset[timeline.rows] + 1j * timeline.time  # complex numbers sort by both parts
    moments = asset[alone] + 1j * timeline.times.values[alone]
    next_entry = np.searchsorted(entries, moments, "right")
    treated[next_entry[next_entry < len(timeline)]] = True
    treated &= follows & (timeline.gap > 0)
    timeline.note("Left out {} across a logged repair, overhaul or failure", treated, "step")
    return np.asarray(treated)
