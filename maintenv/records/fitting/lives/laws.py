"""The likelihood of lives under a gamma or Weibull law.

A failure at age t contributes the density f(t), and a unit still running the survival S(t). One
that worked at age s and was found failed at t contributes S(s) - S(t). A unit that came under
observation at age e is known to have lasted that long, so its term is divided by S(e).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ....core import Bools, Floats, Ints
from ..likelihood import LogLikelihood, Maximum, Pool, maximise, pool, with_gradient

NODES = 4096


class Lives(NamedTuple):
    """Each array is (lives,)."""

    age: Floats
    failed: Bools
    units: Floats  # how many alike it stands for
    entry: Floats
    last_ok: Floats  # the age at which it was last known to work; `age` if that is exact
    row: Ints  # of the sheet

    @property
    def is_between(self) -> Bools:
        """Whether it failed at some time between `last_ok` and `age`."""
        return self.failed & (self.last_ok < self.age)

    def only(self, kept: Bools | Ints) -> Lives:
        return Lives._make(column[kept] for column in self)

    def intervals(self) -> tuple[Floats, Floats, Floats]:
        """The different spans in which failures lie: their starts, their ends and their units."""
        between = self.only(self.is_between)
        spans, span = np.unique(between.last_ok + 1j * between.age, return_inverse=True)
        return spans.real, spans.imag, np.bincount(span, between.units).astype(np.float64)


class Law(NamedTuple):
    """A law of life. Both functions take the shape, and ages in units of the scale."""

    name: str
    log_density: Callable[[float, Floats], Floats]
    log_survival: Callable[[float, Floats], Floats]


def _gamma_log_density(shape: float, ages: Floats) -> Floats:
    return np.asarray((shape - 1) * np.log(ages) - ages - special.gammaln(shape))


def _gamma_log_survival(shape: float, ages: Floats) -> Floats:
    failing = special.gammainc(shape, ages)
    logs = np.log1p(-np.minimum(failing, 0.5))
    old = failing > 0.5
    logs[old] = np.log(np.maximum(special.gammaincc(shape, ages[old]), 1e-300))
    return np.asarray(logs)


def _weibull_log_density(shape: float, ages: Floats) -> Floats:
    return np.asarray(np.log(shape) + (shape - 1) * np.log(ages) - ages**shape)


def _weibull_log_survival(shape: float, ages: Floats) -> Floats:
    return -(ages**shape)


LAWS = {
    "gamma": Law("gamma", _gamma_log_density, _gamma_log_survival),
    "weibull": Law("Weibull", _weibull_log_density, _weibull_log_survival),
}


def log_chance_between(lasts_to_start: Floats, lasts_to_end: Floats) -> Floats:
    """log(S(s) - S(t)), from the logarithms of both."""
    falls = -np.expm1(lasts_to_end - lasts_to_start)
    return np.asarray(lasts_to_start + np.log(np.maximum(falls, 1e-300)))


def fit_law(law: Law, lives: Lives) -> tuple[LogLikelihood, Maximum]:
    """The log likelihood of the logarithms of shape and scale, and its top."""

    def pooled(ages: Floats, rows: Bools) -> Pool:
        return pool(ages[rows], NODES, counts=lives.units[rows])

    failing = pooled(lives.age, lives.failed & ~lives.is_between)
    running, entering = pooled(lives.age, ~lives.failed), pooled(lives.entry, lives.entry > 0)
    starts, ends, found = lives.intervals()

    def value_at(logs: Floats) -> float:
        shape, scale = np.exp(logs)

        def lasts(ages: Floats) -> Floats:
            return law.log_survival(shape, ages / scale)

        value = failing.weights[0] @ (law.log_density(shape, failing.nodes / scale) - logs[1])
        value += found @ log_chance_between(lasts(starts), lasts(ends))
        value += running.weights[0] @ lasts(running.nodes)
        value -= entering.weights[0] @ lasts(entering.nodes)
        return float(value)

    failures = lives.units[lives.failed].sum()
    # Both laws are exponential at a shape of 1, and that has a closed form.
    time_seen = max(lives.units @ (lives.age - lives.entry), lives.age.max() / 100)
    start = np.log([1.0, time_seen / failures])
    log_likelihood = with_gradient(value_at)
    return log_likelihood, maximise(log_likelihood, start, np.eye(2) / math.sqrt(failures))
