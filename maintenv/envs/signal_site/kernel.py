"""Dynamics of the signal-based site, and the encoding of its observations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Ints, Kernel, Observations, Record, jitable, outcome_record, record
from ...core.sampling import uniform

GREEN, YELLOW, RED = range(3)
SIGNALS = ("green", "yellow", "red")
COUNTER_SCALE = 10.0  # the counter is observed in tens, where a plain MLP learns best
MAX_COUNTER = 4_000_000  # float32 tells counters apart up to here

STATUS = record(signal=np.int64, counter=np.int64)
OUTCOME = outcome_record(
    up=np.float64, visit_cost=np.float64, spares_cost=np.float64, replacement_cost=np.float64
)


class Model(NamedTuple):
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
    status: Record
    wear_levels: NDArray[np.int16]  # (components,)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    state.wear_levels[:] = 0
    state.status.signal = GREEN
    state.status.counter = 0


@jitable
def step(model: Model, state: State, rng: Record, spares: int, outcome: Record) -> None:
    signal = state.status.signal
    if signal == RED:
        spares = max(spares, 1)
    if spares > 0:
        _pay_for_visit(model, state, spares, outcome)
    if spares > 0 and signal != GREEN:
        reset(model, state, rng)
        outcome.renewed = True
    else:  # a trip on green is wasted, and must not suspend wear
        _wear(model, state, rng)
    outcome.up = signal != RED
    outcome.duration = 1.0


@jitable
def _pay_for_visit(model: Model, state: State, spares: int, outcome: Record) -> None:
    worn = 0
    for component in range(model.components):
        worn += state.wear_levels[component] > 0
    is_red = state.status.signal == RED
    outcome.visit_cost = model.corrective_cost if is_red else model.preventive_cost
    outcome.spares_cost = (
        model.transfer_cost * spares
        + model.shortage_cost * max(worn - spares, 0)
        + model.return_cost * max(spares - worn, 0)
    )
    outcome.replacement_cost = model.replacement_cost * worn
    outcome.reward = -(outcome.visit_cost + outcome.spares_cost + outcome.replacement_cost)


@jitable
def _wear(model: Model, state: State, rng: Record) -> None:
    worst = 0
    for component in range(model.components):
        state.wear_levels[component] += uniform(rng) < model.wear_probability
        worst = max(worst, state.wear_levels[component])
    if worst > 0:
        state.status.signal = RED if worst >= model.failure_level else YELLOW
        state.status.counter += 1


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    observation[state.status.signal] = 1.0


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    observe_raw(model, state, observation)
    observation[len(SIGNALS)] = min(state.status.counter, MAX_COUNTER) / COUNTER_SCALE


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    for component in range(model.components):
        observation[component] = state.wear_levels[component] / model.failure_level


def decode(beliefs: Observations) -> tuple[Ints, Ints]:
    """The signal and the counter in each of a batch of belief observations."""
    signals = (beliefs[:, YELLOW] > 0.5) * YELLOW
    signals[beliefs[:, RED] > 0.5] = RED
    counters = np.rint(beliefs[:, len(SIGNALS)].astype(np.float64) * COUNTER_SCALE)
    return signals, counters.clip(0, MAX_COUNTER).astype(np.int64)


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
