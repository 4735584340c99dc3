"""Parameters of the long PV string, with their checks and limits."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from ...core import Money, Params, Real, Whole, check_rate_matrix, parameter, without_diagonal
from ..pv_string.params import (
    MAX_LEVELS,
    MAX_RATE,
    MIN_STEP_DISCOUNTING,
    PANEL_RATES,
    Days,
    Matrix,
    Revenue,
)
from .counts import state_count

MAX_PANELS = 100
MAX_STATES = 100_000


class PVStringLongParams(Params):
    """The parameters of the long PV string. Each means what it does for the PV string.

    Attributes:
        panels: How many identical panels the string has in series.
        rates: Daily rates of wear from the row's level to the column's, where level 0 is failed.
            Its size sets the number of levels.
        revenue: Money per day for each level of the string's output, or a list by level.
        reading_interval: Days of running between two readings of the output.
        inspection_time: Days of downtime for an inspection.
        inspection_cost: The cost of inspecting all panels.
        maintenance_time: Days of downtime for maintenance, of any number of panels.
        maintenance_cost: The cost of maintaining one panel.
        setup_cost: Charged once whenever any panel is maintained.
        discount: The discount factor per day.
    """

    panels: Whole = parameter(20, "Identical panels in series", symbol="n", ge=1)
    rates: Matrix = parameter(
        PANEL_RATES,
        "Rate of wear from the row's level to the column's, where level 0 is failed and the last "
        "is new. The diagonal is zero, or minus the row's sum",
        unit="per day",
        symbol="Q",
    )
    revenue: Revenue | tuple[Revenue, ...] = parameter(
        500,
        "Revenue for each level of the string's output, or a list by level",
        unit="money per day",
        symbol="v_z",
    )
    reading_interval: Days = parameter(
        7, "Running time between readings of the string's output", unit="days", symbol="tau", gt=0
    )
    inspection_time: Days = parameter(0.5, "Downtime of an inspection", unit="days", symbol="tau_o")
    inspection_cost: Money = parameter(
        4000, "An inspection of all panels", unit="money", symbol="c_o"
    )
    maintenance_time: Days = parameter(
        0.5, "Downtime to maintain any number of panels", unit="days", symbol="tau_m"
    )
    maintenance_cost: Money = parameter(1500, "Maintaining a panel", unit="money", symbol="c_i")
    setup_cost: Money = parameter(
        0, "Charged once whenever any panel is maintained", unit="money", symbol="c_s"
    )
    discount: Real = parameter(0.99, "Discount factor", unit="per day", symbol="gamma", gt=0, lt=1)

    @property
    def levels(self) -> int:
        """How many levels a panel has, from failed to new."""
        return len(self.rates)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_size()
        self._check_rates()
        if isinstance(self.revenue, tuple) and len(self.revenue) != self.levels:
            raise ValueError(
                f"revenue: expected {self.levels} numbers, one per level, but got "
                f"{len(self.revenue)} (the size of `rates` sets how many)"
            )
        if -math.expm1(self.reading_interval * math.log(self.discount)) < MIN_STEP_DISCOUNTING:
            raise ValueError(
                "discount: too close to 1 for this reading_interval; discount ** reading_interval "
                f"should be at most 1 - {MIN_STEP_DISCOUNTING:g}"
            )
        return self

    def _check_size(self) -> None:
        levels = self.levels
        if not 2 <= levels <= MAX_LEVELS:
            raise ValueError(f"rates: should have from 2 to {MAX_LEVELS} levels (got {levels})")
        lengths = range(1, MAX_PANELS + 1)
        most = max(panels for panels in lengths if state_count(panels, levels) <= MAX_STATES)
        if self.panels > most:
            raise ValueError(
                f"panels: the limit is {most} panels of {levels} levels (got {self.panels}), for "
                f"at most {MAX_PANELS} panels and {MAX_STATES} ways to count them by level"
            )

    def _check_rates(self) -> None:
        if any(len(row) != self.levels for row in self.rates):
            raise ValueError(
                f"rates: should be a square matrix, {self.levels} by {self.levels}, with a row and "
                "a column for each level"
            )
        moves = without_diagonal(self.rates)
        upwards = "leads upwards, but wear only lowers the level, and row 0 is the failed one"
        faults = {
            f"the limit is {MAX_RATE:g} per day": moves > MAX_RATE,
            upwards: np.triu(moves) > 0,
        }
        for cause, faulty in faults.items():
            for row, column in np.argwhere(faulty):
                raise ValueError(f"rates[{row}][{column}]: {cause} (got {moves[row, column]:g})")
        check_rate_matrix(self.rates, "rates")
