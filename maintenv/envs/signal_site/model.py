"""What the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Record, record
from .params import SignalSiteParams

GREEN, YELLOW, RED = range(3)
SIGNALS = ("green", "yellow", "red")

# The counter is 0 on green, and otherwise the number of periods since the last green.
STATUS = record(signal=np.int64, counter=np.int64)


class Model(NamedTuple):
    """The fields of `SignalSiteParams`, in a form that compiled code can read."""

    components: int
    failure_level: int
    wear_probability: float
    preventive_cost: float
    corrective_cost: float
    transfer_cost: float
    replacement_cost: float
    shortage_cost: float
    return_cost: float


class State(NamedTuple):
    """One lane: what the operator can see, and the hidden level of each component."""

    status: Record
    wear_levels: NDArray[np.int16]  # (components,)


def model_of(params: SignalSiteParams) -> Model:
    return Model(**dict(params))


def allocate_state(params: SignalSiteParams, lanes: int) -> State:
    return State(np.zeros(lanes, STATUS), np.zeros((lanes, params.components), np.int16))
