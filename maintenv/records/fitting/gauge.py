"""Gamma wear that is read on a coarse gauge, so that a step with no change is evidence too.

A reading says in which mark's cell the wear lies, but not where in it. So a cell is cut into bins,
and a forward filter carries the chance of each bin from one reading to the next. With wear spread
evenly over a bin of width h, a rise X moves it by m bins with the chance

    (G((m + 1) h) - 2 G(m h) + G((m - 1) h)) / h,    where G(x) = E[max(x - X, 0)].
"""

import numpy as np
from scipy import special

from ...core import Bools, Floats

_BINS_IN_A_RISE = 8  # so that the bins add little scatter of their own
_FEWEST_BINS, _MOST_BINS = 4, 40
_LONGEST_RUN = 60  # steps; the filter then starts afresh, so that all runs go side by side
_MOST_WORK = 2e7  # steps times bins squared
_MOST_DURATIONS = 200
_FAR = 200  # bins, beyond which differences lose their digits, and the density will do


def resolution_of(rises: Floats) -> float | None:
    """The largest step of which all `rises` are whole multiples, if they have one."""
    sizes = np.unique(rises[rises > 0])
    if not len(sizes):
        return None
    if np.allclose(sizes / sizes[0], np.rint(sizes / sizes[0]), rtol=0, atol=1e-4):
        return float(f"{sizes[0]:.9g}")
    for decimals in range(7):
        scaled = sizes * 10**decimals
        if scaled[-1] < 1e15 and np.allclose(scaled, np.rint(scaled), rtol=0, atol=1e-4):
            return float(np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10**decimals)
    return None


class Gauge:
    """The likelihood of rounded rises.

    Args:
        duration: (steps,), in the order of assets and time.
        size: (steps,), each a multiple of `resolution` from 0 up.
        continues: (steps,), whether the step starts where the one before it ended.
        resolution: The gauge's step.

    Attributes:
        steps: The number on which the likelihood rests. It is less than all in a large table.
    """

    def __init__(self, duration: Floats, size: Floats, continues: Bools, resolution: float) -> None:
        self._duration, self._size, self._resolution = duration, size, resolution
        bins = np.ceil(_BINS_IN_A_RISE * resolution / size.mean())
        self._bins = int(np.clip(bins, _FEWEST_BINS, _MOST_BINS))
        index = np.arange(len(size))
        place = (index - np.maximum.accumulate(np.where(continues, 0, index))) % _LONGEST_RUN
        stride = int(np.ceil(len(size) * self._bins**2 / _MOST_WORK))
        run, left = np.divmod(np.cumsum(place == 0) - 1, stride)
        kept = left == 0
        self.steps = int(kept.sum())
        if len(np.unique(duration)) > _MOST_DURATIONS:
            duration = np.exp(np.round(np.log(duration), 2))
        marks = np.rint(size / resolution)
        self._kinds, kind = np.unique((duration + 1j * marks)[kept], return_inverse=True)
        # For each place in a run: the runs that get so far, and the kinds of their steps there.
        self._by_place = [
            (run[kept][place[kept] == at], kind[place[kept] == at]) for at in np.unique(place[kept])
        ]

    def log_likelihood(self, shape: float, rate: float) -> float:
        bins, width = self._bins, self._resolution / self._bins
        moved = self._kinds.imag[:, None] * bins + np.arange(-bins, bins + 1)
        chances = _move_chances(shape * self._kinds.real[:, None], moved, rate * width)
        moves = chances[
            :, np.arange(bins) - np.arange(bins)[:, None] + bins - 1
        ]  # (kinds, from, to)
        belief = np.full((len(self._by_place[0][0]), bins), 1 / bins)
        value = 0.0
        for runs, kinds in self._by_place:
            reached = np.einsum("rf,rft->rt", belief[runs], moves[kinds]) + 1e-300
            total = reached.sum(axis=1)
            belief[runs] = reached / total[:, None]
            value += np.log(total).sum()
        return float(value)

    def places(self, shape: float, rate: float) -> Floats:
        """Each rise's place in its law, from 0 to 1. Ties are spread at random, by a fixed seed."""
        cell, marks = rate * self._resolution, np.rint(self._size / self._resolution)
        shapes = shape * self._duration
        below, at, above = (_shortfall(shapes, (marks + shift) * cell) for shift in (-1, 0, 1))
        share = np.random.default_rng(0).random(len(marks))
        return np.asarray(((1 - share) * (at - below) + share * (above - at)) / cell)


def _shortfall(shape: Floats, level: Floats) -> Floats:
    """G, for a gamma variable of rate 1."""
    level = np.maximum(level, 0.0)
    return np.asarray(
        level * special.gammainc(shape, level) - shape * special.gammainc(shape + 1, level)
    )


def _move_chances(shape: Floats, moved: Floats, width: float) -> Floats:
    """The chance of each of `moved` but the first and last in its row, at a rate of 1."""
    level = moved * width
    above = np.maximum(level, 0.0)
    # E[max(X - x, 0)] has the same second differences, and keeps its digits in the upper tail.
    excess = shape * special.gammaincc(shape + 1, above) - level * special.gammaincc(shape, above)
    from_below, from_above = (np.diff(each, 2) for each in (_shortfall(shape, level), excess))
    level, moved = np.maximum(level[:, 1:-1], width), moved[:, 1:-1]
    chances = np.where(level > shape, from_above, from_below) / width
    density = np.exp((shape - 1) * np.log(level) - level - special.gammaln(shape))
    return np.where(moved < 0, 0.0, np.where(moved > _FAR, density * width, chances.clip(0)))
