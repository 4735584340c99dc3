"""Dynamics of the machining center: one step is one period."""

import numpy as np

from ...core import Kernel, Record, jitable, outcome_record
from ...core.sampling import beta
from .model import Model, State
from .observations import observe_belief, observe_hidden, observe_raw
from .production import produce

NOTHING, REPAIR, OVERHAUL = range(3)

OUTCOME = outcome_record(
    failures=np.int64,
    failure_time=np.float64,
    defectives=np.int64,
    quality=np.float64,
    availability=np.float64,
    maintenance_cost=np.float64,
    renewal_cost=np.float64,
    defect_cost=np.float64,
    delay_cost=np.float64,
)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    machine = state.machine
    machine.health = machine.delay = machine.age = 0.0
    machine.periods_done = machine.periods_since_maintenance = 0


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    machine = state.machine
    start = machine.delay + _maintain(model, machine, rng, action, outcome)

    machine.health, items_to_failure, defectives = produce(model, rng, machine.health)
    failed = items_to_failure < model.demand
    production_time, failure_time = model.demand * model.takt, items_to_failure * model.takt
    downtime = model.renewal_time if failed else 0.0
    machine.delay = max(start + production_time + downtime - model.period, 0.0)
    count_period(model, machine, action, failed, failure_time)

    window = max(model.period - start, 0.0)
    outcome.availability = (window - min(max(window - failure_time, 0.0), downtime)) / model.period
    outcome.quality = 1.0 - defectives / model.demand
    outcome.failures, outcome.failure_time, outcome.defectives = failed, failure_time, defectives
    outcome.renewal_cost = model.renewal_cost * failed
    outcome.defect_cost = model.defect_cost * defectives
    outcome.delay_cost = model.delay_cost * machine.delay
    outcome.reward = model.price * model.demand - (
        outcome.maintenance_cost + outcome.renewal_cost + outcome.defect_cost + outcome.delay_cost
    )
    outcome.duration = 1.0
    outcome.terminated = model.discount == 1.0 and machine.periods_done >= model.horizon


@jitable
def count_period(
    model: Model, machine: Record, action: int, failed: bool, failure_time: float
) -> None:
    """Move the machine's age and its counters on."""
    if action != NOTHING:
        machine.age = 0.0
        machine.periods_since_maintenance = 0
    machine.age = model.demand * model.takt + (-failure_time if failed else machine.age)
    machine.periods_done += 1
    machine.periods_since_maintenance += 1


@jitable
def _maintain(model: Model, machine: Record, rng: Record, action: int, outcome: Record) -> float:
    """Carry out `action`, and return the time that it takes."""
    if action == NOTHING:
        return 0.0
    if action == REPAIR:
        machine.health *= beta(rng, model.repair_shape[0], model.repair_shape[1])
        outcome.maintenance_cost = model.repair_cost
        return model.repair_time
    machine.health = 0.0
    outcome.maintenance_cost = model.overhaul_cost
    return model.overhaul_time


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
