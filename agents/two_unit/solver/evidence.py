"""What one sample can say: the law of its log likelihood ratio Z, in each hidden state.

In the coordinates of `Channels`, Z is a sum of independent quadratics in one normal variable each.
A term's law is known in closed form; the terms are added by convolution on a fine lattice.

P(Z > z | healthy) and P(Z < -z | warning) are both at most exp(-z). So the lattice need never
reach far, however nearly singular a covariance is: what falls off it is a conclusive sample.
"""

import math

import numpy as np
from scipy import fft, special

from maintenv.core import Floats
from maintenv.envs.two_unit import Channels

_HALF_CELLS = 2**13  # of the lattice, on each side of the cell at 0
_CONCLUSIVE = 64.0  # a larger Z leaves no doubt
_DEVIATIONS = 40.0  # a chi-square's tail ends within this many standard deviations
_FAINT = 0.02  # a standard deviation of Z that is small beside the spacing of the belief nodes
_LEAST_REACH = 1e-9  # identical laws give Z = 0, which still needs a lattice


class Evidence:
    """The law of Z. `says_little` is true if a sample hardly moves the belief."""

    def __init__(self, channels: Channels) -> None:
        shifts, spreads = channels.shifts, channels.spreads
        # Swapping the two states turns Z into -Z, and warning into the standard normal.
        swapped = (shifts / spreads, 1 / spreads)
        reach = min(max(_reach(shifts, spreads), _reach(*swapped), _LEAST_REACH), _CONCLUSIVE)
        self.says_little = reach < _FAINT * _DEVIATIONS
        self._edges = np.linspace(-reach, reach, 2 * _HALF_CELLS + 2)
        self._healthy_above = _tail_of_sum(self._edges, shifts, spreads)
        self._warning_below = _tail_of_sum(self._edges, *swapped)[::-1].copy()

    def masses(self, edges: Floats) -> Floats:
        """The chance that Z lies between neighbouring `edges`, while healthy and in warning.

        The edges rise along the last axis; the two cells that are open at one end are included.
        """
        above = np.interp(edges, self._edges, self._healthy_above)
        below = np.interp(edges, self._edges, self._warning_below)
        healthy = -np.diff(above, prepend=1.0, append=0.0)
        warning = np.diff(below, prepend=0.0, append=1.0)
        return np.stack([healthy, warning]).clip(min=0.0)


def _reach(shifts: Floats, spreads: Floats) -> float:
    """How far from 0 Z can lie while healthy."""
    # A channel's term is square * u^2 + linear * u + a constant, for a standard normal u.
    square, linear = (1 - spreads**-2) / 2, shifts / spreads**2
    mean = square - linear * shifts / 2 - np.log(spreads)
    return float(abs(mean.sum()) + _DEVIATIONS * math.sqrt((2 * square**2 + linear**2).sum()))


def _tail_of_sum(edges: Floats, shifts: Floats, spreads: Floats) -> Floats:
    """P(Z > edge | healthy), for `edges` that lie evenly about a middle cell at 0."""
    cells = len(edges) - 1
    size = fft.next_fast_len(2 * cells, real=True)
    masses = np.zeros(cells)
    masses[_HALF_CELLS] = 1.0  # the law of the sum so far, which starts at 0
    for shift, spread in zip(shifts, spreads, strict=True):
        if shift != 0 or spread != 1:
            term = -np.diff(_tail_of_term(edges, abs(shift), spread))
            total = fft.irfft(fft.rfft(masses, size) * fft.rfft(term, size), size)
            masses = total[_HALF_CELLS : _HALF_CELLS + cells]
    tail: Floats = np.append(np.cumsum(masses[::-1])[::-1], 0.0).clip(0.0, 1.0)
    return tail


def _tail_of_term(levels: Floats, shift: float, spread: float) -> Floats:
    """P(log f(u) - log phi(u) > level), for standard normal u and f = N(shift, spread^2)."""
    # The event is curvature * u^2 + 2 * shift * u > shift^2 + spread^2 * heights.
    heights = 2 * (levels + math.log(spread))
    curvature = (spread - 1) * (spread + 1)
    discriminant = shift**2 + curvature * heights
    crosses = discriminant > 0
    # The two roots, in the forms that do not cancel as the curvature goes to 0.
    pivot = shift + spread * np.sqrt(np.where(crosses, discriminant, 1.0))
    near = (shift**2 + spread**2 * heights) / pivot
    far = -pivot / curvature if curvature else -np.inf
    if curvature >= 0:  # the event lies outside the roots; otherwise between them
        return np.where(crosses, special.ndtr(-near) + special.ndtr(far), 1.0)
    return np.where(crosses, special.ndtr(-near) - special.ndtr(-far), 0.0)
