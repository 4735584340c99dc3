"""Parameters of a portfolio, with their checks and limits."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ...core import Money, Params, Positive, Real, Whole, brief, parameter
from ..asset.params import BRIDGE, AssetKind, Name, example_kind

MAX_ASSETS = 1_000_000
MAX_KINDS = 100
MAX_PERIODS = 4000  # of the horizon, and since a report; observations show such counts exactly

ROAD = example_kind([0.25, 0.2, 0.2, 0.25], [5, 20, 45], 0.5, level_costs=[25, 8, 2, 0, 0])
PUMP = example_kind([0.08, 0.1, 0.15, 0.25], [10, 30, 60], 1.5, failure_cost=400)
_KINDS = [{"name": "bridge", **BRIDGE}, {"name": "road", **ROAD}, {"name": "pump", **PUMP}]
_LEVELS = (4, 3, 2, 3, 1, 4, 2)


def _not_empty(given: object) -> object:
    if isinstance(given, list | tuple) and not given:
        raise ValueError("the list is empty")
    return given


_Count = Annotated[Whole, Field(ge=0, le=10**9)]
_Size = Annotated[Real, Field(ge=0, le=1e9)]
CountByAsset = Annotated[_Count | tuple[_Count, ...], BeforeValidator(_not_empty)]
SizeByAsset = Annotated[_Size | tuple[_Size, ...], BeforeValidator(_not_empty)]
MoneyByPeriod = Annotated[Money | tuple[Money, ...], BeforeValidator(_not_empty)]


class NamedKind(AssetKind):
    """The parameters of an asset of size 1, without `period` and `discount`."""

    name: Name = parameter(..., "What the kind is called")


class PortfolioParams(Params):
    """The assets and their budget. Each field is a keyword of `gym.make`.

    `kind`, `level`, `since` and `size` are each one number, or a list that is repeated over the
    assets. With kinds of your own, `kind` by default takes them in turn. Their assets then start
    new, unless all are chains of five levels.
    """

    assets: Whole = parameter(120, "Their number", ge=1, le=MAX_ASSETS)
    kinds: Annotated[tuple[NamedKind, ...], BeforeValidator(_not_empty)] = parameter(
        _KINDS,
        "A list of an asset's parameters, each with a `name`, and without `period` and `discount`",
        max_length=MAX_KINDS,
    )
    kind: CountByAsset = parameter((0, 1, 2), "The place of its kind in that list, by asset")
    level: CountByAsset | None = parameter(
        _LEVELS, "Its level when that was last known, by asset; null for new"
    )
    since: CountByAsset = parameter(
        0, "The time since then, in which it has not failed, by asset", unit="periods"
    )
    size: SizeByAsset = parameter((1, 2, 0.5, 1, 0.5), "Multiplies all of its costs, by asset")
    budget: MoneyByPeriod | None = parameter(
        240,
        "For inspections and treatments: one number, a list with one for each period, or null "
        "for no limit. What is left over lapses",
        unit="money per period",
    )
    horizon: Whole = parameter(25, "The episode's length", unit="periods", ge=1, le=MAX_PERIODS)
    period: Positive = parameter(1, "The time between decisions", unit="time units")
    discount: Real = parameter(0.96, "Discount factor", unit="per time unit", gt=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _suit_the_kinds(cls, values: dict[str, Any]) -> dict[str, Any]:
        kinds = values.get("kinds")
        if not isinstance(kinds, list | tuple) or not kinds:
            return values
        rates = (kind.get("rates") if isinstance(kind, dict) else None for kind in kinds)
        have_five = all(isinstance(each, list) and len(each) == 5 for each in rates)
        return {"kind": list(range(len(kinds))), "level": _LEVELS if have_five else None, **values}

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [kind.name for kind in self.kinds]
        for at, name in enumerate(names):
            if name in names[:at]:
                raise ValueError(f"kinds[{at}].name: {brief(name)} is taken")
        last = max(self.kind) if isinstance(self.kind, tuple) else self.kind
        if last >= len(names):
            raise ValueError(f"kind: should be from 0 to {len(names) - 1} (got {last})")
        if isinstance(self.budget, tuple) and 1 < len(self.budget) < self.horizon:
            raise ValueError(
                f"budget: should have a number for each of the {self.horizon} periods "
                f"(got {len(self.budget)})"
            )
        return self
