"""The three laws of wear: each one's chain over a period, and the life that it leaves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse, special

from ...core import Floats, InputError, Ints, transition_matrix, without_diagonal
from ...models.matrices import Sparse
from .params import USUAL_BINS, AssetKind

MAX_AGES = 200_000
_LAST_SURVIVAL = 1e-10  # from here on, a life's chance of failing in a period is held still
_MOST_LEFT_OUT = 1e-4  # of that survival, where a limit cuts the ages short
_FAIR_MEAN = 1e-3  # relative; rounding to bins may miss a period's mean wear by so much
_HALVINGS = 60


class WearLaw(ABC):
    """A law of wear, with decisions `period` apart.

    Attributes:
        moves: Sparse (levels, levels), the chances over one period. Level 0 leads to itself.
        measures: (levels,), the age or the wear of each level, or for a chain its number.
        measure_name: "age", "wear" or "level".
    """

    moves: Sparse
    measures: Floats
    measure_name: str

    @abstractmethod
    def survival(self, starts: Floats, times: Floats) -> Floats:
        """The chance of not reaching level 0 in each of `times`, in continuous time.

        `starts` has an age or a wear for each; for a chain, a row with the chance of each level.
        """

    @abstractmethod
    def levels_at(self, measures: Floats) -> Ints:
        """The level of each age or wear."""

    def least(self, level: int) -> float:
        """The least age or wear that counts as this level."""
        return float(self.measures[level])

    def remaining_life(self, starts: Floats, since: Floats, shares: Floats, scale: float) -> Floats:
        """(starts, shares): quantiles of the time to level 0, having lasted `since`."""
        lasted = np.maximum(self.survival(starts, since), 1e-300)

        def quantile(share: float) -> Floats:
            return _time_until(
                lambda times: self.survival(starts, since + times) <= (1 - share) * lasted,
                np.full(len(since), scale),
            )

        return np.column_stack([quantile(share) for share in shares])


class ChainLaw(WearLaw):
    measure_name = "level"

    def __init__(self, kind: AssetKind, period: float) -> None:
        self._rates = without_diagonal(kind.rates or ())
        if not math.isfinite(self._rates.sum() * period):
            raise InputError("rates: times `period`, they are too large")
        self.moves = sparse.csr_array(transition_matrix(self._rates, period))
        self.measures = np.arange(len(self._rates), dtype=np.float64)
        self._by_power: dict[int, Floats] = {}

    def survival(self, starts: Floats, times: Floats) -> Floats:
        """Each time is taken apart into powers of 2, whose matrices all assets share."""
        chances, left = starts.copy(), times.copy()
        top = math.frexp(times.max(initial=0.0))[1]
        for power in range(top, math.frexp(times[times > 0].min(initial=1.0))[1] - 24, -1):
            if (rows := left >= 2.0**power).any():
                if power not in self._by_power:
                    self._by_power[power] = transition_matrix(self._rates, 2.0**power)
                chances[rows] = chances[rows] @ self._by_power[power]
                left[rows] -= 2.0**power
        return np.asarray(chances[:, 1:].sum(axis=1))

    def levels_at(self, measures: Floats) -> Ints:
        return measures.astype(np.int64)


class LifeLaw(WearLaw):
    """The last level is age 0, and each lower one a period older. Level 1 holds all the oldest."""

    measure_name = "age"

    def __init__(self, kind: AssetKind, period: float) -> None:
        assert kind.life_shape and kind.life_scale
        self._shape, self._scale, self._period = kind.life_shape, kind.life_scale, period
        self._is_weibull = kind.life_distribution == "weibull"
        count = kind.levels or min(self._periods_until(_LAST_SURVIVAL), MAX_AGES)
        if count < (needed := self._periods_until(_MOST_LEFT_OUT)):
            name, limit = ("levels", count) if kind.levels else ("period", MAX_AGES)
            raise InputError(
                f"{name}: this life can last {needed:.3g} periods, which is more than the limit of "
                f"{limit:,}; give a longer period"
            )
        ages = period * np.arange(count + 1.0)
        lasting = np.exp(np.minimum(np.diff(self._log_survival(ages)), 0.0))[::-1]
        levels = np.arange(1, count + 1)
        rows, columns = np.r_[0, levels, levels], np.r_[0, 0 * levels, np.maximum(levels - 1, 1)]
        self.moves = sparse.csr_array((np.r_[1.0, 1 - lasting, lasting], (rows, columns)))
        self.moves.resize((count + 1, count + 1))
        self.measures = ages[::-1]

    def _periods_until(self, survival: float) -> int:
        with np.errstate(over="ignore"):
            age = np.power(-math.log(survival), 1 / self._shape)
        age = age if self._is_weibull else special.gammainccinv(self._shape, survival)
        return max(math.ceil(min(age * self._scale / self._period, 1e18)), 2)

    def _log_survival(self, ages: Floats) -> Floats:
        scaled = ages / self._scale
        if self._is_weibull:
            with np.errstate(over="ignore"):
                return -np.minimum(scaled**self._shape, 1e300)
        chances = special.gammaincc(self._shape, scaled)
        # Where that underflows, the first term of its expansion still gives the hazard.
        far = (self._shape - 1) * np.log(np.maximum(scaled, 1)) - scaled - math.lgamma(self._shape)
        return np.where(chances > 1e-290, np.log(np.maximum(chances, 1e-290)), far)

    def survival(self, starts: Floats, times: Floats) -> Floats:
        return np.exp(self._log_survival(starts + times) - self._log_survival(starts))

    def levels_at(self, measures: Floats) -> Ints:
        new = len(self.measures) - 1
        return np.asarray(np.clip(new - np.rint(measures / self._period), 1, new), np.int64)


class GammaLaw(WearLaw):
    """A level above 0 stands for the wear nearest to it. The last bin ends at `failure_level`."""

    measure_name = "wear"

    def __init__(self, kind: AssetKind, period: float) -> None:
        assert kind.wear_shape and kind.wear_rate and kind.failure_level
        self._shape, self._rate, self._limit = kind.wear_shape, kind.wear_rate, kind.failure_level
        bins = kind.levels or USUAL_BINS
        self._width = self._limit / (bins - 0.5)
        beyond = self._chances_beyond(self._shape * period, bins)
        drops = np.subtract.outer(np.arange(bins), np.arange(bins))
        moves = np.zeros((bins + 1, bins + 1))
        moves[1:, 1:] = np.tril(-np.diff(beyond, prepend=1.0)[drops]).clip(0)
        moves[:, 0] = np.append(1.0, beyond)
        if not moves[-1, -1] < 1:
            raise InputError("wear_shape: times `period`, it is so small that nothing ever wears")
        self.moves = sparse.csr_array(moves)
        self.measures = np.append(self._limit, self._width * np.arange(bins)[::-1])

    def _chances_beyond(self, shape: float, bins: int) -> Floats:
        """For each number of bins from 0, the chance that a period's wear crosses more.

        Rounding a rise to whole bins would lose the small ones, if those make up much of the mean.
        Then the wear is taken as spread evenly over its bin, which keeps the mean.
        """
        step = self._width * self._rate
        edges = step * np.arange(bins + 1.0)
        rounded = special.gammaincc(shape, edges[:-1] + step / 2)
        excess = shape * special.gammaincc(shape + 1, edges) - edges * special.gammaincc(
            shape, edges
        )
        spread = np.clip(-np.diff(excess) / step, 0, 1)
        is_fair = abs(rounded.sum() - spread.sum()) <= _FAIR_MEAN * spread.sum()
        return np.asarray(rounded if is_fair else spread)

    def survival(self, starts: Floats, times: Floats) -> Floats:
        room = self._rate * np.maximum(self._limit - starts, 0)
        return np.where(
            times > 0, special.gammainc(np.maximum(self._shape * times, 1e-300), room), 1
        )

    def levels_at(self, measures: Floats) -> Ints:
        new = len(self.measures) - 1
        levels = np.clip(new - np.rint(measures / self._width), 1, new).astype(np.int64)
        return np.where(measures >= self._limit, 0, levels)

    def least(self, level: int) -> float:
        return max(float(self.measures[level]) - self._width / 2 * (level > 0), 0.0)


def law_of(kind: AssetKind, period: float) -> WearLaw:
    laws: dict[str, Callable[[AssetKind, float], WearLaw]]
    laws = {"chain": ChainLaw, "life": LifeLaw, "wear": GammaLaw}
    return laws[kind.law](kind, period)


def _time_until(has_come: Callable[[Floats], np.ndarray], guess: Floats) -> Floats:
    """For each entry, the first time at which something has come; infinite if it never does."""
    low, high = np.zeros_like(guess), guess
    for _ in range(_HALVINGS // 3):
        if (early := ~has_come(high)).any():
            high = np.where(early, 8 * high, high)
        else:
            break
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        come = has_come(middle)
        low, high = np.where(come, low, middle), np.where(come, middle, high)
        if np.all((high - low <= 1e-6 * high) | (high < 1e-9 * guess)):
            break
    return np.where(early, np.inf, high)
