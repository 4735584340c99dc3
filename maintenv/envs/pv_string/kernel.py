"""Reset and step of one lane of the PV string: the hidden levels, and the belief about them."""

from typing import NamedTuple

import numpy as np

from ...core import Floats, Masks, Record, jitable, outcome_record, record
from ...core.sampling import categorical, exponential
from .dynamics import INSPECT, RUN
from .model import Indices, Model

_UNDERFLOW = 1e-300

STATUS = record(reading=np.int64, inspected=np.bool_, at_start=np.bool_)
OUTCOME = outcome_record(
    revenue=np.float64, inspection_cost=np.float64, maintenance_cost=np.float64, uptime=np.float64
)


class State(NamedTuple):
    status: Record
    panel_levels: Indices  # (panels,): the hidden truth
    reports: Indices  # (panels,): what the last inspection said
    belief: Floats  # (states,): zero wherever the reading differs from the last one
    scratch: Floats  # (levels,): working space for `_maintain`


@jitable
def reset(model: Model, state: State, rng: Record) -> None:
    state.panel_levels[:] = model.levels - 1
    state.belief[:] = 0.0
    state.belief[-1] = 1.0
    state.status.reading = model.readings[-1]
    state.status.inspected = False
    state.status.at_start = True


@jitable
def step(model: Model, state: State, rng: Record, action: int, outcome: Record) -> None:
    if action == INSPECT:
        _inspect(model, state, rng)
        outcome.inspection_cost = model.costs[action]
    else:
        for panel in range(model.panels):
            if model.maintained[action, panel]:
                _maintain(model, state, rng, panel)
        revenue = model.step_revenue[_joint_state(model, state)]
        outcome.revenue = model.revenue_weights[action] * revenue
        outcome.maintenance_cost = model.costs[action]
        outcome.uptime = model.reading_interval
        highest_before = state.status.reading if action == RUN else model.levels - 1
        for panel in range(model.panels):
            _wear(model, state, rng, panel)
        state.status.reading = model.readings[_joint_state(model, state)]
        _believe_reading(model, state, highest_before)
    _normalise_belief(model, state)
    state.status.inspected = action == INSPECT
    state.status.at_start = False
    outcome.reward = outcome.revenue - model.costs[action]
    outcome.duration = model.durations[action]


@jitable
def _joint_state(model: Model, state: State) -> int:
    joint = 0
    for panel in range(model.panels):
        joint = joint * model.levels + state.panel_levels[panel]
    return joint


@jitable
def reading_range(model: Model, state: State) -> slice:
    """The part of `by_reading` that gives the last reading."""
    reading = state.status.reading
    return slice(model.reading_starts[reading], model.reading_starts[reading + 1])


@jitable
def _wear(model: Model, state: State, rng: Record, panel: int) -> None:
    """Follow the panel's chain through one reading interval, jump by jump."""
    days_left = model.reading_interval
    while model.leaving_rates[panel, state.panel_levels[panel]] > 0.0:
        level = state.panel_levels[panel]
        days_left -= exponential(rng) / model.leaving_rates[panel, level]
        if days_left < 0.0:
            break
        state.panel_levels[panel] = categorical(rng, model.jumps[panel, level])


@jitable
def _inspect(model: Model, state: State, rng: Record) -> None:
    """Draw each panel's report, and weigh the belief by the chance of that report."""
    possible = model.by_reading[reading_range(model, state)]
    for panel in range(model.panels):
        report = categorical(rng, model.confusions[panel, state.panel_levels[panel]])
        state.reports[panel] = report
        for joint in possible:
            state.belief[joint] *= model.confusions[panel, model.state_levels[joint, panel], report]


@jitable
def _maintain(model: Model, state: State, rng: Record, panel: int) -> None:
    """Draw the panel's level after repair, and move the belief by the same matrix."""
    repair, stride = model.repairs[panel], model.strides[panel]
    state.panel_levels[panel] = categorical(rng, repair[state.panel_levels[panel]])
    belief, before = state.belief, state.scratch
    # Each state with this panel failed stands for one combination of the other panels' levels.
    for failed in model.by_level[panel, 0]:
        total = 0.0
        for level in range(model.levels):
            before[level] = belief[np.uint64(failed + level * stride)]
            total += before[level]
        if total > 0.0:
            for after in range(model.levels):
                chance = 0.0
                for level in range(model.levels):
                    chance += before[level] * repair[level, after]
                belief[failed + after * stride] = chance


@jitable
def _believe_reading(model: Model, state: State, highest_before: int) -> None:
    """Age the belief one panel at a time, and keep the states that give the new reading.

    Wear only lowers levels. So only the states that read from the new reading up to
    `highest_before` matter, and going up through a panel's levels each entry can be overwritten.
    """
    belief, reading = state.belief, state.status.reading
    for panel in range(model.panels):
        for level in range(model.levels):
            starts = model.level_starts[panel, level]
            states = model.by_level[panel, level, starts[reading] : starts[highest_before + 1]]
            if len(states) == 0:
                continue
            stays = model.transitions[panel, level, level]
            for joint in states:
                belief[joint] *= stays
            for higher in range(level + 1, model.levels):
                falls = model.transitions[panel, higher, level]
                offset = np.uint32((higher - level) * model.strides[panel])
                for joint in states:  # `joint + offset` is `joint` with the panel at `higher`
                    belief[joint] += falls * belief[joint + offset]
    for other in range(len(belief)):
        belief[other] = belief[other] if model.readings[other] == reading else 0.0


@jitable
def _normalise_belief(model: Model, state: State) -> None:
    possible = model.by_reading[reading_range(model, state)]
    total = 0.0
    for joint in possible:
        total += state.belief[joint]
    if total < _UNDERFLOW:  # what was seen had next to no chance, so start again from the reading
        for joint in possible:
            state.belief[joint] = 1.0
        total = len(possible)
    scale = 1.0 / total
    for joint in possible:
        state.belief[joint] *= scale


@jitable
def write_mask(model: Model, state: State, mask: Masks) -> None:
    mask[INSPECT] = not state.status.inspected
    mask[INSPECT + 1 :] = state.status.inspected
    mask[-1] = state.status.inspected or model.uninspected_maintenance
