"""From a table to lives: each row's age, and whether and when its unit failed.

A unit that still runs is evidence, and a fit without such units gives far too short a life. So
where they have no age, the table is refused.
"""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from ...._errors import InputError, brief
from ....core import Bools, Floats, Ints, number, parameter
from ...reading import (
    BLANK,
    AnyCase,
    Lower,
    Overview,
    Roles,
    Sheet,
    Times,
    counted,
    listed,
    refuse_dates_in_disguise,
    time_like,
    times_together,
)
from .failures import FailureOptions, marked_by, marks_of
from .histories import assets_phrase, layout_of, lives_in_histories
from .laws import Lives

LIFE_ROLES = Roles(
    ("time",),
    ("failed", "count", "entry", "start", "asset", "last_ok", "inspected"),
    expected=("failed",),
    keeps_others=True,
)
# What people and databases write in place of the end of a life that goes on.
_NO_END = re.compile(
    r"(still )?(running|working|operating|operational|active|alive|ok|in[ _-]?(service|use))"
    r"|ongoing|open|present|current|today|now|to date|not (yet )?failed|censored|inf(inity)?|∞"
    r"|(9999|2999|2099)[-/.]?12[-/.]?31.*|(31[-/.]12|12[-/.]31)[-/.](9999|2999|2099).*|0000-00-00.*"
)
_MOST_LOST = 0.1  # the share of the survivors whose age may be a gap in the records


class LifeOptions(FailureOptions):
    life_distribution: Annotated[Literal["gamma", "weibull"], AnyCase] | None = parameter(
        None, "The law to fit; else gamma, or for an Asset Weibull"
    )
    all_failed: bool = parameter(
        False, "For a table without a column `failed`: every row with a time is a failure"
    )
    as_of: Annotated[str, BeforeValidator(str)] | None = parameter(
        None, "The day of the records, up to which the units without an end have run"
    )
    rows: Annotated[Literal["lives", "renewals", "inspections"], Lower] | None = parameter(
        None, "Whether a row is a whole life, an event in its asset's history, or an inspection"
    )


class LifeTable(NamedTuple):
    lives: Lives
    overview: Overview
    unit: str | None
    are_histories: bool = False  # whether an asset has had several of the lives, in their order


class _Outcomes(NamedTuple):
    """Each array is (rows,)."""

    failures: Floats  # the units of the row that failed
    survivors: Floats


def read_lives(sheet: Sheet, keeps_new: bool = False) -> LifeTable:
    """Read a sheet with `LIFE_ROLES` and `LifeOptions`. An age of 0 tells a fit nothing."""
    options = sheet.options
    assert isinstance(options, LifeOptions)
    goes_on = _take_marks_from_times(sheet)
    roles = [role for role in ("time", "start", "entry", "last_ok") if role in sheet]
    times = times_together(sheet, roles)
    _check_clocks(sheet, times)
    has_end = ~np.isnan(times["time"].values) & ~goes_on
    has_counts = _has_counts(sheet, options)
    outcomes = _counts(sheet) if has_counts else _marks(sheet, options, has_end, goes_on)
    start = times["start"].values if "start" in sheet else np.zeros(len(sheet))
    today = _day_of_records(sheet, options, times)
    age = _ends(sheet, times, outcomes, today) - start
    sheet.refuse("time", age < 0, "gives a negative age")
    # A unit that was new after the records began has been observed all its life.
    entry = np.maximum(times["entry"].values - start, 0.0) if "entry" in sheet else 0 * start
    sheet.refuse("entry", entry > age, "is after the row's time")
    is_new = (age == 0) & (outcomes.failures == 0) & keeps_new
    kept = _usable_rows(sheet, np.where(is_new, 1.0, age), outcomes)
    sheet.note_rows("Took {} with a blank entry as observed from new", np.isnan(entry) & kept)
    entry, failed = np.nan_to_num(entry), outcomes.failures > 0
    is_found = has_counts or options.rows == "inspections"
    last_ok = _last_ok(sheet, times, start, age, failed & kept, is_found)
    units, row = outcomes.failures + outcomes.survivors, np.arange(len(sheet))
    lives = Lives(age, failed, units, entry, np.maximum(last_ok, entry), row).only(kept)

    assets = f"{counted(lives.units.sum(), 'unit')}, in {counted(kept.sum(), 'row')}"
    are_histories = False
    if has_counts:
        lives = _counted_lives(sheet, lives, outcomes.failures[kept])
        assets = counted(lives.units.sum(), "unit")
    elif (layout := layout_of(sheet, lives, start[kept], options.rows)).rows != "lives":
        if layout.rows == "renewals" and times["time"].are_dates:
            _require_today(sheet, times, today, _last_failures(lives, layout.asset, len(sheet)))
        lives = lives_in_histories(sheet, lives, layout, today - start[kept])
        assets, are_histories = assets_phrase(layout), True
        sheet.unused = [name for name in sheet.unused if name != layout.heading]
    overview = _overview(sheet, lives, assets, times, failed)
    return LifeTable(lives, overview, times["time"].unit, are_histories)


def _take_marks_from_times(sheet: Sheet) -> Bools:
    """The rows whose time says that the unit still runs, as "in service" and "1200+" do."""
    texts = sheet.texts["time"]
    has_sign = np.strings.endswith(texts, "+") | np.strings.startswith(texts, ">")
    texts[has_sign] = np.strings.strip(texts[has_sign], "+>= ")
    distinct, indices = sheet.distinct("time")
    has_word = np.array([bool(_NO_END.fullmatch(text.lower())) for text in distinct])[indices]
    texts[has_word] = ""
    return np.asarray(has_word | has_sign)


def _check_clocks(sheet: Sheet, times: Mapping[str, Times]) -> None:
    """Refuse times from which no ages follow."""
    end = times["time"]
    if "start" not in sheet:
        ask = "name the column of the dates at which the units were new with --column start=NAME"
        if end.are_dates:
            raise InputError(f"time holds {end.form.rstrip(',')}, but a life needs an age; {ask}")
        if end.resembles:
            raise InputError(
                f"the numbers in {brief(sheet.headings['time'])} look like {end.resembles.name}, "
                f"but a life needs an age; {ask}. If they are ages, give --option times=numbers"
            )
        if "entry" in sheet:
            sheet.refuse("entry", times["entry"].values < 0, "is negative")
        return
    start, heading = times["start"], brief(sheet.headings["start"])
    if start.are_dates or start.resembles or np.isnan(start.values).all():
        return
    if sheet.options.times is None:
        refuse_dates_in_disguise(sheet, end)
    hint = f"if the time is an age already, and {heading} the age from which the unit was observed"
    # Tables for survival analysis have ages under the headings start and stop.
    if "start" not in sheet.named and re.search("stop|exit", sheet.headings["time"].lower()):
        raise InputError(
            f"{heading} could be two things: {hint}, give --column entry={heading}; if the age is "
            f"the time less the start, give --column start={heading}"
        )
    sheet.notes.append(
        f"Each age is the time less the start in {heading}. But {hint}, give --column "
        f"entry={heading}."
    )


def _has_counts(sheet: Sheet, options: LifeOptions) -> bool:
    """Whether `failed` counts those of the `inspected` units that were found failed."""
    if "failed" not in sheet or options.failure or not sheet.holds_numbers("failed"):
        return False
    try:
        failed = sheet.numbers("failed")
        inspected = sheet.numbers("inspected") if "inspected" in sheet else None
    except InputError:  # such as the date of an inspection, which a life does not need
        return False
    if inspected is None:
        sheet.refuse(
            "failed",
            (failed > 1) & (len(np.unique(failed[failed > 1])) > 1),
            "is no yes or no. If it counts the units found failed, name the number inspected with "
            "--column inspected=NAME. If it is a code, give --option failure=VALUE",
        )
        return False
    if np.any(failed > 1) or options.rows == "inspections" or "inspected" in sheet.named:
        return True
    if options.rows or np.any(inspected < 1) or not np.any(inspected > 1):
        return False
    raise InputError(
        f"{brief(sheet.headings['failed'])} could count those of the units in "
        f"{brief(sheet.headings['inspected'])} that were found failed, or mark one unit's failure; "
        "give --option rows=inspections or --option rows=lives"
    )


def _whole_numbers(sheet: Sheet, role: str) -> Floats:
    count = sheet.numbers(role)
    sheet.refuse(role, (count < 0) | (count % 1 > 0), "should be a whole number of units")
    return count


def _counts(sheet: Sheet) -> _Outcomes:
    if "count" in sheet:
        raise InputError("give a column for either count or inspected")
    failures, inspected = _whole_numbers(sheet, "failed"), _whole_numbers(sheet, "inspected")
    sheet.refuse("failed", failures > inspected, "is more than the number inspected")
    sheet.refuse("failed", np.isnan(failures) & (inspected > 0), "should be a count, such as 0")
    sheet.refuse("inspected", np.isnan(inspected) & (failures >= 0), "should be a count")
    return _Outcomes(np.nan_to_num(failures), np.nan_to_num(inspected - failures))


def _marks(sheet: Sheet, options: LifeOptions, has_end: Bools, goes_on: Bools) -> _Outcomes:
    if sheet.texts.pop("inspected", None) is not None:
        sheet.unused.append(sheet.headings.pop("inspected"))
    failed, is_unknown = has_end, np.zeros(len(sheet), np.bool_)
    if "failed" in sheet:
        if options.all_failed:
            raise InputError("--option all_failed is for a table without a column for failed")
        failed, is_unknown = marks_of(sheet, has_end)
        sheet.refuse("failed", failed & goes_on, "marks a failure, but the time says it still runs")
    elif options.failure:
        raise InputError("--option failure needs a column; name it with --column failed=NAME")
    elif not options.all_failed and (sheet.unused or "start" in sheet):
        others = f" (the other columns are {listed(sheet.unused)})" if sheet.unused else ""
        raise InputError(
            f"there is no column for failed; give --column failed=NAME{others}. If every row with "
            "a time is a failure, give --option all_failed=true"
        )
    count = _whole_numbers(sheet, "count") if "count" in sheet else np.ones(len(sheet))
    sheet.note_rows("Left out {} with a blank for failed", is_unknown)
    sheet.note_rows("Left out {} with a blank count, or one of 0", ~(count > 0) & ~is_unknown)
    count = np.where(is_unknown, 0.0, np.nan_to_num(count))
    return _Outcomes(count * failed, count * ~failed)


def _day_of_records(sheet: Sheet, options: LifeOptions, times: Mapping[str, Times]) -> float:
    """The option `as_of` on the table's clock, or NaN."""
    if options.as_of is None:
        return np.nan
    today = time_like(options.as_of, times.get("start", times["time"]), sheet, "as_of")
    if "start" not in sheet and options.rows != "renewals":
        raise InputError("--option as_of needs the units' starts; give --column start=NAME")
    for role, column in times.items():
        sheet.refuse(role, column.values > today + 1, f"is after as_of, {brief(options.as_of)}")
    return today


def _require_today(sheet: Sheet, times: Mapping[str, Times], today: float, running: Bools) -> None:
    if running.any() and np.isnan(today):
        example = "YYYY-MM-DD" if times["start"].are_dates else "TIME"
        raise sheet.fault(
            int(running.argmax()),
            f"the unit still runs, and has no end ({counted(running.sum(), 'row')} in all); give "
            f"the day of the records with --option as_of={example}",
        )


def _last_failures(lives: Lives, asset: Ints, rows: int) -> Bools:
    """The sheet's rows that are an asset's last, and a failure."""
    order = np.lexsort((~lives.failed, lives.age, asset))
    is_last = np.diff(asset[order], append=BLANK) != 0
    return np.isin(np.arange(rows), lives.row[order][is_last & lives.failed[order]])


def _ends(sheet: Sheet, times: Mapping[str, Times], outcomes: _Outcomes, today: float) -> Floats:
    """Each row's time. A survivor without one has run until it was last seen, or until today."""
    end = times["time"].values
    if "last_ok" in sheet:
        end = np.where(np.isnan(end) & (outcomes.survivors > 0), times["last_ok"].values, end)
    if "start" not in sheet:
        return end
    is_open = np.isnan(end) & (outcomes.survivors > 0) & ~np.isnan(times["start"].values)
    _require_today(sheet, times, today, is_open)
    sheet.note_rows("Took {} without an end as running until the day of the records", is_open)
    return np.where(is_open, np.fmax(today, times["start"].values), end)


def _usable_rows(sheet: Sheet, age: Floats, outcomes: _Outcomes) -> Bools:
    has_units = outcomes.failures + outcomes.survivors > 0
    blank = "a blank time" + (" or start" if "start" in sheet else "")
    sheet.note_rows(f"Left out {{}} with {blank}", np.isnan(age) & has_units)
    sheet.note_rows("Left out {} with an age of 0", (age == 0) & has_units)
    kept = has_units & (age > 0)
    # A row that is blank throughout names no unit, so none is lost with it.
    is_unit = np.any([texts != "" for texts in sheet.texts.values()], axis=0)
    survivors = outcomes.survivors * is_unit
    if outcomes.failures @ kept and survivors.any():
        lost = survivors * ~kept
        if survivors @ np.isnan(age) > max(_MOST_LOST * survivors.sum(), 1) or not survivors @ kept:
            raise sheet.fault(
                int(np.argmax(lost > 0)),
                f"{lost.sum():,.0f} of the {survivors.sum():,.0f} units that have not failed have "
                "no age, and without them the life would be too short. Fill in their times, or "
                "give --column start=NAME and the day of the records with --option as_of=DATE",
            )
    return np.asarray(kept)


def _last_ok(
    sheet: Sheet,
    times: Mapping[str, Times],
    start: Floats,
    age: Floats,
    failed: Bools,
    is_found: bool,
) -> Floats:
    """When each unit was last known to work. `is_found` if failures show only at inspections."""
    unstated = 0 * age if is_found else age
    if "last_ok" not in sheet:
        return unstated
    last_ok = times["last_ok"].values - start
    sheet.refuse("last_ok", last_ok < 0, "gives a negative age")
    sheet.refuse("last_ok", last_ok > age, "is after the row's time")
    assert isinstance(sheet.options, LifeOptions)
    sheet.refuse(
        "last_ok",
        np.isnan(last_ok) & failed & (not is_found and not sheet.options.rows),
        "leaves open when the unit failed; give --option rows=lives if it was at the row's "
        "time, or --option rows=inspections if it was found failed at its first inspection",
    )
    return np.where(np.isnan(last_ok), unstated, last_ok)


def _counted_lives(sheet: Sheet, rows: Lives, failures: Floats) -> Lives:
    """Each row's units were all working at `last_ok`, and some were found failed at its age."""
    order = np.argsort(rows.age, kind="stable")
    rows, failures = rows.only(order), failures[order]
    survivors = rows.units - failures
    is_one_group = len(order) > 2 and np.all(rows.units[1:] == survivors[:-1])
    if is_one_group and not rows.last_ok.any():
        rows = rows._replace(last_ok=np.append(0.0, rows.age[:-1]))
        survivors[:-1] = 0
        sheet.notes.append(
            "Each row inspects as many units as the row before left working, so they are taken as "
            "the same units, and each failure as lying between the two inspections."
        )
    elif rows.last_ok.any():
        rows = rows._replace(entry=rows.last_ok)
    else:
        sheet.notes.append("Each unit is taken as inspected once, so no two rows share a unit.")
    both = Lives._make(np.tile(column, 2) for column in rows)
    failed = np.arange(2 * len(order)) < len(order)
    lives = both._replace(failed=failed, units=np.append(failures, survivors))
    return lives.only(lives.units > 0)


def _overview(
    sheet: Sheet, lives: Lives, assets: str, times: Mapping[str, Times], has_failure: Bools
) -> Overview:
    failures, survivors = (_units_phrase(sheet, lives, each, has_failure) for each in (True, False))
    if between := lives.units[lives.is_between].sum():
        failures += f"; {between:,.0f} came at some time before an inspection found them"
    if late := lives.units[lives.entry > 0].sum():
        assets += f"; {late:,.0f} came under observation late"
    span = times["time"].span
    if "start" in sheet:
        span += f"; ages count from {brief(sheet.headings['start'])}"
        span += f", and reach {number(lives.age.max(initial=0), 6)}"
    return Overview(assets, failures, survivors, span)


def _units_phrase(sheet: Sheet, lives: Lives, failed: bool, has_failure: Bools) -> str:
    """How many units failed, or did not, and what shows it."""
    among = lives.only(lives.failed == failed)
    rows = np.isin(np.arange(len(sheet)), among.row)
    rows &= (has_failure == failed) | ("inspected" in sheet)
    count = f"{among.units.sum():,.0f}"
    if not rows.any():
        return count
    if "inspected" in sheet:
        heading = brief(sheet.headings["failed" if failed else "inspected"])
        return f"{count}, {'counted in' if failed else 'the rest of'} {heading}"
    if "failed" in sheet:
        return f"{count}, {marked_by(sheet, rows)}"
    return f"{count}, {'since every time counts as one' if failed else 'whose lives have no end'}"
