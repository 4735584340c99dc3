"""Dynamics of the signal site: one step is one period."""

import numpy as np

from ...core import Kernel, Record, jitable, outcome_record
from ...core.sampling import uniform
from .model import GREEN, RED, YELLOW, Model, State
from .observations import observe_belief, observe_hidden, observe_raw

OUTCOME = outcome_record(
    up=np.float64, visit_cost=np.float64, spares_cost=np.float64, replacement_cost=np.float64
)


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
        outcome.reward = -pay_for_visit(model, state, spares, outcome)
    if spares > 0 and signal != GREEN:
        reset(model, state, rng)
        outcome.renewed = True
    else:  # a trip on green is wasted, and must not suspend wear
        wear(model, state, rng)
    outcome.up = signal != RED
    outcome.duration = 1.0


@jitable
def pay_for_visit(model: Model, state: State, spares: int, outcome: Record) -> float:
    """The cost of a visit. Its parts are added to the measures in `outcome`."""
    worn = 0
    for component in range(model.components):
        worn += state.wear_levels[component] > 0
    is_red = state.status.signal == RED
    visit_cost = model.corrective_cost if is_red else model.preventive_cost
    spares_cost = (
        model.transfer_cost * spares
        + model.shortage_cost * max(worn - spares, 0)
        + model.return_cost * max(spares - worn, 0)
    )
    replacement_cost = model.replacement_cost * worn
    outcome.visit_cost += visit_cost
    outcome.spares_cost += spares_cost
    outcome.replacement_cost += replacement_cost
    return visit_cost + spares_cost + replacement_cost


@jitable
def wear(model: Model, state: State, rng: Record) -> None:
    """One period of wear. It takes one draw for each component."""
    worst = 0
    for component in range(model.components):
        state.wear_levels[component] += uniform(rng) < model.wear_probability
        worst = max(worst, state.wear_levels[component])
    if worst > 0:
        state.status.signal = RED if worst >= model.failure_level else YELLOW
        state.status.counter += 1


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden)
