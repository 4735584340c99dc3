"""The site's observations: encoding them, decoding them, and checking that they are possible."""

import math

import numpy as np
from scipy import special

from ...core import (
    OBSERVATION_TOLERANCE,
    Axis,
    Feature,
    Ints,
    Observations,
    jitable,
    require_possible,
)
from .model import GREEN, RED, SIGNALS, YELLOW, Model, State
from .params import SignalSiteParams

_MOST_BINS = 99
_LONG_LIVED_SHARE = 0.1

COUNTER_SCALE = 10.0  # the counter is observed in tens, where a plain MLP learns best
MAX_COUNTER = 4_000_000  # float32 tells counters apart up to here

RAW_FEATURES = (Feature("signal", len(SIGNALS)),)
BELIEF_FEATURES = (*RAW_FEATURES, Feature("counter", high=MAX_COUNTER / COUNTER_SCALE))
_COUNTER = len(SIGNALS)  # the entry that follows the signal's


def hidden_features(components: int) -> tuple[Feature, ...]:
    return (Feature("wear_levels", components),)


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    observation[state.status.signal] = 1.0


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    observe_raw(model, state, observation)
    observation[_COUNTER] = min(state.status.counter, MAX_COUNTER) / COUNTER_SCALE


@jitable
def observe_hidden(model: Model, state: State, observation: Observations) -> None:
    for component in range(model.components):
        observation[component] = state.wear_levels[component] / model.failure_level


def decode(beliefs: Observations) -> tuple[Ints, Ints]:
    """Read a batch of belief observations.

    Args:
        beliefs: One belief observation to a row.

    Returns:
        Each row's signal (`GREEN`, `YELLOW` or `RED`), and its counter in periods.
    """
    signals = (beliefs[:, YELLOW] > 0.5) * YELLOW
    signals[beliefs[:, RED] > 0.5] = RED
    counters = np.rint(beliefs[:, _COUNTER].astype(np.float64) * COUNTER_SCALE)
    return signals, counters.clip(0, MAX_COUNTER).astype(np.int64)


def check_beliefs(beliefs: Observations) -> None:
    """Refuse beliefs that no site can give.

    The checks use no parameter, since an agent may be tried on a site that it was not made for.
    """
    signals, counters = decode(beliefs)
    one_hot = signals[:, None] == np.arange(len(SIGNALS))
    require_possible(
        (np.abs(beliefs[:, :_COUNTER] - one_hot) <= OBSERVATION_TOLERANCE).all(axis=1),
        "entries 0 to 2 (signal) should be one 1 and two 0s",
    )
    whole = counters / COUNTER_SCALE
    require_possible(
        np.abs(beliefs[:, _COUNTER] - whole) <= OBSERVATION_TOLERANCE * (1 + whole),
        "entry 3 (counter) should be a whole number of periods, divided by 10",
    )
    require_possible(
        (counters == 0) == (signals == GREEN),
        "entry 3 (counter) should be 0 if entries 0 to 2 (signal) say green, and else at least 0.1",
    )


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
