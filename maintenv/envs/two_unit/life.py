"""The laws that unit 2's life may follow. All ages are running time since the unit was new."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core import Floats


@dataclass(frozen=True)
class Life(ABC):
    """A law of the time to failure. Below a `shape` of 1, the hazard is infinite at age 0."""

    shape: float
    scale: float

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean life."""

    @property
    @abstractmethod
    def variation(self) -> float:
        """The standard deviation of the life over its mean."""

    @property
    @abstractmethod
    def spread(self) -> float:
        """A span of ages over which the chance of lasting changes much; a grid must resolve it."""

    @abstractmethod
    def lasts(self, age: float, times: Floats) -> Floats:
        """The chance that a working unit of this `age` runs for `times` more."""

    @abstractmethod
    def age_reached(self, chances: Floats | float, age: float = 0.0) -> Floats:
        """The ages that a working unit of this `age` reaches with these `chances`."""

    @abstractmethod
    def mean_given(self, age: float) -> float:
        """The mean whole life of a unit that still works at this `age`."""


class GammaLife(Life):
    """The density is proportional to t ** (shape - 1) * exp(-t / scale)."""

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    @property
    def variation(self) -> float:
        return 1 / math.sqrt(self.shape)

    @property
    def spread(self) -> float:
        return min(self.mean, self.scale * math.sqrt(self.shape))

    def lasts(self, age: float, times: Floats) -> Floats:
        lasted = special.gammaincc(self.shape, age / self.scale)
        lasts: Floats = special.gammaincc(self.shape, (age + times) / self.scale) / lasted
        return lasts

    def age_reached(self, chances: Floats | float, age: float = 0.0) -> Floats:
        from_new = special.gammaincc(self.shape, age / self.scale) * chances
        ages: Floats = self.scale * special.gammainccinv(self.shape, from_new)
        return ages

    def mean_given(self, age: float) -> float:
        lasted, share_of_mean = special.gammaincc(self.shape + np.arange(2), age / self.scale)
        return float(self.mean * share_of_mean / lasted)


class WeibullLife(Life):
    """The chance of reaching the age t is exp(-(t / scale) ** shape)."""

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def variation(self) -> float:
        # In logarithms, since the second moment overflows at small shapes.
        first, second = (math.lgamma(1 + power / self.shape) for power in (1, 2))
        return math.sqrt(math.expm1(second - 2 * first))

    @property
    def spread(self) -> float:
        # At small shapes a few very long lives make up the moments, and most end before `scale`.
        return min(self.scale, self.mean * self.variation)

    def lasts(self, age: float, times: Floats) -> Floats:
        return np.exp(self._total_hazard(age) - self._total_hazard(age + times))

    def age_reached(self, chances: Floats | float, age: float = 0.0) -> Floats:
        total_hazard = self._total_hazard(age) - np.log(chances)
        ages: Floats = self.scale * total_hazard ** (1 / self.shape)
        return ages

    def mean_given(self, age: float) -> float:
        total_hazard = self._total_hazard(age)
        share_of_mean = special.gammaincc(1 + 1 / self.shape, total_hazard)
        return float(self.mean * share_of_mean * np.exp(total_hazard))

    def _total_hazard(self, ages: Floats | float) -> Floats:
        """The integral of the hazard from new; infinite at ages that no unit reaches."""
        with np.errstate(over="ignore"):
            total: Floats = np.power(ages / self.scale, self.shape)
        return total


LIVES: dict[str, type[GammaLife | WeibullLife]] = {"gamma": GammaLife, "weibull": WeibullLife}
