"""Parameters of the fleet."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ...core import Money, Params, Real, Whole, parameter
from ..signal_site.params import MAX_COMPONENTS, MAX_LEVELS

MAX_SITES = 100_000
MAX_FLEET_COMPONENTS = 10_000_000  # sites times components

# The parameters in which sites can differ, in the order in which a site's block shows them.
SITE_PARAMETERS = (
    "wear_probability",
    "preventive_cost",
    "corrective_cost",
    "transfer_cost",
    "replacement_cost",
    "shortage_cost",
    "return_cost",
    "downtime_cost",
)


def _not_empty(given: object) -> object:
    if isinstance(given, list | tuple) and not given:
        raise ValueError("the list is empty; give one number, or a list to repeat over the sites")
    return given


_Chance = Annotated[Real, Field(gt=0, le=1)]
ChanceBySite = Annotated[_Chance | tuple[_Chance, ...], BeforeValidator(_not_empty)]
MoneyBySite = Annotated[Money | tuple[Money, ...], BeforeValidator(_not_empty)]


class SiteFleetParams(Params):
    """The fleet's size, and its sites' wear and costs. Each field is a keyword of `gym.make`.

    From `wear_probability` on, each is one number, or a list that is repeated over the sites.
    """

    sites: Whole = parameter(100, "Sites in the fleet", ge=1, le=MAX_SITES)
    crews: Whole = parameter(5, "Visits that can be made in one period", ge=0, le=MAX_SITES)
    components: Whole = parameter(
        4, "Identical components at each site", symbol="C", ge=1, le=MAX_COMPONENTS
    )
    failure_level: Whole = parameter(
        5, "Wear level at which a component fails", unit="levels", symbol="K", ge=1, le=MAX_LEVELS
    )
    wear_probability: ChanceBySite = parameter(
        (0.08, 0.10, 0.15, 0.20, 0.12),
        "Chance that a component gains one level, by site",
        unit="per period",
        symbol="alpha",
    )
    preventive_cost: MoneyBySite = parameter(
        100, "A visit before red, by site", unit="money", symbol="c1"
    )
    corrective_cost: MoneyBySite = parameter(
        (2400, 800, 1600, 800, 400), "A visit on red, by site", unit="money", symbol="c2"
    )
    transfer_cost: MoneyBySite = parameter(
        30, "Taking a spare along, by site", unit="money", symbol="ct"
    )
    replacement_cost: MoneyBySite = parameter(
        50, "Replacing a worn component, by site", unit="money", symbol="cr"
    )
    shortage_cost: MoneyBySite = parameter(
        60, "Each spare too few, by site", unit="money", symbol="cs"
    )
    return_cost: MoneyBySite = parameter(
        30, "Each spare too many, by site", unit="money", symbol="ce"
    )
    downtime_cost: MoneyBySite = parameter(
        (600, 200, 400, 200, 100), "Waiting on red, by site", unit="money per period"
    )

    @model_validator(mode="after")
    def _within_size(self) -> Self:
        if self.sites * self.components > MAX_FLEET_COMPONENTS:
            raise ValueError(
                f"sites: {self.sites} sites of {self.components} components exceed the limit of "
                f"{MAX_FLEET_COMPONENTS} components in all"
            )
        return self
