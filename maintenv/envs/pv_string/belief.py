"""The belief about the panels' levels: Bayes' rule, given what the operator did and saw.

Nothing here draws a random number or reads the hidden levels.
"""

import numpy as np

from ...core import Floats, Observations, jitable
from .dynamics import INSPECT, RUN
from .model import Model, State

NO_KEY = np.uint64(0)  # of a belief that the memo cannot name
UNDERFLOW = 1e-300


@jitable
def start_belief(model: Model, state: State) -> None:
    """Believe that all panels are new."""
    for joint in range(len(state.belief)):
        state.belief[joint] = 0.0
    state.belief[-1] = 1.0
    state.status.key = NO_KEY
    state.status.reading = model.readings[-1]
    state.status.inspected = False
    state.status.at_start = True


@jitable
def update_belief(model: Model, state: State, action: int, reading: int) -> bool:
    """Take in one step: its allowed `action`, and the `reading` at its end.

    An inspection leaves the reading as it was, and its findings must be in `state.reports`.
    Returns whether what was seen had any chance.
    """
    if action == INSPECT:
        _weigh_by_reports(model, state)
    else:
        for panel in range(model.panels):
            if model.maintained[action, panel]:
                _repair(model, state, panel)
        highest_before = state.status.reading if action == RUN else model.levels - 1
        _wear_to_reading(model, state, highest_before, reading)
    note_step(state, action, reading)
    return _normalise(model, state)


@jitable
def note_step(state: State, action: int, reading: int) -> None:
    """The part of `update_belief` that is not the chances."""
    state.status.key = NO_KEY
    state.status.reading = reading
    state.status.inspected = action == INSPECT
    state.status.at_start = False


@jitable
def write_marginals(model: Model, state: State, marginals: Observations | Floats) -> None:
    """Write each panel's chance of each level into `marginals`, of shape (panels * levels,)."""
    reading = state.status.reading
    for panel in range(model.panels):
        for level in range(model.levels):
            starts = model.level_starts[panel, level]
            total = np.float32(0.0)
            for place in range(starts[reading], starts[reading + 1]):
                total += np.float32(state.belief[model.by_level[panel, place]])
            marginals[panel * model.levels + level] = 1.0 if total > 1.0 else total  # by rounding


@jitable
def reading_range(model: Model, state: State) -> slice:
    """The part of `by_reading` that gives the last reading."""
    reading = state.status.reading
    return slice(model.reading_starts[reading], model.reading_starts[reading + 1])


@jitable
def _weigh_by_reports(model: Model, state: State) -> None:
    possible = model.by_reading[reading_range(model, state)]
    for panel in range(model.panels):
        report = state.reports[panel]
        for joint in possible:
            state.belief[joint] *= model.confusions[panel, model.state_levels[joint, panel], report]


@jitable
def _repair(model: Model, state: State, panel: int) -> None:
    """Move the belief by the panel's matrix of repair outcomes."""
    repair, stride, levels = model.repairs[panel], model.strides[panel], model.level_counts[panel]
    belief, before = state.belief, state.scratch
    # Each state with this panel failed stands for one combination of the other panels' levels.
    for failed in model.by_level[panel, : model.level_starts[panel, 1, 0]]:
        total = 0.0
        for level in range(levels):
            before[level] = belief[failed + level * stride]
            total += before[level]
        if total > 0.0:
            for after in range(levels):
                chance = 0.0
                for level in range(levels):
                    chance += before[level] * repair[level, after]
                belief[failed + after * stride] = chance


@jitable
def _wear_to_reading(model: Model, state: State, highest_before: int, reading: int) -> None:
    """Age the belief one panel at a time, and keep the states that give `reading`.

    Wear only lowers levels. So only the states that read from `reading` up to `highest_before`
    matter, and going up through a panel's levels each entry can be overwritten.
    """
    belief = state.belief
    for panel in range(model.panels):
        levels, stride = np.uint64(model.level_counts[panel]), model.strides[panel]
        for level in range(levels):
            starts = model.level_starts[panel, level]
            into_level = model.transitions[panel, :, level]
            for place in range(starts[reading], starts[highest_before + 1]):
                joint = source = np.uint64(model.by_level[panel, place])
                chance = belief[joint] * into_level[level]
                for higher in range(level + np.uint64(1), levels):
                    source += stride  # `joint`, but with the panel at `higher`
                    chance += into_level[higher] * belief[source]
                belief[joint] = chance
    for other in range(len(belief)):
        belief[other] = belief[other] if model.readings[other] == reading else 0.0


@jitable
def _normalise(model: Model, state: State) -> bool:
    possible = model.by_reading[reading_range(model, state)]
    total = 0.0
    for joint in possible:
        total += state.belief[joint]
    was_possible = total >= UNDERFLOW
    if not was_possible:  # so start again from the reading
        for joint in possible:
            state.belief[joint] = 1.0
        total = len(possible)
    scale = 1.0 / total
    for joint in possible:
        state.belief[joint] *= scale
    return was_possible
