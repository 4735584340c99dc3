"""Parameters of the signal-based site."""

from ...core import Money, Params, Real, Whole, parameter

MAX_COMPONENTS = 10_000
MAX_LEVELS = 1000


class SignalSiteParams(Params):
    """The site's size, its wear and its costs. Each field is a keyword of `gym.make`."""

    components: Whole = parameter(
        4, "Identical components at the site", symbol="C", ge=1, le=MAX_COMPONENTS
    )
    failure_level: Whole = parameter(
        5, "Wear level at which a component fails", unit="levels", symbol="K", ge=1, le=MAX_LEVELS
    )
    wear_probability: Real = parameter(
        0.15,
        "Chance that a component gains one level",
        unit="per period",
        symbol="alpha",
        gt=0,
        le=1,
    )
    preventive_cost: Money = parameter(100, "A visit before red", unit="money", symbol="c1")
    corrective_cost: Money = parameter(800, "A visit on red", unit="money", symbol="c2")
    transfer_cost: Money = parameter(30, "Taking a spare along", unit="money", symbol="ct")
    replacement_cost: Money = parameter(50, "Replacing a worn component", unit="money", symbol="cr")
    shortage_cost: Money = parameter(60, "Each spare too few", unit="money", symbol="cs")
    return_cost: Money = parameter(30, "Each spare too many", unit="money", symbol="ce")
