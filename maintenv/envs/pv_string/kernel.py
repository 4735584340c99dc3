"""Reset and step of one lane of the PV string. It draws what happens; `belief.py` takes that in."""

import math

import numpy as np

from ...core import Masks, Record, jitable, outcome_record
from ...core.sampling import categorical, exponential, skip, uniform
from .belief import note_step, start_belief, update_belief
from .dynamics import INSPECT, RUN
from .memo import holds, joint_state, key_after, key_at_start, recall_belief, remember
from .model import Model, State

OUTCOME = outcome_record(
    revenue=np.float64, inspection_cost=np.float64, maintenance_cost=np.float64, uptime=np.float64
)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    for panel in range(model.panels):
        state.panel_levels[panel] = model.level_counts[panel] - 1
    start_belief(model, state)
    state.status.key = key_at_start(model, state)


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    if action == INSPECT:
        _inspect(model, state, rng)
        outcome.inspection_cost = model.costs[action]
    else:
        if action != RUN:
            _maintain(model, state, rng, action)
        revenue = model.step_revenue[joint_state(model, state.panel_levels)]
        outcome.revenue = model.revenue_weights[action] * revenue
        outcome.maintenance_cost = model.costs[action]
        outcome.uptime = model.reading_interval
        for panel in range(model.panels):
            _wear(model, state, rng, panel)
    outcome.reward = outcome.revenue - model.costs[action]
    outcome.duration = model.durations[action]

    reading = int(np.int64(model.readings[joint_state(model, state.panel_levels)]))
    key = key_after(model, state, action, reading)
    if holds(model, key):
        note_step(state, action, reading)
        recall_belief(model, key, state)
    else:
        update_belief(model, state, action, reading)
        remember(model, key, state)
    state.status.key = key


@jitable
def _wear(model: Model, state: State, rng: Record, panel: int) -> None:
    """Follow the panel's chain through one reading interval, jump by jump."""
    level = state.panel_levels[panel]
    if model.leaving_rates[panel, level] == 0.0:
        return
    draw = uniform(rng)
    if draw < model.staying_chances[panel, level]:  # the usual case, which needs no logarithm
        return
    days_left = model.reading_interval + math.log(draw) / model.leaving_rates[panel, level]
    while days_left >= 0.0:
        level = state.panel_levels[panel] = np.uint32(categorical(rng, model.jumps[panel, level]))
        if model.leaving_rates[panel, level] == 0.0:
            return
        days_left -= exponential(rng) / model.leaving_rates[panel, level]


@jitable
def _inspect(model: Model, state: State, rng: Record) -> None:
    """Draw each panel's report."""
    for panel in range(model.panels):
        level = state.panel_levels[panel]
        if model.inspection_is_perfect:
            state.reports[panel] = level
        else:
            state.reports[panel] = categorical(rng, model.confusions[panel, level])


@jitable
def _maintain(model: Model, state: State, rng: Record, action: int) -> None:
    """Draw the level after repair of each panel that `action` maintains."""
    levels = state.panel_levels
    for panel in range(model.panels):
        is_chosen = model.maintained[action, panel]
        if model.repair_is_perfect:
            levels[panel] = model.level_counts[panel] - 1 if is_chosen else levels[panel]
            skip(rng, is_chosen)  # so that the wear is what it would be after a drawn repair
        elif is_chosen:
            levels[panel] = categorical(rng, model.repairs[panel, levels[panel]])


@jitable
def write_mask(model: Model, state: State, mask: Masks) -> None:
    inspected = state.status.inspected
    mask[INSPECT] = not inspected
    for action in range(INSPECT + 1, len(mask)):
        mask[action] = inspected
    mask[-1] = inspected or model.uninspected_maintenance
