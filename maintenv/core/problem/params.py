"""Validated, frozen parameters, with messages that name the parameter at fault."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..._errors import InputError, brief, unknown_name

MAX_MONEY = 1e15
MAX_NESTING = 32
_MOST_FAULTS_SHOWN = 4


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number (got {value})")
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*\d,\d[\d.,]*\s*", value):
        raise ValueError(
            f"the comma in {brief(value)} is ambiguous: write a decimal point and no thousands "
            "separator, or a list in [brackets]"
        )
    return value


Real = Annotated[float, BeforeValidator(_plain_number)]
"""The type of a parameter that may be any finite number."""
Whole = Annotated[int, BeforeValidator(_plain_number)]
"""The type of a parameter that is a whole number."""
Positive = Annotated[float, Field(gt=0), BeforeValidator(_plain_number)]
"""The type of a parameter above 0."""
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_plain_number)]
"""The type of a parameter of 0 or more."""
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_plain_number)]
"""The type of a parameter from 0 to 1."""
Money = Annotated[float, Field(ge=0, le=MAX_MONEY), BeforeValidator(_plain_number)]
"""The type of a cost or a revenue, from 0 to 1e15."""


def parameter(
    default: object, description: str, *, unit: str = "", symbol: str = "", **bounds: Any
) -> Any:
    """Declare a field of a subclass of `Params`.

    Args:
        default: The value when the user gives none.
        description: What the parameter means, for the tables of parameters and config templates.
        unit: Its unit. One of money starts with "money", such as "money per day".
        symbol: Its symbol in the paper.
        **bounds: Limits as pydantic's `Field` takes them, such as `ge=1` or `le=100`.

    Returns:
        The field, to assign in the class body.
    """
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol}
    return Field(default, description=description, json_schema_extra=extra, **bounds)


class Params(BaseModel):
    """The base of every problem's parameters: a frozen pydantic model.

    Declare each field with `parameter`. Give a sequence the type of a tuple, so that nothing can
    change. Unknown names, NaN and infinity are refused.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], kind: str = "parameter") -> Self:
        """Check what a user gave, and fill in the defaults.

        Args:
            values: The values by name. NumPy's arrays and scalars will do.
            kind: What the message for an unknown name calls it.

        Returns:
            The frozen parameters.

        Raises:
            InputError: If a name is unknown or a value is bad. The message names it.
        """
        for name in values:
            if name not in cls.model_fields:
                raise unknown_name(kind, name, cls.model_fields)
        try:
            return cls.model_validate({key: plain(value, key) for key, value in values.items()})
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    @classmethod
    def papers_values(cls) -> dict[str, Any]:
        """Give the values that a fitted config keeps unless the user gives others.

        Returns:
            By default, the default of each parameter.
        """
        return cls().as_json()

    def as_json(self) -> dict[str, Any]:
        """Give every parameter's value.

        Returns:
            A new dictionary of plain JSON values, which `parse` and `gym.make` take back.
        """
        return self.model_dump(mode="json")

    def as_shown(self) -> dict[str, Any]:
        """Give the values for people to read. Override it to leave out what is only stored.

        Returns:
            `as_json`, without such things as the copy of a file that a parameter names.
        """
        return self.as_json()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier version lacks the fields added since. They take their defaults.
        stored, fields = state["__dict__"], type(self).model_fields
        values = {name: stored.get(name, field.default) for name, field in fields.items()}
        super().__setstate__({**state, "__dict__": values})


def plain(value: Any, name: str, depth: int = 0) -> Any:
    """`value` with NumPy's arrays and scalars, and any mapping, turned into Python's own."""
    if depth > MAX_NESTING:
        raise InputError(f"{name}: nested deeper than the limit of {MAX_NESTING} levels")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item, name, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, name, depth + 1) for item in value]
    return value


def _explain(error: ValidationError) -> str:
    """One line on the first few faults, each with its place and the value given."""
    faults = error.errors()
    # pydantic counts only the items that passed, so it calls a list with a faulty item too short.
    holders = {fault["loc"][:depth] for fault in faults for depth in range(len(fault["loc"]))}
    faults = [each for each in faults if each["type"] != "too_short" or each["loc"] not in holders]
    # A union reports each alternative; the wrong-type ones only hide the real fault.
    telling = {fault["loc"][:1] for fault in faults if not fault["type"].endswith("_type")}
    lines: dict[str, None] = {}
    for fault in faults:
        if fault["type"].endswith("_type") and fault["loc"][:1] in telling and len(faults) > 1:
            continue
        message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if fault["type"] == "extra_forbidden":
            message = "unknown key"
        elif fault["type"] == "tuple_type":
            message = f"should be a list, in [brackets] (got {brief(fault['input'])})"
        elif fault["type"] not in ("value_error", "missing"):
            message += f" (got {brief(fault['input'])})"
        place = _place(fault["loc"])
        # A message such as "[2]: the row should ..." carries the place on.
        separator = ": " if place and not re.match(r"\[\d+\]", message) else ""
        lines[f"{place}{separator}{message}"] = None
    return "; ".join(list(lines)[:_MOST_FAULTS_SHOWN])


def _place(location: tuple[int | str, ...]) -> str:
    """A path such as "rates[2][0]", without pydantic's labels for a union's alternatives."""
    parts = [
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for part in location
        if isinstance(part, int) or not re.search(r"\[|^(float|int|str|bool|constrained-.*)$", part)
    ]
    return "".join(parts).lstrip(".")
