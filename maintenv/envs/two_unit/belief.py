"""The exact filter for unit 1, in the log odds of warning against healthy.

Running for a time t without a failure, with d = (rate of leaving healthy) - (rate of leaving
warning), takes the odds from o to  o exp(d t) + warning_rate (exp(d t) - 1) / d.  A sample adds its
log likelihood ratio. Logarithms keep both exact where a sample is all but conclusive.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...core import Floats, jitable
from .params import TwoUnitParams, symmetrised

_LEAST_SPREAD = 1e-17  # relative to the largest; a smaller singular value is only rounding


class Channels(NamedTuple):
    """Coordinates of a sample that are independent in both states.

    They are standard normal while healthy, and have means `shifts` and standard deviations
    `spreads` in warning. The sample itself is `healthy_mean + mixing @ coordinates`.
    """

    shifts: Floats
    spreads: Floats
    mixing: Floats

    def scores(self, deviations: Floats) -> tuple[Floats, Floats]:
        """Samples less `healthy_mean`, in standard deviations from the mean of each state's law."""
        healthy = np.asarray(np.linalg.solve(self.mixing, deviations.T).T, np.float64)
        return healthy, (healthy - self.shifts) / self.spreads

    def log_ratios(self, healthy: Floats, warning: Floats) -> Floats:
        """For each sample's `scores`, the log of its likelihood in warning over that in health."""
        ratios: Floats = 0.5 * (healthy**2 - warning**2).sum(axis=1) - np.log(self.spreads).sum()
        return ratios


def channels_of(params: TwoUnitParams) -> Channels:
    """Whiten the healthy law, then rotate onto the axes of the warning law."""
    healthy = np.linalg.cholesky(symmetrised(params.healthy_cov))
    warning = np.linalg.cholesky(symmetrised(params.warning_cov))
    rotation, spreads, _ = np.linalg.svd(linalg.solve_triangular(healthy, warning, lower=True))
    gap = np.subtract(params.warning_mean, params.healthy_mean)
    shifts = rotation.T @ linalg.solve_triangular(healthy, gap, lower=True)
    return Channels(shifts, np.maximum(spreads, _LEAST_SPREAD * spreads[0]), healthy @ rotation)


def odds_growth(params: TwoUnitParams) -> float:
    """The rate d at which surviving makes the odds of warning grow; it may be negative."""
    return params.warning_rate + params.sudden_failure_rate - params.worn_failure_rate


@jitable
def after_running(log_odds: float, time: float, warning_rate: float, growth: float) -> float:
    """The log odds after unit 1 has run for `time` without a failure: the formula on top."""
    exponent = growth * time
    log_old_warning = log_odds + exponent  # the term for a warning that was there already

    # The term for a warning that began meanwhile. Its factor exp(exponent) could overflow.
    size = abs(exponent)
    new_warning = warning_rate * time * (-math.expm1(-size) / size if size > 0.0 else 1.0)
    if new_warning <= 0.0:
        return log_old_warning
    log_new_warning = math.log(new_warning) + max(exponent, 0.0)

    larger = max(log_old_warning, log_new_warning)
    return larger + math.log1p(math.exp(-abs(log_old_warning - log_new_warning)))


@jitable
def probability(log_odds: float) -> float:
    return 1.0 / (1.0 + math.exp(-log_odds)) if log_odds > -700.0 else 0.0
