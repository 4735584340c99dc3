"""Reading a log as the records of its fit were read: the same columns, options and unit of time."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from maintenv.config import FitTable, load_config
from maintenv.config.faults import blaming
from maintenv.core import InputError
from maintenv.records import Fit
from maintenv.records.reading import Sheet, Source, Timeline, read_sheet, source_name
from maintenv.records.result import table_of

from .adviser import Adviser

_OF_THE_RECORDS_ALONE = ("last_row",)  # a log's last row is now, and no failure
_FALLBACKS = ("date_order", "decimal", "sheet")  # a log that settles these itself may differ


def fit_table_of(fit: Fit | FitTable | str | os.PathLike[str] | None) -> FitTable | None:
    if fit is None or isinstance(fit, FitTable):
        return fit
    if isinstance(fit, Fit):
        return table_of(fit)
    return load_config(Path(fit)).fit


def read_log(
    forms: Sequence[type[Adviser[Any]]],
    log: Source,
    columns: Mapping[str, str] | None,
    options: Mapping[str, Any],
    table: FitTable | None,
    more_roles: tuple[str, ...] = (),
) -> tuple[type[Adviser[Any]], Sheet]:
    """The first form of the problem's log that the table has, and the table in that form."""
    forms = sorted(forms, key=lambda form: not _fit_for(form, table))
    forms = [each for each in forms if options.keys() <= each.options.model_fields.keys()] or forms
    faults = []
    for form in forms:
        try:
            sheet = _read_as(form, log, columns, options, table, more_roles)
        except InputError as fault:
            faults.append(fault)
            continue
        # Ages beside a column of events are a log of work, if the problem takes one.
        is_log = (
            any(name.strip().lower() == "event" for name in sheet.unused) and "failed" not in sheet
        )
        if not is_log or "event" not in forms[-1].roles.required or form is forms[-1]:
            return form, sheet
    raise faults[0]


def check_time_unit(timeline: Timeline, table: FitTable | None) -> None:
    """Advice from a log in another unit than its parameters' would look sound."""
    if table is None or timeline.unit is None:
        return
    if table.time_unit not in (None, timeline.unit):
        raise InputError(
            f"the log is counted in {timeline.unit}s, but the parameters were fitted in "
            f"{table.time_unit}s; leave out --option time_unit, or fit again with it"
        )
    if table.time_unit is None and not timeline.sheet.options.time_unit:
        raise InputError(
            "the parameters were fitted to times in plain numbers, and this log's are not; give "
            "the unit of those numbers, as in --option time_unit=hour"
        )


def _fit_for(form: type[Adviser[Any]], table: FitTable | None) -> FitTable | None:
    """The fit whose records had this form."""
    return next((fit for fit in (table.fits if table else ()) if fit.kind in form.records), None)


def _read_as(
    form: type[Adviser[Any]],
    log: Source,
    columns: Mapping[str, str] | None,
    options: Mapping[str, Any],
    table: FitTable | None,
    more_roles: tuple[str, ...],
) -> Sheet:
    fit = _fit_for(form, table)
    inherited = {
        name: value
        for name, value in (fit.options if fit else {}).items()
        if name in form.options.model_fields and name not in _OF_THE_RECORDS_ALONE
    }
    fallbacks = {name: inherited.pop(name) for name in _FALLBACKS if name in inherited}
    if table and table.time_unit:
        inherited["time_unit"] = table.time_unit
    parsed = form.options.parse(inherited | dict(options), "option")
    headings = fit or table
    with blaming(source_name(log)):
        usual = headings.columns if headings else None
        roles = form.roles._replace(optional=(*form.roles.optional, *more_roles))
        sheet = read_sheet(log, roles, columns, parsed, usual, fallbacks)
    if fit and fit.options.get("last_row") == "failed" and "last_row" not in options:
        sheet.notes.append(
            "The fit took each asset's last row as its failure. Here it is today's sample; if it "
            "is not, give --option last_row=failed."
        )
    return sheet
