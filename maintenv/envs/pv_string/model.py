"""The arrays that the kernel reads: those of `Dynamics`, and lists that spare it searching."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Bools, Floats, Ints
from .dynamics import Dynamics

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negative ones


class Model(NamedTuple):
    """A field with no comment is the one of the same name in `Dynamics` or the parameters."""

    panels: int
    levels: int
    reading_interval: float
    uninspected_maintenance: bool
    leaving_rates: Floats  # (panels, levels): the daily rate at which a panel leaves a level
    jumps: Floats  # (panels, levels, levels): where a panel goes when it leaves a level
    transitions: Floats
    confusions: Floats
    repairs: Floats
    strides: Indices  # (panels,): what one level of a panel adds to the joint state
    state_levels: Indices
    readings: Indices
    by_reading: Indices  # the joint states, sorted by reading and then by index
    reading_starts: Indices  # (levels + 1,): where each reading starts in `by_reading`
    by_level: Indices  # (panels, levels, states / levels): `by_reading`, for a panel at one level
    level_starts: Indices  # (panels, levels, levels + 1): where each reading starts in those
    step_revenue: Floats
    maintained: Bools
    costs: Floats
    durations: Floats
    revenue_weights: Floats


def model_of(dynamics: Dynamics) -> Model:
    """Lay `dynamics` out for the kernel."""
    panels, levels, readings = dynamics.panels, dynamics.levels, dynamics.readings
    leaving = dynamics.rates.sum(axis=2)
    by_reading = np.argsort(readings, kind="stable")
    # Each panel sorts the states by its own level. A stable sort keeps their order by reading.
    places = np.argsort(dynamics.state_levels[by_reading].T, axis=1, kind="stable")
    by_level = by_reading[places].reshape(panels, levels, -1)

    def starts(states: Ints) -> Indices:
        """For each reading from 0 to `levels`, how many of `states` (last axis) read lower."""
        lower = readings[states][..., None] < np.arange(levels + 1)
        counts: Indices = lower.sum(axis=-2, dtype=np.uint32)
        return counts

    return Model(
        panels=panels,
        levels=levels,
        reading_interval=dynamics.params.reading_interval,
        uninspected_maintenance=dynamics.params.uninspected_maintenance,
        leaving_rates=leaving,
        jumps=dynamics.rates / np.where(leaving > 0, leaving, 1.0)[:, :, None],
        transitions=dynamics.transitions,
        confusions=dynamics.confusions,
        repairs=dynamics.repairs,
        strides=(levels ** np.arange(panels)[::-1]).astype(np.uint32),
        state_levels=dynamics.state_levels.astype(np.uint32),
        readings=readings.astype(np.uint32),
        by_reading=by_reading.astype(np.uint32),
        reading_starts=starts(by_reading),
        by_level=np.ascontiguousarray(by_level, np.uint32),
        level_starts=np.ascontiguousarray(starts(by_level)),
        step_revenue=dynamics.step_revenue,
        maintained=dynamics.maintained,
        costs=dynamics.costs,
        durations=dynamics.durations,
        revenue_weights=dynamics.revenue_weights,
    )
