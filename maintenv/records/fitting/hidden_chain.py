"""Unit 1's hidden chain: its likelihood, and the EM algorithm (Kim, Makis and Jiang, 2013).

Unit 1 is healthy or in warning. Each entry of a log weighs the two states: a sample by its normal
density, a failure by the state's failure rate, a finding by 1 or 0. A forward pass gives the
likelihood and the belief. A backward pass gives each entry's chance of warning in hindsight.

From those follow the expected numbers of moves, the expected time in each state and the weighted
moments of the readings. An EM step sets the parameters to these. By Fisher's identity they give the
gradient too, with which a quasi-Newton climb finishes what EM approaches slowly.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core import Bools, Floats, Ints, compiled, jitable
from ..two_unit_log import FAILED, FOUND_HEALTHY, FOUND_WARNING

HEALTHY, WARNING = range(2)
_TINY = 1e-300


class Entries(NamedTuple):
    """What the chain is fitted to. Each array but `readings` is (entries,)."""

    event: Ints
    gap: Floats  # the running time since the entry before
    is_fresh: Bools  # whether unit 1 was new at the start of that gap
    is_read: Bools  # whether the entry has a sample that is used
    readings: Floats  # (samples, readings)

    def only(self, kept: Bools) -> "Entries":
        """`kept` must hold whole lives."""
        readings = self.readings[kept[self.is_read]]
        return Entries(
            self.event[kept], self.gap[kept], self.is_fresh[kept], self.is_read[kept], readings
        )


class Chain(NamedTuple):
    """The parameters."""

    rates: Floats  # (3,): healthy to warning, healthy to failed, warning to failed
    means: Floats  # (states, readings)
    factors: Floats  # (states, readings, readings): each covariance's lower Cholesky factor


class Beliefs(NamedTuple):
    """Chances of warning, each (entries,)."""

    at_start: Floats  # of the entry's gap, given what came before
    at_end: Floats  # given that too, and that unit 1 lasted; but not the entry itself
    in_hindsight: Floats  # at the entry, given the whole log
    entered: Floats  # the chance, in hindsight, that the warning began within the gap


class Expectations(NamedTuple):
    """What the hidden path is expected to hold, given the log."""

    moves: Floats  # (3,), in the order of the rates
    exposures: Floats  # (3,): the time in the state that each move leaves
    weights: Floats  # (states, samples): each sample's chance of having come from each state


@jitable
def _log_add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return (
        high if low - high < -40.0 or low == -math.inf else high + math.log1p(math.exp(low - high))
    )


@compiled
def _forward_backward(
    is_fresh: Bools, log_moves: Floats, log_weights: Floats, beliefs: Floats
) -> float:
    """Fill the rows of `beliefs` as in `Beliefs`, and return the log likelihood."""
    at_start, at_end, in_hindsight, entered = beliefs[0], beliefs[1], beliefs[2], beliefs[3]
    log_likelihood = 0.0
    healthy, warning, belief = 0.0, -math.inf, 0.0  # the first two are logarithms of chances
    for entry in range(len(is_fresh)):
        if is_fresh[entry]:
            healthy, warning, belief = 0.0, -math.inf, 0.0
        at_start[entry] = belief
        entering = healthy + log_moves[1, entry]
        healthy += log_moves[0, entry]
        warning = _log_add(entering, warning + log_moves[2, entry])
        at_end[entry] = 1.0 / (1.0 + np.exp(healthy - warning))
        entered[entry] = math.exp(entering - warning) if warning > -math.inf else 0.0
        healthy += log_weights[HEALTHY, entry]
        warning += log_weights[WARNING, entry]
        total = _log_add(healthy, warning)
        log_likelihood += total
        healthy, warning = healthy - total, warning - total
        belief = in_hindsight[entry] = math.exp(warning)
    # A warning never ends, so it held at an entry if it holds at the next and did not begin since.
    for entry in range(len(is_fresh) - 1, -1, -1):
        entered[entry] *= in_hindsight[entry]
        if not is_fresh[entry]:
            in_hindsight[entry - 1] = in_hindsight[entry] - entered[entry]
    return log_likelihood


def log_moves(rates: Floats, gap: Floats) -> Floats:
    """(3, gaps): the log chances of staying healthy, of ending in warning, and of staying there."""
    to_warning, sudden, worn = rates
    leaving = to_warning + sudden
    difference = max(abs(leaving - worn), 1e-12 * max(leaving, worn), _TINY)
    with np.errstate(divide="ignore"):
        entering = np.log(-np.expm1(-difference * gap) * (to_warning / difference))
    return np.array([-leaving * gap, entering - min(leaving, worn) * gap, -worn * gap])


def scores(chain: Chain, readings: Floats, state: int) -> Floats:
    """(samples, readings): independent standard normal numbers, if the samples are of `state`."""
    return np.asarray((readings - chain.means[state]) @ np.linalg.inv(chain.factors[state]).T)


def beliefs_of(chain: Chain, entries: Entries) -> tuple[float, Beliefs]:
    """The log likelihood, and the chances of warning."""
    log_weights = np.zeros((2, len(entries.gap)))
    for state, ruled_out_by in ((HEALTHY, FOUND_WARNING), (WARNING, FOUND_HEALTHY)):
        standard = scores(chain, entries.readings, state)
        log_scale = np.log(chain.factors[state].diagonal() * math.sqrt(2 * math.pi)).sum()
        weights = log_weights[state]
        weights[entries.is_read] = -0.5 * np.einsum("sr,sr->s", standard, standard) - log_scale
        weights[entries.event == FAILED] = math.log(max(chain.rates[1 + state], _TINY))
        weights[entries.event == ruled_out_by] = -math.inf
    beliefs = np.empty((len(Beliefs._fields), len(entries.gap)))
    moves = log_moves(chain.rates, entries.gap)
    return _forward_backward(entries.is_fresh, moves, log_weights, beliefs), Beliefs(*beliefs)


def expectations_of(chain: Chain, entries: Entries) -> tuple[float, Expectations]:
    """The log likelihood, and EM's E step."""
    log_likelihood, beliefs = beliefs_of(chain, entries)
    warned, entered = beliefs.in_hindsight, beliefs.entered
    # Within its gap, the start of a warning has an exponential density with this decay.
    decay = (chain.rates[0] + chain.rates[1] - chain.rates[2]) * entries.gap
    with np.errstate(all="ignore"):
        share_before = np.where(
            abs(decay) < 1e-4, 0.5 - decay / 12, 1 / decay - 1 / np.expm1(decay)
        )
    time_warned = entries.gap @ (warned - entered * share_before)
    time_healthy = entries.gap.sum() - time_warned
    at_failures = warned[entries.event == FAILED]
    at_samples = warned[entries.is_read]
    return log_likelihood, Expectations(
        np.array([entered.sum(), np.sum(1 - at_failures), at_failures.sum()]),
        np.array([time_healthy, time_healthy, time_warned]),
        np.array([1 - at_samples, at_samples]),
    )


def best_chain(expected: Expectations, readings: Floats) -> Chain:
    """EM's M step. It raises `LinAlgError` if a state is left with too few samples."""
    means, factors = [], []
    for weights in expected.weights:
        if not weights.sum() > readings.shape[1] + 1:
            raise np.linalg.LinAlgError
        mean = weights @ readings / weights.sum()
        centred = readings - mean
        means.append(mean)
        factors.append(np.linalg.cholesky((centred.T * weights) @ centred / weights.sum()))
    return Chain(
        np.maximum(expected.moves, 0) / expected.exposures, np.array(means), np.array(factors)
    )


class Coordinates:
    """Unbounded coordinates around a chain, in which the likelihood is about equally curved.

    First come the square roots of the rates. Then, for each state, the shift of the mean and the
    lower triangle of a matrix that multiplies the Cholesky factor, with logarithms on its diagonal.
    Both are in units of the state's own spread.
    """

    def __init__(self, centre: Chain) -> None:
        self._centre = centre
        self._size = centre.means.shape[1]
        self._lower = np.tril_indices(self._size)
        self.per_state = self._size + len(self._lower[0])

    def chain(self, point: Floats) -> Chain:
        means, factors = [], []
        for state, own in enumerate(point[3:].reshape(2, -1)):
            stretch = np.zeros((self._size, self._size))
            stretch[self._lower] = own[self._size :]
            np.fill_diagonal(stretch, np.exp(np.clip(stretch.diagonal(), -100, 100)))
            means.append(
                self._centre.means[state] + self._centre.factors[state] @ own[: self._size]
            )
            factors.append(self._centre.factors[state] @ stretch)
        return Chain(point[:3] ** 2, np.array(means), np.array(factors))

    def log_likelihood(self, entries: Entries, point: Floats) -> tuple[float, Floats]:
        """Its value and its gradient."""
        chain = self.chain(point)
        value, expected = expectations_of(chain, entries)
        roots = np.where(point[:3] == 0, _TINY, point[:3])
        gradient = [2 * (expected.moves / roots - roots * expected.exposures)]
        for state, weights in enumerate(expected.weights):
            standard = scores(chain, entries.readings, state)
            stretch = np.linalg.solve(self._centre.factors[state], chain.factors[state])
            undo = np.linalg.inv(stretch).T
            excess = (standard.T * weights) @ standard - weights.sum() * np.eye(self._size)
            by_stretch = undo @ excess
            np.fill_diagonal(by_stretch, by_stretch.diagonal() * stretch.diagonal())
            gradient += [undo @ (weights @ standard), by_stretch[self._lower]]
        return value, np.concatenate(gradient)
