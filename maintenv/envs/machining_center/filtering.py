"""The machine's belief outside an env. Nothing is hidden, so it only keeps the counters.

A raw observation does not tell when a failure came, and so how old the renewed machine is. That is
read from the step's `info`. Without it, a failure is noticed by the delay that it adds or by a
health that has improved by itself, and the age is that at which the mean wear gives the health.
"""

from typing import NamedTuple

import numpy as np

from ...core import Bools, Filter, Floats, Ints, Observations, Seen, jitable
from .kernel import NOTHING, REPAIR, count_period
from .model import Model, State
from .observations import decode, health_and_delay
from .problem import MachiningCenter

_NOT_TOLD = -1


class Entries(NamedTuple):
    """Each array is (entries,)."""

    action: Ints
    health: Floats
    delay: Floats
    failures: Ints  # or `_NOT_TOLD`
    failure_time: Floats


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    machine, action = state.machine, entries.action[entry]
    health, delay = entries.health[entry], entries.delay[entry]
    failed, failure_time = entries.failures[entry] > 0, entries.failure_time[entry]
    if entries.failures[entry] == _NOT_TOLD:
        production_time = model.demand * model.takt
        work = model.repair_time if action == REPAIR else model.overhaul_time * (action != NOTHING)
        planned_delay = max(machine.delay + work + production_time - model.period, 0.0)
        is_late = delay > planned_delay + 1e-5 * (model.period + delay)  # beyond float32's rounding
        failed = is_late or (action == NOTHING and health < machine.health)
        failure_time = max(production_time - health * model.wear_rate / model.wear_shape, 0.0)
    machine.health, machine.delay = health, delay
    count_period(model, machine, action, failed, failure_time)
    return True


class MachineFilter(Filter[MachiningCenter]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        rows, params = len(seen.raw), self.problem.params
        is_told = "failures" in seen.info and "failure_time" in seen.info
        failures = np.full(rows, seen.info["failures"] if is_told else _NOT_TOLD, np.int64)
        share = (
            np.full(rows, seen.info.get("failure_time", 0.0)) / self.world.params.production_time
        )
        seen_now = health_and_delay(params, seen.raw)
        return Entries(seen.actions, *seen_now, failures, share * params.production_time)

    def restore(self, states: State, beliefs: Observations) -> None:
        known, machine = decode(self.problem.params, beliefs), states.machine
        machine["health"], machine["delay"], machine["age"] = known.health, known.delay, known.age
        machine["periods_done"] = self.problem.params.horizon - known.periods_left
        machine["periods_since_maintenance"] = known.periods_since_maintenance

    def draw(self, states: State, generator: np.random.Generator) -> None:
        """The belief is the whole state."""

    def has_ended(self, states: State) -> Bools:
        return np.asarray(states.machine["periods_done"] >= self.problem.params.horizon)

    @property
    def layout(self) -> object:
        return self.problem.params.horizon
