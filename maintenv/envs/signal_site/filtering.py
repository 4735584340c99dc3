"""The site's belief outside an env: counting from its signals, and drawing its wear levels."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core import Filter, Floats, InputError, Ints, Observations, Record, Seen, drawn, jitable
from .belief import log_choose
from .model import GREEN, RED, SIGNALS, Model, State
from .observations import decode
from .params import SignalSiteParams
from .problem import SignalSite

# What some component must have done, as bits: worn in the first period, and failed in the last.
_WORE_FIRST, _FAILED = 1, 2


class Entries(NamedTuple):
    signals: Ints


@jitable
def note_signal(status: Record, signal: int) -> None:
    """A red site has stopped, so its counter stands."""
    status.counter = 0 if signal == GREEN else status.counter + (status.signal != RED)
    status.signal = signal


@jitable
def take_in(model: Model, state: State, entries: Entries, entry: int) -> bool:
    note_signal(state.status, entries.signals[entry])
    return True


def draw_levels(
    params: SignalSiteParams, status: Record, count: int, generator: np.random.Generator
) -> Ints:
    """(count, components), given one site's signal and counter.

    The components are independent, but for what the signal says that some of them did. So they are
    drawn in turn, each given the chance that those after it do what is still to be done.
    """
    levels = np.zeros((count, params.components), np.int64)
    if status.signal == GREEN:
        return levels
    level, done, chances = _histories(params, status)
    left_after = np.arange(4)[:, None] & ~done  # (what is to be done, histories)
    can_do = [np.array([1.0, 0.0, 0.0, 0.0])]  # by the number of components, for each such task
    for _ in range(params.components):
        can_do.append(can_do[-1][left_after] @ chances)
    to_do = np.full(count, _WORE_FIRST | _FAILED * (status.signal == RED))
    if not can_do[-1][to_do[0]] > 0:
        raise InputError(
            f"belief: with these parameters, a site cannot be {SIGNALS[status.signal]} "
            f"{status.counter} periods after green"
        )
    for component in range(params.components):
        weights = chances * can_do[params.components - 1 - component][left_after]
        history = drawn(weights, count, generator)[np.arange(count), to_do]
        levels[:, component], to_do = level[history], left_after[to_do, history]
    return levels


def _histories(params: SignalSiteParams, status: Record) -> tuple[Ints, Ints, Floats]:
    """One component's level, what it did, and the chance of that; for each way that can be."""
    periods, top, wear = status.counter, params.failure_level, params.wear_probability
    level = np.arange(min(top - (status.signal != RED), periods) + 1)
    logs = log_choose(periods, level) + special.xlogy(level, wear)
    logs += special.xlog1py(periods - level, -wear)
    has_failed = level == top
    # Any `level` of the periods are equally likely to be those in which it wore.
    in_time = np.where(has_failed, top / periods, 1.0)
    first = np.where(has_failed, (top - 1) / (periods - 1) if periods > 1 else 1.0, level / periods)
    with np.errstate(invalid="ignore"):  # no level is possible, which the caller refuses
        masses = np.exp(logs - logs.max()) * in_time
    chances = np.concatenate([masses * first, masses * (1 - first)]) / masses.sum()
    done = _FAILED * has_failed
    return np.tile(level, 2), np.concatenate([done | _WORE_FIRST, done]), chances


class SiteFilter(Filter[SignalSite]):
    take_in = staticmethod(take_in)

    def entries(self, seen: Seen) -> Entries:
        return Entries(seen.raw.argmax(axis=1))

    def restore(self, states: State, beliefs: Observations) -> None:
        states.status["signal"], states.status["counter"] = decode(beliefs)

    def draw(self, states: State, generator: np.random.Generator) -> None:
        params, count = self.problem.params, len(states.status)
        states.wear_levels[:] = draw_levels(params, states.status[0], count, generator)
