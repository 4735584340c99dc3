"""The table `[fit]`, in which a config remembers how it was fitted. See docs/formats.md."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from .._errors import InputError, brief
from .faults import shown

if TYPE_CHECKING:
    from ..core import Params

Scale = Literal["linear", "log", "sqrt", "logit"]

FORMAT = 1


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Covariance(_Stored):
    """The normal approximation to the estimates' errors.

    Attributes:
        names: Each estimated number, such as "wear_shape" or "rates[1][0]".
        estimates: Their values, as the config had them when it was written.
        scales: For each, whether `matrix` is about the number itself, or about its logarithm,
            its square root or its log odds.
        matrix: (names, names), the covariance on those scales.
        contour: For a fit of two numbers, pairs of them all round the 95% contour of the
            likelihood. With few records it tells the errors far better than `matrix` does.
    """

    names: list[str]
    estimates: list[float]
    scales: list[Scale]
    matrix: list[list[float]]
    contour: list[list[float]] = []

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        lists: list[list[Any]] = [self.estimates, self.scales, self.matrix, *self.matrix]
        lists += self.contour
        if any(len(each) != len(self.names) for each in lists):
            raise ValueError("every list should have an item for each of its names")
        return self


class Curve(_Stored):
    """The records against the fit, in few enough points to keep with a config."""

    x_label: str
    y_label: str
    x: list[float]
    records: list[float]
    fitted: list[float]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.x) == len(self.records) == len(self.fitted):
            raise ValueError("x, records and fitted should have one length")
        return self


class FitTable(_Stored):
    """How a config was fitted.

    Attributes:
        format: The version of this table.
        kind: The kind of records, such as "wear".
        time_unit: That of every time and rate, or None if the records had plain numbers.
        columns: For each role, the heading of its column.
        options: Those with which the records were read: the user's, and what the records settled.
        fitted: The parameters that come from the records.
        given: The parameters that the user gave.
        oldest: The greatest age, or the longest span of one asset, in the records.
        covariance: That of the estimates, where the records give one.
        curve: What a report draws of the records.
        warning: What the check of fit found, if the model does not describe the records.
        earlier: The fits of other kinds of records that the config rests on too.
    """

    format: Literal[1] = 1
    kind: str
    time_unit: Literal["second", "minute", "hour", "day", "week", "month", "year"] | None = None
    columns: dict[str, str] = {}
    options: dict[str, Any] = {}
    fitted: list[str] = []
    given: list[str] = []
    oldest: float | None = None
    covariance: Covariance | None = None
    curve: Curve | None = None
    warning: str | None = None
    earlier: list["FitTable"] = []

    @classmethod
    def parse(cls, table: Mapping[str, Any]) -> Self:
        """Check the table as a file has it."""
        if table["format"] != FORMAT:
            raise InputError(
                f"fit.format is {brief(table['format'])}, and this version of maintenv reads "
                f"{FORMAT}; upgrade maintenv"
            )
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            fault = error.errors()[0]
        place = shown(".".join(map(str, ("fit", *fault["loc"]))))
        if fault["type"] == "extra_forbidden":  # as when a line is added at the end of the file
            raise InputError(f"{place}: unknown key; a parameter belongs above the line [fit]")
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"{place}: {cause[:1].lower()}{cause[1:]}")

    @property
    def fits(self) -> list["FitTable"]:
        """This fit, and then the earlier ones."""
        return [self, *self.earlier]

    @property
    def warnings(self) -> list[str]:
        return [fit.warning for fit in self.fits if fit.warning]

    @property
    def unit_name(self) -> str:
        return f"{self.time_unit}s" if self.time_unit else "the unit of the records' times"

    def with_given(self, names: Iterable[str]) -> "FitTable":
        """This fit, when the user gives more parameters beside its config."""
        return self.model_copy(update={"given": list(dict.fromkeys([*self.given, *names]))})

    def after(self, earlier: "FitTable | None") -> "FitTable":
        """This fit, when its given parameters came from the config of an `earlier` one."""
        if earlier is None:
            return self
        kept = [fit for fit in earlier.fits if fit.kind != self.kind]
        for fit in kept:
            if self.time_unit and fit.time_unit and self.time_unit != fit.time_unit:
                raise InputError(
                    f"these records count time in {self.time_unit}s, but the config was fitted "
                    f"in {fit.time_unit}s; give --option time_unit={fit.time_unit}"
                )
        fitted_earlier = {name for fit in kept for name in fit.fitted}
        changes = {
            "time_unit": self.time_unit or (earlier.time_unit if kept else None),
            "given": [name for name in self.given if name not in fitted_earlier],
            "earlier": [fit.model_copy(update={"earlier": []}) for fit in kept],
        }
        return self.model_copy(update=changes)

    def defaults_in(self, values: Mapping[str, Any], params_type: type["Params"]) -> list[str]:
        """Those of `values` that were neither fitted nor given, and that nobody has edited."""
        own = {name for fit in self.fits for name in (*fit.fitted, *fit.given)}
        defaults = params_type.papers_values()
        return [name for name in defaults if name not in own and values.get(name) == defaults[name]]

    def notes(self, params: "Params") -> list[str]:
        """What whoever gets a policy for `params` must know."""
        notes = [*self.warnings, f"The fitted parameters count time in {self.unit_name}."]
        values = params.as_json()
        defaults = [
            name
            for name in self.defaults_in(values, type(params))
            if not isinstance(values[name], str | bool | None)
        ]
        costs = [name for name in defaults if _is_money(params, name)]
        others = [name for name in defaults if name not in costs]
        if costs:
            notes.append(
                f"These costs are still the paper's, and not yours: {', '.join(costs)}. "
                "Put yours in the config, or give them with --set."
            )
        if others:
            notes.append(f"These values are still the paper's: {', '.join(others)}.")
        return notes


def _is_money(params: "Params", name: str) -> bool:
    notes = type(params).model_fields[name].json_schema_extra
    return isinstance(notes, dict) and str(notes.get("unit")).startswith("money")
