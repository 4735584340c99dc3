"""Reset and step of one lane of the long PV string."""

import numpy as np

from ...core import Ints, Kernel, Masks, Record, jitable, outcome_record
from ...core.sampling import categorical, exponential
from .belief import note_inspection, note_maintenance, note_reading, note_start, renew_worst
from .dynamics import INSPECT
from .model import Model, State
from .observations import observe_belief, observe_hidden, observe_raw

OUTCOME = outcome_record(
    revenue=np.float64, inspection_cost=np.float64, maintenance_cost=np.float64, uptime=np.float64
)


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    note_start(state, model.panels)
    for level in range(model.levels):
        state.true_counts[level] = state.known_counts[level]


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    if action == INSPECT:
        note_inspection(state, state.true_counts)
        outcome.inspection_cost = model.costs[action]
    else:
        if action > INSPECT:
            renew_worst(state.true_counts, action - INSPECT)
            note_maintenance(state, action - INSPECT)
        outcome.maintenance_cost = model.costs[action]
        outcome.revenue = model.step_revenue[_index(model, state.true_counts)]
        outcome.uptime = model.reading_interval
        _wear(model, state, rng)
        note_reading(state, _lowest_level(state.true_counts))
    outcome.reward = outcome.revenue - model.costs[action]
    outcome.duration = model.durations[action]


@jitable
def _wear(model: Model, state: State, rng: Record) -> None:
    """Follow the string through one reading interval, from one panel's jump to the next."""
    counts, share_of_jumps = state.true_counts, state.scratch
    days_left = model.reading_interval
    while True:
        jump_rate = 0.0
        for level in range(model.levels):
            jump_rate += counts[level] * model.leaving_rates[level]
        if jump_rate == 0.0:
            return
        days_left -= exponential(rng) / jump_rate
        if days_left < 0.0:
            return
        for level in range(model.levels):
            share_of_jumps[level] = counts[level] * model.leaving_rates[level] / jump_rate
        source = categorical(rng, share_of_jumps)
        counts[source] -= 1
        counts[categorical(rng, model.jumps[source])] += 1


@jitable
def _index(model: Model, counts: Ints) -> int:
    """`StateSpace.index`, for one state."""
    index, left = 0, model.panels
    for level in range(model.levels - 1):
        higher = left - counts[level]
        index += model.spreads[level, left] - model.spreads[level, higher]
        left = higher
    return index


@jitable
def _lowest_level(counts: Ints) -> int:
    level = 0
    while counts[level] == 0:
        level += 1
    return level


@jitable
def write_mask(model: Model, state: State, mask: Masks) -> None:
    mask[INSPECT] = not state.status.inspected
    for action in range(INSPECT + 1, len(mask)):
        mask[action] = state.status.inspected


KERNEL = Kernel(OUTCOME, reset, step, observe_belief, observe_raw, observe_hidden, write_mask)
