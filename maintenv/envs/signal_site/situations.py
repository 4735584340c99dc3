"""How long a site lasts when left alone, and the counter's bins on a policy map."""

import math

import numpy as np
from scipy import special

from ...core import Axis, Ints
from .observations import MAX_COUNTER
from .params import SignalSiteParams

_MOST_BINS = 99
_LONG_LIVED_SHARE = 0.1


def long_life(params: SignalSiteParams) -> int:
    """The periods that about one site in ten outlasts. A component's life is taken as gamma."""
    failed_share = 1 - _LONG_LIVED_SHARE ** (1 / params.components)
    life = float(special.gammaincinv(params.failure_level, failed_share))
    periods = math.ceil(min(life / params.wear_probability, MAX_COUNTER))
    return max(periods, params.failure_level)


class CounterBins:
    """Bins of equal width up to `long_life`, and one for all later counters."""

    def __init__(self, params: SignalSiteParams) -> None:
        span = long_life(params) + 1
        self._starts = range(0, span, math.ceil(span / _MOST_BINS))

    def axis(self) -> Axis:
        starts, width = self._starts, self._starts.step
        bins = [f"{start}-{start + width - 1}" if width > 1 else str(start) for start in starts]
        return Axis("periods since green", (*bins, f"{starts[-1] + width}+"))

    def of(self, counters: Ints) -> Ints:
        """The bin of each counter."""
        return np.minimum(counters // self._starts.step, len(self._starts))
