"""A system, its scenarios and its history, as plain data. Nothing here is evaluated as code."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from ....core import (
    Money,
    NonNegative,
    Params,
    Probability,
    Real,
    Whole,
    brief,
    check_distribution,
    check_rate_matrix,
    check_stochastic_matrix,
    unknown_name,
)

MAX_SITES = 64
MAX_SITE_STATES = 100
MAX_TECHNIQUES = 8
MAX_READINGS_PER_MISSION = 256
MAX_MAGNITUDE = 1e15  # of a rate, a time, a capacity or a weight
_FLOAT_ROUNDING = 1e-12

Name = Annotated[str, Field(min_length=1, max_length=100)]
Amount = Annotated[NonNegative, Field(le=MAX_MAGNITUDE)]
Signed = Annotated[Real, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Ordinal = Annotated[Whole, Field(ge=1)]
Matrix: TypeAlias = tuple[tuple[float, ...], ...]
NestedNumbers: TypeAlias = "float | tuple[NestedNumbers, ...]"


def lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def as_list(given: object) -> object:
    """A lone table, such as TOML's `[history]` written for `[[history]]`, is a list of one."""
    if isinstance(given, Mapping):
        return [given]
    if not isinstance(given, list | tuple):
        raise ValueError(f"should be a list (got {brief(given)})")
    return given


class Entry(Params):
    """A nested table. Its keys may come in any case, with hyphens or spaces for underscores."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: object) -> object:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            keys = ", ".join(cls.model_fields)
            raise ValueError(f"should be a table with keys from {keys} (got {brief(given)})")
        tidy: dict[str, object] = {}
        for key, value in given.items():
            name = re.sub(r"[-\s]+", "_", str(key).strip().lower())
            if name not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)
            if name in tidy:
                raise ValueError(f"the key {name!r} is given twice")
            tidy[name] = value
        return tidy

    @model_serializer(mode="wrap")
    def _without_nulls(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        """TOML has no null."""
        return {key: value for key, value in dump(self).items() if value is not None}


def _check_square(matrix: Matrix) -> None:
    if not 1 <= len(matrix) <= MAX_SITE_STATES:
        raise ValueError(
            f"should have from 1 to the limit of {MAX_SITE_STATES} states (got {len(matrix)})"
        )
    if any(len(row) != len(matrix) for row in matrix):
        raise ValueError("should be a square matrix, with a row and a column for each state")


def _without_rounding_error(chance: float) -> float:
    nearest = min(max(chance, 0.0), 1.0)
    return nearest if abs(chance - nearest) <= _FLOAT_ROUNDING else chance


class Technique(Entry):
    """One way to inspect a site: its cost, and its errors in one of three forms."""

    cost: Money
    accuracy: Probability | None = None  # the paper's a: 0 is noise and 1 is perfect
    correct_probability: Probability | None = None  # the paper's d
    matrix: tuple[tuple[Probability, ...], ...] | None = None  # row = true state

    @field_validator("matrix")
    @classmethod
    def _rows_are_distributions(cls, matrix: Matrix | None) -> Matrix | None:
        if matrix is not None:
            _check_square(matrix)
            check_stochastic_matrix(matrix)
        return matrix

    @model_validator(mode="after")
    def _one_quality(self) -> Self:
        if [self.accuracy, self.correct_probability, self.matrix].count(None) != 2:
            raise ValueError("give exactly one of accuracy, correct_probability and matrix")
        return self


Techniques = Annotated[
    tuple[Technique, ...], Field(max_length=MAX_TECHNIQUES), BeforeValidator(as_list)
]


class Component(Entry):
    """A part that degrades by itself, as a continuous-time Markov chain."""

    name: Name
    rates: tuple[tuple[Signed, ...], ...]  # from the row's state to the column's, worst first
    capacities: tuple[Amount, ...] | None = None  # 1, 2, ... unless given
    techniques: Techniques = ()
    initial: tuple[Real, ...] | None = None  # each state's chance at time 0; else the best is sure

    @field_validator("rates")
    @classmethod
    def _only_degrades(cls, rates: Matrix) -> Matrix:
        _check_square(rates)
        for index, row in enumerate(rates):
            if any(rate > 0 for rate in row[index + 1 :]):
                raise ValueError(
                    f"state {index + 1} has a rate to a better state, but nothing is repaired: "
                    "list the worst state first, with rates below the diagonal"
                )
        check_rate_matrix(rates)
        return rates

    @field_validator("initial", mode="wrap")
    @classmethod
    def _chances(
        cls, given: object, as_numbers: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> tuple[float, ...] | None:
        """Name the component in a refusal, and forgive what a matrix exponential rounds."""
        try:
            chances = as_numbers(given)
        except ValidationError:
            raise ValueError(
                f"{brief(info.data.get('name', 'the component'))} needs a list of numbers, one "
                f"chance per state with the worst first (got {brief(given)})"
            ) from None
        return chances and tuple(map(_without_rounding_error, chances))

    @model_validator(mode="after")
    def _a_capacity_per_state(self) -> Self:
        if self.capacities is not None:
            if len(self.capacities) != len(self.rates):
                raise ValueError(f"capacities should be {len(self.rates)} numbers, one per state")
            if list(self.capacities) != sorted(self.capacities):
                raise ValueError("capacities should not fall: list the worst state first")
        return self

    @model_validator(mode="after")
    def _starts_from_a_distribution(self) -> Self:
        if self.initial is not None:
            place = f"{brief(self.name)}: initial"
            if len(self.initial) != len(self.rates):
                raise ValueError(
                    f"{place} should be {len(self.rates)} chances, one per state with the worst "
                    f"first (got {len(self.initial)})"
                )
            check_distribution(self.initial, place)
        return self


class Subsystem(Entry):
    """A site whose capacity follows from those of its parts."""

    name: Name
    rule: Annotated[Literal["min", "max", "sum", "table"], BeforeValidator(lower_case)]
    parts: tuple[Name, ...] = Field(min_length=1, max_length=MAX_SITES)
    table: object = None  # capacities, nested by the states of `parts` in turn
    techniques: Techniques = ()

    @field_validator("table")
    @classmethod
    def _nested_numbers(cls, table: object) -> object:
        return None if table is None else _frozen_numbers(table)

    @model_validator(mode="after")
    def _table_goes_with_its_rule(self) -> Self:
        if (self.rule == "table") != (self.table is not None):
            raise ValueError('give a table if the rule is "table", and only then')
        return self


def _frozen_numbers(table: Any) -> NestedNumbers:
    if isinstance(table, list | tuple):
        return tuple(map(_frozen_numbers, table))
    try:
        if not isinstance(table, bool) and 0 <= float(table) <= MAX_MAGNITUDE:
            return float(table)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"should hold numbers from 0 to {MAX_MAGNITUDE:g} (got {brief(table)})")


class System(Entry):
    """All sites. Exactly one is part of no other, and that one is the whole system."""

    components: tuple[Component, ...] = Field(min_length=1, max_length=MAX_SITES)
    subsystems: tuple[Subsystem, ...] = Field((), max_length=MAX_SITES)


class Scenario(Entry):
    """A possible next mission. Weights count in proportion, so they need not sum to 1."""

    duration: Amount  # the paper's T
    threshold: Ordinal  # the paper's w: the lowest acceptable state of the system
    weight: Amount = 1.0


class Reading(Entry):
    """What an earlier inspection showed."""

    site: Name
    technique: Ordinal
    state: Ordinal  # the state that was read, rightly or wrongly


class Mission(Entry):
    """An earlier mission, and the readings taken after it."""

    duration: Amount
    readings: Annotated[
        tuple[Reading, ...], Field(max_length=MAX_READINGS_PER_MISSION), BeforeValidator(as_list)
    ] = ()
