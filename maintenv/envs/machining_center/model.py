"""What the kernel reads and what it changes."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Floats, Record, jitable, record
from .params import MachiningCenterParams

HEALTH_BANDS = 256  # equal parts of the range of health, from new to the failure level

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
    band_chances: Floats  # (HEALTH_BANDS + 1,): the chance of a defect at the bands' edges


@jitable
def defect_chance(model: Model, health: float) -> float:
    """The chance that an item is defective if the machine starts it at `health`."""
    strain = model.defect_rate * math.pow(min(health, model.failure_level), model.defect_power)
    return min(model.defect_floor + model.defect_rise * (1.0 - math.exp(-strain)), 1.0)


def model_of(params: MachiningCenterParams) -> Model:
    model = Model(**dict(params), band_chances=np.empty(HEALTH_BANDS + 1))
    edges = np.linspace(0.0, model.failure_level, HEALTH_BANDS + 1).tolist()
    model.band_chances[:] = [defect_chance(model, health) for health in edges]
    return model
