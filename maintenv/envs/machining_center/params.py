"""Parameters of the machining center."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ...core import Money, Params, Probability, Real, Whole, brief, parameter

MAX_DEMAND = 100_000
MAX_HORIZON = 10_000
MAX_DISCOUNT = 0.999  # of those below 1
MIN_SCALE, MAX_SCALE = 1e-12, 1e12  # of times, health, rates and shapes
MAX_SHAPE = 1e9  # of a period's wear and of a repair; by then they vary by 0.003%

Scale = Annotated[Real, Field(ge=MIN_SCALE, le=MAX_SCALE)]
ScaleOrZero = Annotated[Real, Field(ge=0, le=MAX_SCALE)]
Shape = Annotated[Real, Field(ge=MIN_SCALE, le=MAX_SHAPE)]


class MachiningCenterParams(Params):
    """The machine's work, wear, times and costs. Each field is a keyword of `gym.make`."""

    failure_level: Scale = parameter(
        10, "Health at which the machine fails; 0 is new", unit="wear", symbol="L"
    )
    demand: Whole = parameter(
        30, "Items to make in each period", unit="items", symbol="D", ge=1, le=MAX_DEMAND
    )
    period: Scale = parameter(60, "Time allowed for a period's work", unit="time", symbol="delta")
    takt: Scale = parameter(1, "Time to make one item", unit="time", symbol="t_akt")
    wear_shape: Scale = parameter(
        0.1, "Shape of the gamma wear", unit="per time in production", symbol="alpha"
    )
    wear_rate: Scale = parameter(
        0.9, "Rate (1 / scale) of the gamma wear", unit="per wear", symbol="beta"
    )
    repair_shape: tuple[Shape, Shape] = parameter(
        (2, 2), "A repair multiplies health by a beta variable of these two shapes", symbol="u, v"
    )
    defect_floor: Probability = parameter(
        0.001, "Chance that a new machine makes a defective item", symbol="p0"
    )
    defect_rise: Probability = parameter(0.9, "Most that wear adds to that chance", symbol="eta")
    defect_rate: ScaleOrZero = parameter(
        0.003, "Factor on the power of health in that rise", symbol="lambda_q"
    )
    defect_power: Real = parameter(
        2.5, "Power of health in that rise", symbol="gamma_q", ge=0.5, le=20
    )
    price: Money = parameter(10, "Revenue from an item", unit="money", symbol="r")
    defect_cost: Money = parameter(8, "Each defective item", unit="money", symbol="C_pena")
    delay_cost: Money = parameter(
        4, "Delay at the end of a period", unit="money per time", symbol="C_del"
    )
    repair_time: ScaleOrZero = parameter(10, "An imperfect repair", unit="time", symbol="T_IM")
    repair_cost: Money = parameter(10, "An imperfect repair", unit="money", symbol="C_IM")
    overhaul_time: ScaleOrZero = parameter(20, "An overhaul", unit="time", symbol="T_O")
    overhaul_cost: Money = parameter(30, "An overhaul", unit="money", symbol="C_O")
    renewal_time: ScaleOrZero = parameter(40, "Renewal after a failure", unit="time", symbol="T_R")
    renewal_cost: Money = parameter(30, "Renewal after a failure", unit="money", symbol="C_R")
    horizon: Whole = parameter(20, "Length of an episode", unit="periods", ge=1, le=MAX_HORIZON)
    discount: Real = parameter(
        1,
        "1 for the total over the horizon; below 1, the discounted total without end",
        unit="per period",
        symbol="gamma",
        gt=0,
        le=1,
    )

    @property
    def production_time(self) -> float:
        """The time that it takes to make one period's items."""
        return self.demand * self.takt

    @field_validator("repair_shape", mode="before")
    @classmethod
    def _is_a_pair(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError(f"should be a pair [u, v], such as [2, 2] (got {brief(given)})")
        return given

    @field_validator("discount")
    @classmethod
    def _discount_within_limit(cls, discount: float) -> float:
        if MAX_DISCOUNT < discount < 1:
            raise ValueError(
                f"should be 1, or at most the limit of {MAX_DISCOUNT} (got {discount})"
            )
        return discount

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.defect_floor + self.defect_rise > 1:
            raise ValueError("defect_floor + defect_rise: is a chance, so should be at most 1")
        if self.wear_shape * self.production_time > MAX_SHAPE:
            raise ValueError(f"wear_shape * demand * takt: exceeds the limit of {MAX_SHAPE:g}")
        return self
