"""A Markov chain's chances over many durations at once, and their derivatives by its rates.

This is `core.transition_matrix` for a batch: uniformisation over a short time, then squaring.
Nothing is subtracted, so tiny chances keep their digits. The derivatives come from running the same
steps backwards, which costs the same however many rates there are.
"""

import math

import numpy as np

from ...core import Floats

_TAYLOR_TERMS = 14  # beyond the one that first reaches the last level; enough for a norm of 1/2


class Transitions:
    """The matrices expm(Q t), where `rates` is Q with a zero diagonal.

    Attributes:
        chances: (durations, levels, levels), from the row's level to the column's.
    """

    def __init__(self, rates: Floats, durations: Floats) -> None:
        levels = len(rates)
        exits = rates.sum(axis=1)
        self._pace = max(float(exits.max()), 1e-3 / durations.max())
        halvings = max(math.frexp(2 * self._pace * durations.max())[1], 0)
        # A clock ticks at `_pace`, and at each tick the chain moves by the matrix `_tick`.
        self._tick = (rates + np.diag(self._pace - exits)) / self._pace
        self._powers = [np.eye(levels)]
        for _ in range(levels + _TAYLOR_TERMS):
            self._powers.append(self._powers[-1] @ self._tick)
        mean_ticks = self._pace * durations / 2.0**halvings
        factors = np.column_stack([np.exp(-mean_ticks), *[mean_ticks] * (len(self._powers) - 1)])
        factors[:, 1:] /= np.arange(1, len(self._powers))
        self._poisson = np.cumprod(factors, axis=1)  # (durations, ticks)
        self._squares = [np.tensordot(self._poisson, self._powers, 1)]
        for _ in range(halvings):
            self._squares.append(self._squares[-1] @ self._squares[-1])
        self.chances: Floats = self._squares[-1]

    def gradient(self, by_chance: Floats) -> Floats:
        """A function's derivative by each rate, given that by each of `chances`."""
        for square in reversed(self._squares[:-1]):
            transposed = np.ascontiguousarray(square.transpose(0, 2, 1))
            by_chance = by_chance @ transposed + transposed @ by_chance
        by_power = np.tensordot(self._poisson.T, by_chance, 1)
        by_tick = np.zeros_like(self._tick)
        for ticks in range(len(self._powers) - 1, 0, -1):
            by_tick += self._powers[ticks - 1].T @ by_power[ticks]
            by_power[ticks - 1] += by_power[ticks] @ self._tick.T
        # A rate adds to its own entry what it takes from the diagonal.
        return np.asarray((by_tick - by_tick.diagonal()[:, None]) / self._pace)
