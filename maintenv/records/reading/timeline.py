"""A sheet's rows in order, asset by asset and then by time, without blanks and duplicates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ...core import Bools, Floats, Ints
from .notes import Overview, counted, listed
from .sheet import BLANK, Sheet
from .times import Times


@dataclass(frozen=True)
class Timeline:
    """The entries of each asset in the order of time. Each array has one item for each entry.

    Attributes:
        sheet: The table, with the notes on what was left out.
        names: The assets that have entries; [""] if the table has no such column.
        asset: The index of the entry's asset in `names`. It never falls.
        time: The entry's time.
        times: The whole column, with its unit.
        rows: The entry's row in the sheet, so `sheet.numbers(role)[rows]` is in this order.
    """

    sheet: Sheet
    names: list[str]
    asset: Ints
    time: Floats
    times: Times
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def unit(self) -> str | None:
        """That of `time`, or None for the user's own."""
        return self.times.unit

    @property
    def longest(self) -> float:
        """The greatest time from an asset's first entry to its last."""
        return float(np.max(self.time[self.is_last] - self.time[self.is_first]))

    @property
    def is_first(self) -> Bools:
        """Whether the entry is its asset's first."""
        return np.asarray(np.diff(self.asset, prepend=-1) > 0)

    @property
    def is_last(self) -> Bools:
        """Whether the entry is its asset's last."""
        return np.roll(self.is_first, -1)

    @property
    def gap(self) -> Floats:
        """The time since the asset's entry before, or 0 for its first."""
        return np.where(self.is_first, 0.0, np.diff(self.time, prepend=0.0))

    def latest(self, marked: Bools) -> Ints:
        """For each entry, the last `marked` one of its asset up to it, or else its first."""
        return np.maximum.accumulate(np.where(marked | self.is_first, np.arange(len(self)), 0))

    def overview(
        self, failed: Bools | None, mark: str = "", is_down: Bools | None = None
    ) -> Overview:
        """What was read. `failed` has the entries that are failures, and `mark` what shows that.

        Where a failure lasts for several entries, `is_down` has them all.
        """
        noun = "cell" if self.sheet.is_wide else "row"
        assets = f"{len(self.names):,}, in {counted(len(self), noun)}"
        span = self.times._replace(values=self.time).span
        if failed is None:
            return Overview(assets, "none, as these records mark none", "every asset", span)
        lasting = counted(
            int(np.sum(self.is_last & ~(failed if is_down is None else is_down))), "asset"
        )
        failures = f"{failed.sum():,}, counting {mark}"
        return Overview(assets, failures, f"{lasting} with no failure in the last row", span)

    def refuse(self, faulty: Bools, cause: str) -> None:
        """Raise an `InputError` for the first entry that is `faulty`, with its asset and line."""
        for row in self.rows[faulty][:1]:
            raise self.sheet.fault(row, cause)

    def note(self, sentence: str, entries: Ints | Bools, noun: str = "row") -> None:
        """Add a note on some entries, if there are any. Their count takes the place of "{}"."""
        self.sheet.note_rows(sentence, self.rows[entries], noun)


def timeline_of(
    sheet: Sheet,
    times: Times,
    values: Sequence[Floats | Ints],
    blanks: Mapping[str, Bools],
    assets: tuple[list[str], Ints] | None = None,
) -> Timeline:
    """Put a sheet's rows in order. The order of the file makes no difference.

    Args:
        sheet: The table, which gets the notes.
        times: Its times.
        values: What else a row says. Rows of one asset and time are ordered by these, the first
            foremost and lowest first. If they agree too, the later row is a duplicate.
        blanks: For each role that a row cannot do without, the rows that lack it.
        assets: `sheet.assets()`, if the caller has it already.

    Returns:
        The rows that are left.

    Raises:
        InputError: If none is left.
    """
    names, asset = assets or sheet.assets()
    noun = "cell" if sheet.is_wide else "row"
    kept = np.ones(len(sheet), np.bool_)
    for role, blank in {"asset": asset == BLANK, "time": np.isnan(times.values), **blanks}.items():
        sheet.note_rows(f"Left out {{}} with a blank {role}", blank & kept, noun)
        kept &= ~blank
    if not kept.any():
        raise InputError(f"no row is left. {' '.join(sheet.notes)}")

    rows = np.flatnonzero(kept)
    keys = [np.nan_to_num(key, nan=np.inf) for key in (asset, times.values, *values)]
    rows = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    repeats = np.ones(len(rows) - 1, np.bool_)
    for key in keys:
        repeats &= key[rows[1:]] == key[rows[:-1]]
    sheet.note_rows("Left out {}", rows[1:][repeats], f"duplicate {noun}")
    rows = rows[np.append(True, ~repeats)]

    present, asset = np.unique(asset[rows], return_inverse=True)
    if len(lost := np.setdiff1d(np.arange(len(names)), present)):
        who = listed(names[index] for index in lost.tolist())
        sheet.notes.append(f"No row is left of {counted(len(lost), 'asset')}: {who}.")
    names = [names[index] for index in present]
    return Timeline(sheet, names, asset, times.values[rows], times, rows)
