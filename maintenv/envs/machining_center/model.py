"""What the kernel reads and what it changes."""

from typing import NamedTuple

import numpy as np

from ...core import Record, record
from .params import MachiningCenterParams

# `age` is production time since the last repair, overhaul or renewal.
MACHINE = record(
    health=np.float64,
    delay=np.float64,
    age=np.float64,
    periods_done=np.int64,
    periods_since_maintenance=np.int64,
)


class State(NamedTuple):
    machine: Record


class Model(NamedTuple):
    failure_level: float
    demand: int
    period: float
    takt: float
    wear_shape: float
    wear_rate: float
    repair_shape: tuple[float, float]
    defect_floor: float
    defect_rise: float
    defect_rate: float
    defect_power: float
    price: float
    defect_cost: float
    delay_cost: float
    repair_time: float
    repair_cost: float
    overhaul_time: float
    overhaul_cost: float
    renewal_time: float
    renewal_cost: float
    horizon: int
    discount: float


def model_of(params: MachiningCenterParams) -> Model:
    return Model(**dict(params))
