"""What the kernel reads, and the state that it changes."""

from typing import NamedTuple

import numpy as np

from ...core import Floats, Ints, Record, record
from .dynamics import Dynamics

STATUS = record(reading=np.int64, inspected=np.bool_, at_start=np.bool_)


class Model(NamedTuple):
    """A field with no comment is the one of the same name in `Dynamics` or its `space`."""

    panels: int
    levels: int
    reading_interval: float  # days
    leaving_rates: Floats  # (levels,): the daily rate at which a panel leaves a level
    jumps: Floats  # (levels, levels): where a panel goes when it leaves the row's level
    spreads: Ints
    step_revenue: Floats
    costs: Floats
    durations: Floats


class State(NamedTuple):
    """One lane. Its first three fields are the belief, which `belief.py` keeps."""

    status: Record
    known_counts: Ints  # (levels,): the panels at each level, when these were last known
    readings: Ints  # (levels,): how many readings have been at each level since then
    true_counts: Ints  # (levels,): the hidden truth
    scratch: Floats  # (levels,): working space for the kernel


def model_of(dynamics: Dynamics) -> Model:
    """Lay `dynamics` out for the kernel."""
    leaving = dynamics.rates.sum(axis=1)
    return Model(
        panels=dynamics.space.panels,
        levels=dynamics.space.levels,
        reading_interval=dynamics.params.reading_interval,
        leaving_rates=leaving,
        jumps=dynamics.rates / np.where(leaving > 0, leaving, 1.0)[:, None],
        spreads=dynamics.space.spreads,
        step_revenue=dynamics.step_revenue,
        costs=dynamics.costs,
        durations=dynamics.durations,
    )


def allocate_state(levels: int, lanes: int) -> State:
    """The state of a batch, with the lane as first axis."""
    return State(
        status=np.zeros(lanes, STATUS),
        known_counts=np.zeros((lanes, levels), np.int64),
        readings=np.zeros((lanes, levels), np.int64),
        true_counts=np.zeros((lanes, levels), np.int64),
        scratch=np.zeros((lanes, levels)),
    )
