"""How a period's work changes the delay."""

import math
from fractions import Fraction

import numpy as np

from ...core import Floats
from .params import MachiningCenterParams

_ROUNDING = 1e-12
_MOST_PARTS = 10_000


def delay_changes(params: MachiningCenterParams) -> Floats:
    """The time that a period takes beyond its allowance, by action and by failure (no, yes)."""
    planned = params.production_time + np.array([0.0, params.repair_time, params.overhaul_time])
    changes = np.add.outer(planned, [0.0, params.renewal_time]) - params.period
    return np.where(np.abs(changes) > _ROUNDING * params.period, changes, 0.0)


def delay_unit(params: MachiningCenterParams) -> float:
    """The longest time of which every delay is a multiple; tiny if the durations share none."""
    sizes = [abs(float(change)) for change in delay_changes(params).flat if change]
    least = min(sizes, default=params.period)
    ratios = (Fraction(size / least).limit_denominator(_MOST_PARTS) for size in sizes)
    return least / math.lcm(*(ratio.denominator for ratio in ratios))
