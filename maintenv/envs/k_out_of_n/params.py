"""Parameters of the k-out-of-n system, with their checks and limits."""

from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from ...core import (
    Floats,
    Money,
    Params,
    Probability,
    Real,
    Whole,
    check_distribution,
    check_stochastic_matrix,
    parameter,
)

MAX_COMPONENTS = 10  # which have 59,049 actions
MAX_LEVELS = 100
MAX_DISCOUNT = 1 - 1e-6  # nearer to 1, rounding takes over a planner's bounds

Row: TypeAlias = tuple[Real, ...]
Matrix: TypeAlias = tuple[Row, ...]

# The four components of Bhustali et al. (2026). Their levels are new, worn and failed.
_WEAR = (
    ((0.82, 0.18, 0.0), (0.0, 0.87, 0.13), (0.0, 0.0, 1.0)),
    ((0.72, 0.28, 0.0), (0.0, 0.78, 0.22), (0.0, 0.0, 1.0)),
    ((0.79, 0.21, 0.0), (0.0, 0.85, 0.15), (0.0, 0.0, 1.0)),
    ((0.72, 0.28, 0.0), (0.0, 0.78, 0.22), (0.0, 0.0, 1.0)),
)
_INSPECTION_ERROR = (
    ((0.8, 0.2, 0.0), (0.1, 0.8, 0.1), (0.0, 0.05, 0.95)),
    ((0.85, 0.15, 0.0), (0.075, 0.85, 0.075), (0.0, 0.1, 0.9)),
    ((0.9, 0.1, 0.0), (0.05, 0.9, 0.05), (0.0, 0.02, 0.98)),
    ((0.9, 0.1, 0.0), (0.05, 0.9, 0.05), (0.0, 0.0, 1.0)),
)

# The parameters of a component, each with the axes of one component's value.
_AXES = {
    "wear": 2,
    "inspection_error": 2,
    "replacement_success": 0,
    "replacement_cost": 0,
    "inspection_cost": 0,
    "start": 1,
}


class KOutOfNParams(Params):
    """The system's size, its components and its costs. Each field is a keyword of `gym.make`.

    A parameter of a component is one value for all, or a list with one for each. One that is left
    out describes the four components of Bhustali et al. (2026): the first few of them in a smaller
    system, and the four over again in a larger one. The size of `wear` sets the number of levels.
    Rows of chances may be rounded, and are scaled to sum to 1.
    """

    components: Whole = parameter(
        4, "Components in the system", symbol="n", ge=1, le=MAX_COMPONENTS
    )
    k: Whole = parameter(2, "Components that must work for the system to be up", symbol="k", ge=1)
    wear: Matrix | tuple[Matrix, ...] = parameter(
        _WEAR,
        "Chance of moving from the row's level to the column's, where level 0 is new and the last "
        "is failed: one matrix, or one per component",
        unit="per step",
    )
    inspection_error: Matrix | tuple[Matrix, ...] = parameter(
        _INSPECTION_ERROR,
        "Chance that a component at the row's level is reported at the column's: one matrix, or "
        "one per component",
    )
    replacement_success: Probability | tuple[Probability, ...] = parameter(
        (0.95, 0.9, 0.98, 1.0),
        "Chance that a replacement makes a component new, or one per component",
    )
    replacement_cost: Money | tuple[Money, ...] = parameter(
        (50, 30, 80, 90), "Replacing a component, or one cost per component", unit="money"
    )
    inspection_cost: Money | tuple[Money, ...] = parameter(
        (5, 3, 8, 4), "Inspecting a component, or one cost per component", unit="money"
    )
    setup_cost: Money = parameter(
        4, "Charged once in a step with any replacement or inspection", unit="money"
    )
    failure_cost: Money = parameter(
        750, "A step that starts with fewer than k components working", unit="money"
    )
    start: Row | tuple[Row, ...] = parameter(
        (0.6, 0.4, 0.0), "Chance of each level at the start: one list, or one per component"
    )
    discount: Real = parameter(
        0.8, "Discount factor", unit="per step", symbol="gamma", gt=0, le=MAX_DISCOUNT
    )

    @property
    def levels(self) -> int:
        """How many levels a component has, from new to failed."""
        return len(next(iter(self._entries("wear").values())))

    def per_component(self, name: str) -> Floats:
        """Spell out for each component a parameter that may be given once for all of them.

        Args:
            name: The parameter, such as "wear" or "replacement_cost".

        Returns:
            Its numbers, rows or matrices, with the component as first axis.
        """
        values = np.array(list(self._entries(name).values()), np.float64)
        return np.repeat(values, self.components // len(values), axis=0)

    @field_validator(*_AXES, mode="before")
    @classmethod
    def _fit_default_to_components(cls, value: Any, info: ValidationInfo) -> Any:
        name = str(info.field_name)
        is_left_out = value is cls.model_fields[name].default
        if not is_left_out or _depth(value) == _AXES[name] or "components" not in info.data:
            return value
        return tuple(value[index % len(value)] for index in range(info.data["components"]))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.k > self.components:
            raise ValueError(
                f"k: should be at most `components`, which is {self.components} (got {self.k})"
            )
        for name, axes in _AXES.items():
            given = getattr(self, name)
            if _depth(given) > axes and len(given) != self.components:
                raise ValueError(
                    f"{name}: expected one value for all components, or a list of "
                    f"{self.components} with one for each, but got {len(given)} (`components` "
                    "sets how many)"
                )
        self._check_chances()
        return self

    def _check_chances(self) -> None:
        levels = self.levels
        if not 2 <= levels <= MAX_LEVELS:
            raise ValueError(f"wear: should have from 2 to {MAX_LEVELS} levels (got {levels})")
        source = "for each level (the size of `wear` sets how many)"
        for place, matrix in (self._entries("wear") | self._entries("inspection_error")).items():
            if {len(matrix), *map(len, matrix)} != {levels}:
                raise ValueError(
                    f"{place}: should be a square matrix, {levels} by {levels}, with a row and a "
                    f"column {source}"
                )
            check_stochastic_matrix(matrix, place)
        for place, chances in self._entries("start").items():
            if len(chances) != levels:
                raise ValueError(f"{place}: should hold {levels} chances, one {source}")
            check_distribution(chances, place)

    def _entries(self, name: str) -> dict[str, Any]:
        """The one value for all components, or each one's, under its name in messages."""
        given = getattr(self, name)
        if _depth(given) <= _AXES[name]:
            return {name: given}
        return {f"{name}[{component}]": value for component, value in enumerate(given)}


def _depth(value: object) -> int:
    """How deeply tuples are nested in `value`."""
    return 1 + max(map(_depth, value), default=0) if isinstance(value, tuple) else 0
