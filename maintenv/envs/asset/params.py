"""Parameters of an asset, with their checks and limits."""

from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from ...core import (
    InputError,
    Money,
    Params,
    Positive,
    Real,
    Whole,
    brief,
    check_rate_matrix,
    check_stochastic_matrix,
    parameter,
)

MAX_CHAIN_LEVELS = 300
MAX_BINS = 1000
MAX_TREATMENTS = 20
MAX_REPORTS = 1000
USUAL_BINS = 100
OWN_ACTIONS = ("wait", "inspect", "replace")

Matrix: TypeAlias = tuple[tuple[Real, ...], ...]
Name = Annotated[str, Field(min_length=1, max_length=100)]
Law: TypeAlias = Literal["chain", "life", "wear"]

# For each law of wear, the parameters that state it.
LAWS: dict[Law, tuple[str, ...]] = {
    "chain": ("rates",),
    "life": ("life_shape", "life_scale", "life_distribution"),
    "wear": ("wear_shape", "wear_rate", "failure_level"),
}


def example_kind(
    rates: list[float], costs: list[float], inspection_cost: float, **more: Any
) -> dict[str, Any]:
    """Five levels, left one at a time at `rates` from new. `costs` are of the three treatments."""
    return {
        "rates": np.diag(rates[::-1], -1).tolist(),
        "treatments": [
            {"name": "repair", "cost": costs[0], "to": [0, 1, 3, 4, 4]},
            {"name": "overhaul", "cost": costs[1], "to": [0, 3, 4, 4, 4]},
        ],
        "replacement_cost": costs[2],
        "inspection_cost": inspection_cost,
        **more,
    }


BRIDGE = example_kind([0.15, 0.12, 0.12, 0.15], [8, 35, 100], 1, level_costs=[40, 10, 2, 0, 0])


class Treatment(Params):
    """Work that falls short of a replacement."""

    name: Name = parameter(..., "What it is called")
    cost: Money = parameter(..., "Its cost", unit="money")
    to: tuple[Whole, ...] = parameter(..., "The level that each level becomes, from level 0")


class AssetKind(Params):
    """How an asset wears, and what can be done. Level 0 is the worst, and the last is new."""

    rates: Matrix | None = parameter(
        None,
        "Wear as a Markov chain: the rate from the row's level to the column's",
        unit="per time unit",
        max_length=MAX_CHAIN_LEVELS,
    )
    life_distribution: Literal["gamma", "weibull"] | None = parameter(
        None, "Or a life: its law. The levels are then ages, and always known"
    )
    life_shape: Positive | None = parameter(None, "The life's shape")
    life_scale: Positive | None = parameter(None, "The life's scale", unit="time units")
    wear_shape: Positive | None = parameter(
        None, "Or gamma wear: the shape of its rise", unit="per time unit"
    )
    wear_rate: Positive | None = parameter(None, "The rate of that gamma law", unit="per wear")
    failure_level: Positive | None = parameter(None, "The wear at which it fails", unit="wear")
    levels: Annotated[Whole, Field(ge=2, le=MAX_BINS)] | None = parameter(
        None, f"The bins into which gamma wear is cut, beside level 0; by default {USUAL_BINS}"
    )
    replacement_cost: Money | None = parameter(None, "Making the asset new", unit="money")
    treatments: tuple[Treatment, ...] = parameter(
        (),
        "Lesser work: a list of {name, cost, to}, where `to` lists what each level becomes",
        max_length=MAX_TREATMENTS,
    )
    inspection_cost: Money = parameter(
        0, "An inspection. If it is 0, every period ends with a report", unit="money"
    )
    inspection_error: Matrix | None = parameter(
        None, "The chance of the column's report at the row's level; by default reports are exact"
    )
    level_costs: tuple[Money, ...] | None = parameter(
        None, "What each level costs the users, from level 0", unit="money per time unit"
    )
    failure_cost: Money | None = parameter(
        None,
        "A failure, its new asset included. If given, level 0 is a failure and shows at once; if "
        "not, level 0 is hidden and lasts",
        unit="money",
    )
    level_names: tuple[Name, ...] | None = parameter(
        None, "What a chain's levels are called, from level 0"
    )

    @property
    def law(self) -> Law:
        """Which law of wear is given: "chain", "life" or "wear"."""
        return next(iter(_laws_in(vars(self))))

    def require_whole(self) -> None:
        """Refuse an asset that lacks a cost or a part of its law, as one from a fit may.

        Raises:
            InputError: With the name of what is missing.
        """
        missing = [
            name for name in (*LAWS[self.law], "replacement_cost") if vars(self)[name] is None
        ]
        if self.failure_cost is None and (self.level_costs is None or self.law == "life"):
            missing.append("failure_cost" if self.law == "life" else "failure_cost or level_costs")
        if missing:
            raise InputError(f"{', '.join(missing)}: missing; your own asset needs your own values")

    def check_level_count(self, count: int) -> None:
        """Refuse the lists that do not have an entry for each level.

        Args:
            count: The number of levels, level 0 included.

        Raises:
            InputError: With the name of the list.
        """
        lists = {
            name: vars(self)[name] for name in ("level_costs", "inspection_error", "level_names")
        }
        lists |= {f"treatments[{at}].to": each.to for at, each in enumerate(self.treatments)}
        for name, given in lists.items():
            if given is not None and len(given) != count:
                raise InputError(
                    f"{name}: should have an entry for each of the {count} levels, from level 0 "
                    f"(got {len(given)})"
                )
        lowest = int(self.failure_cost is not None)
        for at, treatment in enumerate(self.treatments):
            for level, becomes in enumerate(treatment.to):
                if not min(lowest, level) <= becomes < count:
                    raise InputError(
                        f"treatments[{at}].to[{level}]: {brief(treatment.name)} should lead to a "
                        f"level from {lowest} to {count - 1} (got {becomes})"
                    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        laws = _laws_in(vars(self))
        if len(laws) > 1:
            raise ValueError(f"{' and '.join(laws.values())}: give one law of wear, and not two")
        if not laws:
            raise ValueError("give a law of wear: rates, a life_shape or a wear_shape")
        names = [*OWN_ACTIONS]
        for at, treatment in enumerate(self.treatments):
            if treatment.name.casefold() in names:
                raise ValueError(f"treatments[{at}].name: {brief(treatment.name)} is taken")
            names.append(treatment.name.casefold())
        if self.rates is not None:
            _check_chain(self.rates)
            self.check_level_count(len(self.rates))
            if self.levels not in (None, len(self.rates)):
                raise ValueError(f"levels: `rates` has {len(self.rates)} (got {self.levels})")
        if self.inspection_error is not None:
            if self.law == "life":
                raise ValueError("inspection_error: an age is always known, so leave this out")
            widths = set(map(len, self.inspection_error))
            if len(widths) != 1 or max(widths) > MAX_REPORTS:
                raise ValueError(
                    f"inspection_error: its rows should have one length, of at most {MAX_REPORTS}"
                )
            check_stochastic_matrix(self.inspection_error, "inspection_error")
        return self


class AssetParams(AssetKind):
    """An asset, and how its time is counted. Each field is a keyword of `gym.make`.

    With no law of wear, whatever is left out is that of a bridge with five levels, discounted by
    0.96. With a law of your own, nothing of the bridge remains.
    """

    period: Positive = parameter(1, "The time between decisions", unit="time units")
    discount: Real = parameter(
        1, "Discount factor; 1 asks for the long-run average", unit="per time unit", gt=0, le=1
    )

    @classmethod
    def papers_values(cls) -> dict[str, Any]:
        """None, since a user's asset takes nothing from the bridge.

        Returns:
            An empty dictionary.
        """
        return {}

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_bridge(cls, values: dict[str, Any]) -> dict[str, Any]:
        if _laws_in(values):
            return values
        return {**BRIDGE, "discount": 0.96, **values, "rates": BRIDGE["rates"]}


def _laws_in(values: dict[str, Any]) -> dict[Law, str]:
    """Each law of which something is given, with the first name that is."""
    given = {law: [n for n in names if values.get(n) is not None] for law, names in LAWS.items()}
    return {law: names[0] for law, names in given.items() if names}


def _check_chain(rates: Matrix) -> None:
    if len(rates) < 2 or set(map(len, rates)) != {len(rates)}:
        raise ValueError("rates: should be a square matrix of at least two levels")
    check_rate_matrix(rates, "rates")
    for level, better in np.argwhere(np.triu(rates, 1))[:1]:
        raise ValueError(
            f"rates[{level}][{better}]: wear leads only to lower levels, since level 0 is the "
            "worst and the last is new"
        )
    if not any(rates[-1][:-1]):
        raise ValueError("rates: the last level, which is new, has no rate out, so it never wears")
