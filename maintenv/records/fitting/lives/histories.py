"""Tables with several rows for one asset, which may be its history and not so many lives.

In a history of `renewals`, times run on from the asset's start, and each row ends a life and begins
the next. In one of `inspections`, a row that is no failure only shows that the asset still worked.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._errors import InputError, brief
from ....core import Bools, Floats, Ints
from ...reading import BLANK, Sheet, counted
from .laws import Lives

_ID_HEADING = re.compile(
    r"(.*[ _.-])?(id|asset|unit|serial|tag|equipment|machine|engine|system|vehicle)"
    r"([ _.-]?(id|no|nr|number|name|#))?\.?|s/?n",
    re.IGNORECASE,
)
_BY_CHANCE = 1e-3  # a pattern that is less likely than this among separate lives settles it


class Layout(NamedTuple):
    """What the rows of a table are."""

    rows: str  # "lives", "renewals" or "inspections"
    asset: Ints  # (lives,), or BLANK
    heading: str = ""  # of the column that names the assets


def layout_of(sheet: Sheet, lives: Lives, start: Floats, given: str | None) -> Layout:
    """Find out whether `lives`, with a row for each, are histories. `start` is (lives,)."""
    for heading, asset, is_id in _asset_columns(sheet, lives):
        repeats = len(asset[asset != BLANK]) - len(np.unique(asset[asset != BLANK]))
        if not repeats or (given and not is_id):
            continue
        if given:
            return Layout(given, asset, heading)
        chance = _chance_of_pattern(lives, asset, start)
        if is_id and chance < _BY_CHANCE:
            return Layout("renewals", asset, heading)
        if chance < _BY_CHANCE or (is_id and _may_be_histories(lives, asset, start)):
            naming = "" if "asset" in sheet else f"--column asset={brief(heading)} and "
            raise InputError(
                f"names in {brief(heading)} are repeated, so the rows may be each asset's history, "
                f"with times that run on from its start. If so, give {naming}--option "
                "rows=renewals, or rows=inspections if a row without a failure only says that the "
                "asset still worked. If each row is a whole life, give --option rows=lives"
            )
        if is_id:
            sheet.notes.append(
                f"Names in {brief(heading)} are repeated, and each row is taken as a whole life. "
                "If the times run on from an asset's start, give --option rows=renewals."
            )
            break
    if given == "renewals" and "asset" not in sheet:
        if sheet.unused:
            raise InputError("--option rows=renewals needs the assets; give --column asset=NAME")
        return Layout(given, np.zeros(len(lives.age), np.int64))
    return Layout("lives", np.full(len(lives.age), BLANK))


def _asset_columns(sheet: Sheet, lives: Lives) -> list[tuple[str, Ints, bool]]:
    """Each column that could name the assets: its heading, its codes, and whether it says so."""
    if "asset" in sheet:
        return [(sheet.headings["asset"], sheet.assets()[1][lives.row], True)]
    columns = []
    for heading, texts in sheet.others.items():
        alone = replace(sheet, texts={"asset": texts}, notes=[], note_lines=[])
        columns.append(
            (heading, alone.assets()[1][lives.row], bool(_ID_HEADING.fullmatch(heading)))
        )
    return sorted(columns, key=lambda column: not column[2])


def _could_run_on(lives: Lives, asset: Ints, start: Floats) -> bool:
    """Rows with their own counts, entries or starts are lives whatever else they show."""
    order = np.argsort(asset, kind="stable")
    has_own_start = (np.diff(asset[order]) == 0) & (np.diff(start[order]) != 0)
    has_own_entry = (np.diff(asset[order]) == 0) & (np.diff(lives.entry[order]) != 0)
    return bool(np.all(lives.units == 1) and not np.any(has_own_start | has_own_entry))


def _chance_of_pattern(lives: Lives, asset: Ints, start: Floats) -> float:
    """The chance by accident that each asset's one survivor is its last row; 1 if it is not."""
    if not _could_run_on(lives, asset, start):
        return 1.0
    order = np.lexsort((~lives.failed, lives.age, asset))
    order = order[asset[order] != BLANK]
    is_last = np.diff(asset[order], append=BLANK) != 0
    if np.any(~lives.failed[order] & ~is_last):
        return 1.0
    rows = np.bincount(asset[order])[asset[order]]
    closed = is_last & ~lives.failed[order]
    if closed.sum() < 0.5 * is_last.sum():
        return 1.0
    return float(np.exp(-np.log(rows[closed]).sum()))


def _may_be_histories(lives: Lives, asset: Ints, start: Floats) -> bool:
    """Whether each asset's times are in order in the file, or its survivors all come last."""
    if not _could_run_on(lives, asset, start):
        return False
    order = np.argsort(asset, kind="stable")
    steps = np.diff(lives.age[order])[(np.diff(asset[order]) == 0) & (asset[order][1:] != BLANK)]
    is_in_order = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(is_in_order) or _chance_of_pattern(lives, asset, start) < 1


def lives_in_histories(sheet: Sheet, rows: Lives, layout: Layout, today: Floats) -> Lives:
    """Split histories into lives.

    Args:
        sheet: The table.
        rows: Its rows, with ages that count from each asset's start.
        layout: What they are.
        today: (rows,), the asset's age on the day of the records, or NaN.
    """
    _refuse_rows(sheet, rows, rows.units != 1, "count", "should be 1 in an asset's history")
    _refuse_rows(sheet, rows, layout.asset == BLANK, "time", "belongs to no asset")
    order = np.lexsort((~rows.failed, rows.age, layout.asset))
    rows, asset, today = rows.only(order), layout.asset[order], today[order]
    is_first = np.diff(asset, prepend=BLANK) != 0
    is_last = np.roll(is_first, -1)
    if layout.rows == "inspections":
        return _first_failures(sheet, rows, is_first, is_last)
    new_at = np.where(is_first, 0.0, np.roll(rows.age, 1))
    entry, last_ok = (np.maximum(ages - new_at, 0.0) for ages in (rows.entry, rows.last_ok))
    lives = rows._replace(age=rows.age - new_at, entry=entry, last_ok=last_ok)
    ties = lives.row[lives.failed & (lives.age == 0)]
    sheet.note_rows("Left out {} at the same time as the asset's failure before", ties, "failure")

    is_open = is_last & rows.failed
    if np.isnan(today).all():
        sheet.note_rows(
            "The history of {} ends with a failure. If it has run on since, add a row for the end "
            "of its record, or the fitted life is too short",
            rows.row[is_open],
            "asset",
        )
    else:
        age, nothing = (today - rows.age)[is_open], np.zeros(is_open.sum())
        running = Lives(age, nothing > 0, nothing + 1, nothing, age, rows.row[is_open])
        lives = Lives._make(np.append(*columns) for columns in zip(lives, running, strict=True))
    return lives.only(lives.age > 0)


def _first_failures(sheet: Sheet, rows: Lives, is_first: Bools, is_last: Bools) -> Lives:
    """Each asset's life ends between its last good inspection and the one that found it failed."""
    follows_failure = ~is_first & np.roll(rows.failed, 1)
    cause = "says that the asset works, after it was found failed; give each life its own name"
    _refuse_rows(sheet, rows, follows_failure & ~rows.failed, "time", cause)
    before = np.where(is_first, rows.entry, np.roll(rows.age, 1))
    ends = (rows.failed & ~follows_failure) | (is_last & ~rows.failed)
    return rows._replace(last_ok=np.where(rows.failed, before, rows.age)).only(ends)


def _refuse_rows(sheet: Sheet, lives: Lives, faulty: Bools, role: str, cause: str) -> None:
    sheet.refuse(role, np.isin(np.arange(len(sheet)), lives.row[faulty]), cause)


def assets_phrase(layout: Layout) -> str:
    assets = counted(len(np.unique(layout.asset)), "asset")
    named = f", named in {brief(layout.heading)}" if layout.heading else ""
    if layout.rows == "inspections":
        return f"{assets}{named}, whose rows are inspections"
    return f"{assets}{named}, with repeated failures; each counts as leaving the asset new"


def names_of(sheet: Sheet) -> tuple[list[str], Ints]:
    """As `Sheet.assets`, from the column that names the units if any does, and else their lines."""
    if "asset" in sheet:
        return sheet.assets()
    for heading, texts in sheet.others.items():
        if _ID_HEADING.fullmatch(heading):
            return replace(sheet, texts={"asset": texts}).assets()
    return [f"{sheet.line_word} {line}" for line in sheet.lines.tolist()], np.arange(len(sheet))
