"""Parameters of the PV string, with their checks and limits."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ...core import (
    Bools,
    Floats,
    Money,
    Params,
    Real,
    Whole,
    brief,
    check_rate_matrix,
    check_stochastic_matrix,
    parameter,
    without_diagonal,
)
from ...core.problem.params import MAX_MONEY
from .structure import readings_of

# The paper's daily rates from the row's level to the column's; level 0 is failed and 4 is new.
PANEL_RATES = (
    (0.0, 0.0, 0.0, 0.0, 0.0),
    (0.0347, 0.0, 0.0, 0.0, 0.0),
    (0.0020, 0.0305, 0.0, 0.0, 0.0),
    (0.0, 0.0013, 0.0301, 0.0, 0.0),
    (0.0, 0.0, 0.0, 0.0258, 0.0),
)

MAX_PANELS = 12
MAX_LEVELS = 16
MAX_STATES = 100_000
MAX_STATE_ACTIONS = 2**24  # joint states times sets of panels
MAX_RATE = 1e9
MAX_DAYS = 1e6
MIN_STEP_DISCOUNTING = 1e-9  # 1 - discount ** reading_interval; below it, rounding rules

Days = Annotated[Real, Field(ge=0, le=MAX_DAYS)]
Revenue = Annotated[Real, Field(ge=-MAX_MONEY, le=MAX_MONEY)]
Matrix = tuple[tuple[Real, ...], ...]
Matrices = Matrix | tuple[Matrix, ...]


class PVStringParams(Params):
    """The parameters of the PV string. The defaults are the case of Wei, Zhao and Cheng (2026).

    The size of a panel's matrix in `rates` sets its number of levels, and panels may differ in it.
    Matrices may be rounded, as in a report: rows of chances are scaled to sum to 1, and the
    diagonal of `rates` is checked but not used.

    Attributes:
        panels: How many panels the string has.
        rates: Daily rates of wear from the row's level to the column's, where level 0 is failed:
            one matrix, or one per panel.
        revenue: Money per day for each level of the string's output, or a list by level.
        reading_interval: Days of running between two readings of the output.
        inspection_time: Days of downtime for an inspection.
        inspection_cost: The cost of inspecting all panels.
        maintenance_time: Days of downtime to maintain a panel, or one number per panel. The
            longest among the maintained panels counts.
        maintenance_cost: The cost of maintaining a panel, or one cost per panel.
        setup_cost: Charged once whenever any panel is maintained.
        discount: The discount factor per day.
        inspection_error: The chance that a panel at the row's level is reported at the column's:
            one matrix, one per panel, or None for perfect inspection.
        repair_outcome: The chance that maintenance takes a panel from the row's level to the
            column's: one matrix, one per panel, or None to make it new.
        structure: How the panels' levels give the output: "series", "parallel", a name such as
            "2-out-of-3", or a table indexed by each panel's level in turn.
        discount_within_step: Whether revenue is discounted to the instant when it is earned.
        uninspected_maintenance: Whether all panels may be maintained without an inspection.
    """

    panels: Whole = parameter(3, "Panels in the string", symbol="n", ge=1)
    rates: Matrices = parameter(
        PANEL_RATES,
        "Rate of wear from the row's level to the column's, where level 0 is failed and the last "
        "is new: one matrix, or one per panel, which may differ in size. The diagonal is zero, or "
        "minus the row's sum",
        unit="per day",
        symbol="Q",
    )
    revenue: Revenue | tuple[Revenue, ...] = parameter(
        160,
        "Revenue for each level of the string's output, or a list by level",
        unit="money per day",
        symbol="v_z",
    )
    reading_interval: Days = parameter(
        7, "Running time between readings of the string's output", unit="days", symbol="tau", gt=0
    )
    inspection_time: Days = parameter(0.5, "Downtime of an inspection", unit="days", symbol="tau_o")
    inspection_cost: Money = parameter(
        2000, "An inspection of all panels", unit="money", symbol="c_o"
    )
    maintenance_time: Days | tuple[Days, ...] = parameter(
        0.5,
        "Downtime to maintain a panel, or one per panel; the longest counts",
        unit="days",
        symbol="tau_m",
    )
    maintenance_cost: Money | tuple[Money, ...] = parameter(
        2000, "Maintaining a panel, or one cost per panel", unit="money", symbol="c_i"
    )
    setup_cost: Money = parameter(
        0, "Charged once whenever any panel is maintained", unit="money", symbol="c_s"
    )
    discount: Real = parameter(0.99, "Discount factor", unit="per day", symbol="gamma", gt=0, lt=1)
    inspection_error: Matrices | None = parameter(
        None,
        "Chance that a panel at the row's level is reported at the column's: one matrix, or one "
        "per panel. None is perfect inspection",
        symbol="Q_i",
    )
    repair_outcome: Matrices | None = parameter(
        None,
        "Chance that maintenance takes a panel from the row's level to the column's: one matrix, "
        "or one per panel. None makes it new",
        symbol="M_i",
    )
    structure: Any = parameter(
        "series",
        'The output level given the panels\' levels: "series" (the lowest), "parallel" (the '
        'highest), "2-out-of-3" and the like (the k-th highest), or a table indexed by each '
        "panel's level in turn",
    )
    discount_within_step: bool = parameter(
        False, "Discount revenue to the instant when it is earned, not to the start of its step"
    )
    uninspected_maintenance: bool = parameter(
        False, "Allow maintaining all panels without an inspection"
    )

    @property
    def levels(self) -> int:
        """How many levels a panel has, from failed to new. If they differ, the largest count."""
        return max(map(len, self.rates)) if _is_per_panel(self.rates) else len(self.rates)

    @property
    def level_counts(self) -> tuple[int, ...]:
        """How many levels each panel has."""
        if _is_per_panel(self.rates):
            return tuple(map(len, self.rates))
        return (self.levels,) * self.panels

    def per_panel(self, name: str) -> Floats:
        """Spell out for each panel a parameter that may be given once for all of them.

        Args:
            name: The parameter, such as "rates" or "maintenance_cost".

        Returns:
            Its numbers or matrices, with the panel as first axis. The matrix of a panel with fewer
            levels than another is padded with zeros.
        """
        if _is_per_panel(getattr(self, name)):
            return padded(getattr(self, name))
        values = np.array(getattr(self, name), np.float64)
        shared = values.ndim in (0, 2)
        return np.repeat(values[None], self.panels, axis=0) if shared else values

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_size()
        self._check_rates()
        for name in ("inspection_error", "repair_outcome"):
            if getattr(self, name) is not None:
                for place, matrix in self._matrices(name).items():
                    check_stochastic_matrix(matrix, place)
        for name in ("maintenance_time", "maintenance_cost"):
            _check_length(name, getattr(self, name), self.panels, "panel")
        if -math.expm1(self.reading_interval * math.log(self.discount)) < MIN_STEP_DISCOUNTING:
            raise ValueError(
                "discount: too close to 1 for this reading_interval; discount ** reading_interval "
                f"should be at most 1 - {MIN_STEP_DISCOUNTING:g}"
            )
        readings = readings_of(self.structure, self.level_counts)
        # A short panel can keep the output from its highest levels, which then need no revenue.
        if not isinstance(self.revenue, tuple) or len(self.revenue) != readings.max() + 1:
            _check_length("revenue", self.revenue, self.levels, "level")
        if not isinstance(self.structure, str):
            object.__setattr__(self, "structure", _frozen(readings.tolist()))
        return self

    def _check_size(self) -> None:
        for place, matrix in _by_place("rates", self.rates).items():
            if not 2 <= len(matrix) <= MAX_LEVELS:
                raise ValueError(
                    f"{place}: should have from 2 to {MAX_LEVELS} levels (got {len(matrix)})"
                )
        if _is_per_panel(self.rates):
            _check_length("rates", self.rates, self.panels, "panel", "matrices")
        if self.panels <= MAX_PANELS and _is_within_limits(self.level_counts):
            return
        limits = (
            f"at most {MAX_PANELS} panels, {MAX_STATES} joint states and {MAX_STATE_ACTIONS} "
            "states times actions"
        )
        if _is_per_panel(self.rates) and len(set(self.level_counts)) > 1:
            raise ValueError(
                f"rates: {self.panels} panels with these numbers of levels have "
                f"{brief(math.prod(self.level_counts))} joint states, and the limit is {limits}"
            )
        most = sum(_is_within_limits((self.levels,) * n) for n in range(1, MAX_PANELS + 1))
        advice = ". Longer strings of identical panels in series have the id PVStringLong-v0"
        raise ValueError(
            f"panels: the limit is {most} panels of {self.levels} levels "
            f"(got {brief(self.panels)}), for {limits}{advice if self._is_plain() else ''}"
        )

    def _is_plain(self) -> bool:
        """Whether the panels are identical and in series, and the model is the basic one."""
        own = (self.maintenance_time, self.maintenance_cost)
        differ = any(isinstance(each, tuple) and len(set(each)) > 1 for each in own)
        differ |= len(set(_by_place("rates", self.rates).values())) > 1
        extensions = (self.inspection_error, self.repair_outcome, self.uninspected_maintenance)
        is_basic = not any(extensions) and not self.discount_within_step
        return not differ and is_basic and self.structure == "series"

    def _matrices(self, name: str) -> dict[str, Floats]:
        """Each matrix of the parameter `name`, checked for shape, under its name in messages."""
        given = getattr(self, name)
        if _is_per_panel(given):
            _check_length(name, given, self.panels, "panel", "matrices")
        elif len(set(self.level_counts)) > 1:
            raise ValueError(
                f"{name}: the panels differ in their number of levels, so give one matrix per panel"
            )
        matrices = _by_place(name, given)
        for (place, matrix), levels in zip(matrices.items(), self.level_counts, strict=False):
            if {len(matrix), *map(len, matrix)} != {levels}:
                raise ValueError(
                    f"{place}: should be a square matrix, {levels} by {levels}, with a row and a "
                    "column for each level"
                )
        return {place: np.array(matrix) for place, matrix in matrices.items()}

    def _check_rates(self) -> None:
        upwards = "leads upwards, but wear only lowers the level, and row 0 is the failed one"
        for place, matrix in self._matrices("rates").items():
            moves = without_diagonal(matrix)
            _refuse(place, matrix, moves > MAX_RATE, f"the limit is {MAX_RATE:g} per day")
            _refuse(place, matrix, np.triu(moves) > 0, upwards)
            check_rate_matrix(matrix, place)


def padded(matrices: Sequence[Matrix | Floats]) -> Floats:
    """Square matrices as one (matrices, size, size) array, with zeros after the smaller ones."""
    size = max(map(len, matrices))
    return np.array([np.pad(np.array(each, float), (0, size - len(each))) for each in matrices])


def _is_per_panel(given: Any) -> bool:
    """Whether `given` is a list of matrices."""
    items = given if isinstance(given, tuple) else ()
    return any(isinstance(item, tuple) and item and isinstance(item[0], tuple) for item in items)


def _by_place(name: str, given: Any) -> dict[str, Matrix]:
    """The one matrix or the several that were `given`, under their names in messages."""
    if _is_per_panel(given):
        return {f"{name}[{panel}]": matrix for panel, matrix in enumerate(given)}
    return {name: given}


def _is_within_limits(level_counts: tuple[int, ...]) -> bool:
    states = math.prod(level_counts)
    return states <= MAX_STATES and states * 2 ** len(level_counts) <= MAX_STATE_ACTIONS


def _check_length(name: str, value: object, count: int, each: str, items: str = "numbers") -> None:
    if isinstance(value, tuple) and len(value) != count:
        source = "`panels` sets" if each == "panel" else "the size of `rates` sets"
        raise ValueError(
            f"{name}: expected {count} {items}, one per {each}, but got {len(value)} "
            f"({source} how many)"
        )


def _refuse(place: str, matrix: Floats, faulty: Bools, cause: str) -> None:
    for row, column in np.argwhere(faulty):
        raise ValueError(f"{place}[{row}][{column}]: {cause} (got {matrix[row, column]:g})")


def _frozen(table: Any) -> Any:
    return tuple(map(_frozen, table)) if isinstance(table, list) else table
