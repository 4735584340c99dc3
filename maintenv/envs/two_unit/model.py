"""What the kernel reads, and the state that it changes. All ages are running time."""

from typing import NamedTuple

import numpy as np

from ...core import Floats, Record, jitable, record
from .belief import channels_of, odds_growth
from .params import TwoUnitParams

RESTART, SAMPLE, UNIT2_FAILURE = range(3)  # the events at which a decision is made
NOT_INSPECTED, FOUND_HEALTHY, FOUND_WARNING = range(3)

STATUS = record(
    event=np.int64,
    finding=np.int64,
    samples=np.int64,  # since unit 1 was new
    since_sample=np.float64,
    since_epoch=np.float64,
    unit2_age=np.float64,
    log_odds=np.float64,
    belief=np.float64,
    warning_age=np.float64,  # when unit 1 enters warning; hidden, as are the two below
    failure_age=np.float64,
    unit2_life=np.float64,
)


class Model(NamedTuple):
    """The fields of `TwoUnitParams` that the kernel needs, and what follows from them."""

    warning_rate: float
    sudden_failure_rate: float
    worn_failure_rate: float
    odds_growth: float  # see `belief.odds_growth`
    shifts: Floats  # (dimension,), see `Channels`
    spreads: Floats  # (dimension,)
    log_spread: float  # the logarithm of the product of `spreads`
    mixing: Floats  # (dimension, dimension), to readings in healthy standard deviations
    life_is_weibull: bool  # else it is gamma
    life_shape: float
    life_scale: float
    unit2_age_scale: float  # the age of unit 2 that is observed as 0.5
    sampling_interval: float
    intervals: int
    inspection_time: float
    preventive_time: float
    corrective_time: float
    sample_cost: float
    inspection_cost: float
    setup_cost: float
    planned_setup_cost: float
    downtime_cost: float
    preventive_cost: float
    corrective_cost: float
    adjustment_cost: float
    unit2_failure_cost: float


class State(NamedTuple):
    """One lane."""

    status: Record
    sample: Floats  # (dimension,), the latest, in the coordinates of `Channels`


@jitable
def unit1_age(model: Model, status: Record) -> float:
    age: float = status.samples * model.sampling_interval + status.since_sample
    return age


@jitable
def in_warning(model: Model, status: Record) -> bool:
    warned: bool = unit1_age(model, status) >= status.warning_age
    return warned


def model_of(params: TwoUnitParams) -> Model:
    shifts, spreads, mixing = channels_of(params)
    healthy_deviations = np.sqrt(np.diag(params.healthy_cov))
    derived = {
        "odds_growth": odds_growth(params),
        "shifts": shifts,
        "spreads": spreads,
        "log_spread": float(np.log(spreads).sum()),
        "mixing": np.ascontiguousarray(mixing / healthy_deviations[:, None]),
        "life_is_weibull": params.life_distribution == "weibull",
        "unit2_age_scale": min(params.unit2_mean_life, params.horizon),
    }
    return Model._make(
        derived[name] if name in derived else getattr(params, name) for name in Model._fields
    )


def allocate_state(params: TwoUnitParams, lanes: int) -> State:
    return State(np.zeros(lanes, STATUS), np.zeros((lanes, len(params.healthy_mean))))
