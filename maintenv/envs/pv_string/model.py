"""What the kernel reads, with lists that spare it searching, and what it changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Bools, Floats, Record, record
from .dynamics import Dynamics

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negative ones

_MEMO_ROWS_PER_LANE = 64
_MEMO_BYTES = 24 * 2**20
_ROUNDING = 1e-9

# `key` names the belief in the memo.
STATUS = record(reading=np.int64, inspected=np.bool_, at_start=np.bool_, key=np.uint64)


class State(NamedTuple):
    status: Record
    panel_levels: Indices  # (panels,): the hidden truth
    reports: Indices  # (panels,): what the last inspection said
    belief: Floats  # (states,): zero wherever the reading differs from the last one
    scratch: Floats  # (levels,): working space for a repair's effect on the belief


class Model(NamedTuple):
    """A field with no comment is the one of the same name in `Dynamics` or the parameters."""

    panels: int
    levels: int
    reading_interval: float
    uninspected_maintenance: bool
    inspection_is_perfect: bool
    repair_is_perfect: bool
    level_counts: Indices
    leaving_rates: Floats  # (panels, levels): the daily rate at which a panel leaves a level
    staying_chances: Floats  # (panels, levels): just below its chance of staying for one interval
    jumps: Floats  # (panels, levels, levels): where a panel goes when it leaves a level
    transitions: Floats
    confusions: Floats
    repairs: Floats
    strides: Indices  # (panels,): what one level of a panel adds to the joint state
    state_levels: Indices
    readings: Indices
    by_reading: Indices  # the joint states, sorted by reading and then by index
    reading_starts: Indices  # (levels + 1,): where each reading starts in `by_reading`
    by_level: Indices  # (panels, states): `by_reading`, sorted first by that panel's level
    level_starts: Indices  # (panels, levels, levels + 1): where a level's readings start in those
    step_revenue: Floats
    maintained: Bools
    costs: Floats
    durations: Floats
    revenue_weights: Floats
    memo: Floats  # working space, as `memo.py` describes. It is empty until a thread gets its own


def model_of(dynamics: Dynamics) -> Model:
    """Lay `dynamics` out for the kernel."""
    params, levels, readings = dynamics.params, dynamics.levels, dynamics.readings
    leaving = dynamics.rates.sum(axis=2)
    by_reading = np.argsort(readings, kind="stable")
    # (panels, states): each state's rank by that panel's level, and then by the reading
    ranks = dynamics.state_levels.T * levels + readings
    first_ranks = np.arange(levels)[:, None] * levels + np.arange(levels + 1)
    level_starts = [np.searchsorted(np.sort(own_ranks), first_ranks) for own_ranks in ranks]
    return Model(
        panels=dynamics.panels,
        levels=levels,
        reading_interval=params.reading_interval,
        uninspected_maintenance=params.uninspected_maintenance,
        inspection_is_perfect=params.inspection_error is None,
        repair_is_perfect=params.repair_outcome is None,
        level_counts=np.array(dynamics.level_counts, np.uint32),
        leaving_rates=leaving,
        staying_chances=np.exp(-leaving * params.reading_interval) * (1 - _ROUNDING),
        jumps=dynamics.rates / np.where(leaving > 0, leaving, 1.0)[:, :, None],
        transitions=dynamics.transitions,
        confusions=dynamics.confusions,
        repairs=dynamics.repairs,
        strides=np.array(dynamics.strides, np.uint32),
        state_levels=dynamics.state_levels.astype(np.uint32),
        readings=readings.astype(np.uint32),
        by_reading=by_reading.astype(np.uint32),
        reading_starts=np.searchsorted(np.sort(readings), np.arange(levels + 1)).astype(np.uint32),
        by_level=np.ascontiguousarray(np.argsort(ranks, axis=1, kind="stable"), np.uint32),
        level_starts=np.array(level_starts, np.uint32),
        step_revenue=dynamics.step_revenue,
        maintained=dynamics.maintained,
        costs=dynamics.costs,
        durations=dynamics.durations,
        revenue_weights=dynamics.revenue_weights,
        memo=new_memo(dynamics, lanes=0),
    )


def new_memo(dynamics: Dynamics, lanes: int) -> Floats:
    """An empty memo for `lanes` lanes to share. Its number of rows is a power of two, or 0."""
    width = 1 + dynamics.panels * dynamics.levels + int(np.bincount(dynamics.readings).max())
    most = min(_MEMO_ROWS_PER_LANE * lanes, _MEMO_BYTES // (8 * width))
    return np.zeros((2 ** (most.bit_length() - 1) if most else 0, width))
