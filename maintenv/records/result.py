"""A fit as the user gets it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ..config import FitTable, fitted_config
from .fitting.kind import Estimate, Kind
from .reading import ReadOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MISFIT = "Warning: the model does not fit these records."


@dataclass(frozen=True)
class Fit:
    """Parameters fitted to records.

    Attributes:
        kind: The kind of records, such as "wear".
        env: The id that takes the parameters, such as "maintenv/MachiningCenter-v0".
        params: The fitted parameters and those that you gave, as `gym.make` takes them.
        intervals: For each fitted parameter, its 95% interval as [low, high]. A list or matrix has
            such a pair in place of each number.
        log_likelihood: At the fitted parameters.
        time_unit: The unit of time of the fitted parameters, such as "day". It is None if the
            times were plain numbers, whose unit the parameters then share.
        fits_well: False if the check of fit found that the model does not describe the records.
        notes: What was left out or assumed, and what the check of fit found.
        read: A few sentences on what the table was read as: its assets, failures, survivors and
            times.
        note_lines: For each note on some lines of the table, that `note` and all of its `lines`.
        groups: With a column `group`: their `names`, the `p_value` of the test that they share one
            law, and whether they `differ`. Else None.
    """

    kind: str
    env: str
    params: dict[str, Any]
    intervals: dict[str, Any]
    log_likelihood: float
    time_unit: str | None
    fits_well: bool
    notes: list[str]
    read: list[str]
    note_lines: list[dict[str, Any]] = field(repr=False)
    _table: FitTable = field(repr=False, compare=False)
    _kind: Kind = field(repr=False, compare=False)
    _estimate: Estimate = field(repr=False, compare=False)
    groups: dict[str, Any] | None = None

    def as_json(self) -> dict[str, Any]:
        """Give the attributes, as `maintenv fit --json` prints them.

        Returns:
            A dictionary of plain JSON values.
        """
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def config(self) -> str:
        """Write all of the problem's parameters as a config, with the origin of each.

        Its table `[fit]` remembers the unit of time, how the records were read, and any warning.

        Returns:
            The text of a TOML file, which `--config` and `read_config` take.

        Raises:
            InputError: If the fitted values pass a limit of the problem.
        """
        implied = self._estimate.implied
        try:
            params = self._kind.params.parse({**implied, **self.params})
        except InputError as error:
            raise InputError(f"{self.env} does not take the fitted values: {error}") from None
        chosen = "FROM THE RECORDS: chosen to suit them"
        origins = {name: chosen for name in implied if name not in self._table.given}
        for name in self._estimate.values:
            origins[name] = "FITTED"
            if name in self.intervals and not self.groups:
                origins[name] += f", with the 95% interval {_rounded(self.intervals[name])}"
        left_out = set(self._kind.other_laws) - set(self.params)
        return fitted_config(self.env, params, self._table, origins, left_out)

    def plot(self, figure: Figure) -> None:
        """Draw the records against the fit.

        Args:
            figure: An empty matplotlib figure.
        """
        self._estimate.draw(figure)
        if not self.fits_well:
            figure.suptitle(MISFIT)


def table_of(result: Fit) -> FitTable:
    """What a config would remember of a fit."""
    return result._table


def estimate_of(result: Fit) -> Estimate:
    return result._estimate


def settled_options(result: Fit, without: Collection[str] = ()) -> ReadOptions:
    """The options with which any part of the table is read as the whole was."""
    options = {name: each for name, each in result._table.options.items() if name not in without}
    unit = {"time_unit": result.time_unit} if result.time_unit else {}
    return result._kind.options.parse(options | unit)


def after_earlier(result: Fit, earlier: FitTable | None) -> Fit:
    """A fit whose given parameters came from the config of an `earlier` one."""
    return replace(result, _table=result._table.after(earlier))


def _rounded(ends: Any) -> str:
    """Nested intervals, each to the digits that tell its ends apart."""
    if isinstance(ends[0], list):
        return f"[{', '.join(map(_rounded, ends))}]"
    low, high = ends
    if low == high:
        return "fixed"
    digits = next((n for n in range(3, 16) if f"{low:.{n - 2}g}" != f"{high:.{n - 2}g}"), 16)
    return f"{low:.{digits + 1}g} to {high:.{digits + 1}g}"
