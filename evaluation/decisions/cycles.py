"""A rule's long-run cost, from cycles that the records may not follow to their end.

A *cycle* runs from a new asset to its replacement or its failure. The cost rate is a cycle's mean
cost over its mean length. Counting a record that ends early as a cycle with no cost would flatter
every rule, and leaving it out would keep only the short lives. So each ended cycle gets its weight
in the Kaplan-Meier estimate. What share is left past the last of them is completed by the fit.

The interval is a Bayesian bootstrap (Rubin, 1981) over assets, with half a failure added as in
Jeffreys's prior: a rule that happened to meet none may still fail. For its upper end the share that
is left fails at once, and for its lower end that share lasts twice as much longer as the fit says.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Bools, Floats, Ints

_RESAMPLES = 600
_MOST_WEIGHTS = 30_000_000  # resamples times cycles


class Cycles(NamedTuple):
    """What a rule did. Each array is (cycles,), and all times are ages."""

    entry: Floats  # when the record begins
    seen_until: Floats  # when it ends, or the cycle does
    is_ended: Bools  # whether the record shows the cycle's end
    failed: Bools  # whether that end was a failure
    length: Floats  # of the whole cycle; by the fit where the record ends first
    cost: Floats  # likewise
    units: Floats  # how many alike it stands for
    asset: Ints


class Rate(NamedTuple):
    cost_rate: float
    low: float
    high: float
    completed: float  # the share of cycles that rests on the fit
    resampled: Floats  # the rate under each resample, which all rules share


def joined(parts: list[Cycles]) -> Cycles:
    return Cycles._make(map(np.concatenate, zip(*parts, strict=True)))


class _Shares:
    """The Kaplan-Meier share of each cycle, under any weights."""

    def __init__(self, cycles: Cycles) -> None:
        self._cycles, self._is_watched = cycles, cycles.entry < cycles.seen_until
        self._is_ended = cycles.is_ended & self._is_watched
        self._ages = np.unique(cycles.seen_until[self._is_ended])
        self._first = np.searchsorted(self._ages, cycles.entry, "right")
        self._stop = np.searchsorted(self._ages, cycles.seen_until, "right")
        self.is_left = ~cycles.is_ended & (self._stop == len(self._ages)) & self._is_watched

    def __call__(self, weights: Floats) -> Floats:
        weights, size = weights * self._is_watched, len(self._ages) + 1
        changes = np.bincount(self._first, weights, size) - np.bincount(self._stop, weights, size)
        ending = np.bincount(self._stop, weights * self._is_ended, size)[1:]
        at_risk = np.maximum(np.cumsum(changes)[:-1], np.maximum(ending, 1e-300))
        lasting = np.cumprod(np.append(1.0, 1 - ending / at_risk))
        shares = weights * self._is_ended * np.append(0.0, lasting[:-1] / at_risk)[self._stop]
        left = weights * self.is_left
        return np.asarray(shares + lasting[-1] * left / max(left.sum(), 1e-300))


def cost_rate(cycles: Cycles) -> float:
    shares = _Shares(cycles)(cycles.units)
    return float(shares @ cycles.cost / (shares @ cycles.length)) if shares.any() else np.inf


def rate_of(cycles: Cycles, failure_cost: float) -> Rate:
    shares_of, generator = _Shares(cycles), np.random.default_rng(0)
    is_left, asset = shares_of.is_left, np.unique(cycles.asset, return_inverse=True)[1]
    units = np.bincount(asset, cycles.units) / np.bincount(asset)
    at_worst = (
        np.where(is_left, failure_cost, cycles.cost),
        np.where(is_left, cycles.seen_until, cycles.length),
    )
    at_best = cycles.cost, cycles.length + is_left * (cycles.length - cycles.seen_until)
    ended = max(cycles.units[cycles.is_ended].sum(), 1.0)
    rates = np.empty((int(np.clip(_MOST_WEIGHTS // len(asset), 100, _RESAMPLES)), 3))
    for row in rates:
        shares = shares_of(cycles.units * (generator.gamma(units) / units)[asset])
        unseen = generator.gamma(0.5) / ended
        for column, (cost, length) in enumerate(((cycles.cost, cycles.length), at_best, at_worst)):
            row[column] = (shares @ cost + unseen * failure_cost) / (shares @ length * (1 + unseen))
    rate, completed = cost_rate(cycles), float(shares_of(cycles.units) @ is_left)
    low, high = np.quantile(rates[:, 1], 0.025), np.quantile(rates[:, 2], 0.975)
    return Rate(rate, min(float(low), rate), max(float(high), rate), completed, rates[:, 0])
