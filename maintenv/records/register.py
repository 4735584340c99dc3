"""A table as the register of a portfolio: each asset's kind, size and condition today."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core import Floats, InputError, Ints, Record, brief, number
from ..envs.asset import Dynamics
from ..envs.asset.model import belief_width
from ..envs.portfolio.params import MAX_ASSETS
from .conditions import Conditions, NoneInService, conditions_of
from .fitting.lives.table import LifeOptions
from .reading import Sheet, Timeline, counted, listed, times_of
from .reading.sheet import label_key


class Register(NamedTuple):
    """The assets in service. All but `read` and `timeline` have an item or a row for each."""

    names: list[str]
    kind: Ints
    size: Floats
    status: Record
    chances: Floats
    read: list[str]
    timeline: Timeline  # that of one kind, for its unit of time


def register_of(sheet: Sheet, kinds: Sequence[Dynamics], kind_names: Sequence[str]) -> Register:
    """With several kinds, the column `group` names each asset's. The sheet gets the notes."""
    rows_by_kind = _rows_by_kind(sheet, kind_names)
    latest, sizes = _latest(sheet), _sizes(sheet)
    parts: dict[int, Conditions] = {}
    for kind, rows in rows_by_kind.items():
        own = replace(
            sheet.only(rows),
            notes=[],
            note_lines=[],
            fallbacks={**sheet.fallbacks, **sheet.settled},
        )
        try:
            parts[kind] = conditions_of(own, kinds[kind], latest)
        except NoneInService:
            if kind == max(rows_by_kind) and not parts:
                raise
        sheet.notes += [note for note in own.notes if note not in sheet.notes]
    if (count := sum(each.units.sum() for each in parts.values())) > MAX_ASSETS:
        raise InputError(f"its {count:,.0f} assets exceed the limit of {MAX_ASSETS:,}")

    width, names, columns, read = max(map(belief_width, kinds)), [], [], []
    for kind, today in parts.items():
        units, rows = today.units.astype(np.int64), rows_by_kind[kind]
        for name, alike in zip(today.timeline.names, units.tolist(), strict=True):
            names += [name] if alike == 1 else [f"{name} #{unit + 1}" for unit in range(alike)]
        chances = np.pad(today.chances, ((0, 0), (0, width - today.chances.shape[1])))
        each = (np.full(len(units), kind), sizes[rows[today.timeline.rows]], today.status, chances)
        columns.append([np.repeat(column, units, axis=0) for column in each])
        label = f"{brief(kind_names[kind])}: " * (len(kinds) > 1)
        read += [label + line for line in today.overview.lines()]
        if failed := [
            name
            for name, past in zip(today.timeline.names, today.is_past_limit, strict=True)
            if past
        ]:
            sheet.notes.append(
                f"Replace {listed(failed)} now, outside the budget: each has failed or is past its "
                "limit. The plan counts them as new."
            )
    kind_of, size, status, chances = map(np.concatenate, zip(*columns, strict=True))
    return Register(names, kind_of, _filled(size, sheet), status, chances, read, today.timeline)


def _rows_by_kind(sheet: Sheet, kind_names: Sequence[str]) -> dict[int, Ints]:
    if len(kind_names) == 1:
        return {0: np.arange(len(sheet))}
    if "group" not in sheet:
        raise InputError(
            f"there is no column for the kinds {listed(kind_names)}; give --column group=NAME"
        )
    sheet.words("group", {name: kind for kind, name in enumerate(kind_names)})  # refuses any other
    kind_of = {label_key(name): kind for kind, name in enumerate(kind_names)}
    return dict(sorted((kind_of[label_key(name)], rows) for name, rows in sheet.groups().items()))


def _latest(sheet: Sheet) -> float | None:
    """The table's last date. Reading all of them also settles their order for every kind."""
    if "time" not in sheet or isinstance(sheet.options, LifeOptions):
        return None
    times = times_of(sheet)
    is_dated = (times.are_dates or times.resembles) and not np.isnan(times.values).all()
    return float(np.nanmax(times.values)) if is_dated else None


def _sizes(sheet: Sheet) -> Floats:
    """For each row its own size, or else the last that its asset has in the table; or NaN."""
    if "size" not in sheet:
        return np.ones(len(sheet))
    sizes = sheet.numbers("size")
    sheet.refuse("size", sizes < 0, "is negative")
    if "asset" not in sheet:
        return sizes
    asset, is_given = sheet.only().assets()[1], ~np.isnan(sizes)
    of_asset = np.full(asset.max() + 2, np.nan)
    of_asset[asset[is_given]] = sizes[is_given]
    return np.where(is_given, sizes, of_asset[asset])


def _filled(sizes: Floats, sheet: Sheet) -> Floats:
    if "size" not in sheet:
        return sizes
    if (is_blank := np.isnan(sizes)).all():
        raise InputError(f"size: the column {brief(sheet.headings['size'])} is blank")
    usual = float(np.nanmedian(sizes))
    sheet.notes.append(f"Every cost is multiplied by the asset's {brief(sheet.headings['size'])}.")
    if is_blank.any():
        sheet.notes.append(
            f"The size of {counted(is_blank.sum(), 'asset')} is blank, and taken as the median, "
            f"{number(usual)}."
        )
    if is_zero := int(np.sum(sizes == 0)):
        sheet.notes.append(f"With a size of 0, no work is planned for {counted(is_zero, 'asset')}.")
    return np.where(is_blank, usual, sizes)
