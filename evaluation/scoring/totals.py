"""Each episode's sums, and the estimates that follow from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from maintenv.core import Floats, Problem

from ..adapters.episodes import MIN_AVERAGE_STEPS, Runs
from .simulation import Step

_LEAST_RUNS_TO_SEE_DRIFT = 8
_DRIFT_STANDARD_ERRORS = 5
_ENOUGH_CARRIERS = 8  # of the variance; with fewer, an interval covers less than about 90%
_LEAST_EPISODES_TO_SEE_TAILS = 10
_NEGLIGIBLE_DRIFT = 1e-3  # of the value


class Estimate(NamedTuple):
    mean: float
    stderr: float


def ratio_estimate(amounts: Floats, sizes: Floats) -> Estimate:
    """Total amount over total size, with the delta method's standard error across episodes."""
    ratio = float(amounts.sum() / sizes.sum())
    if len(amounts) < 2:
        return Estimate(ratio, math.nan)
    spread = (amounts - ratio * sizes).std(ddof=1)
    return Estimate(ratio, float(spread / sizes.mean() / math.sqrt(len(amounts))))


def rests_on_few(deviations: Floats) -> bool:
    """Whether a few episodes carry most of the variance, so that its estimate is too often low.

    The carriers are counted as Kish's effective sample size. Under a normal law, a third carry it.
    """
    if len(deviations) < _LEAST_EPISODES_TO_SEE_TAILS or not deviations.any():
        return False
    squares = (deviations / np.abs(deviations).max()) ** 2
    carriers = squares.sum() ** 2 / (squares @ squares)
    return bool(carriers < np.clip(len(deviations) / 15, 1.5, _ENOUGH_CARRIERS))


class Totals:
    """Call `open_batch` before each batch of lanes, then `add` with each of its steps."""

    def __init__(self, problem: Problem[Any], runs: Runs) -> None:
        self._problem = problem
        self._sums = np.zeros((6, runs.number))
        self._rewards, self._losses, self._times = self._sums[:3]
        self._early_rewards, self._early_times, _ = self._sums[3:]
        # The counted steps of a long run's first half.
        self._early_steps = ((runs.last_step or 0) - runs.warm_up - runs.stagger) // 2
        # A long run's reward and time when each of its episodes ends, after a first 0.
        self._marks = np.zeros((2, runs.number, 2 * self._early_steps // MIN_AVERAGE_STEPS + 1))
        self._measures = dict.fromkeys(problem.metrics, 0.0)
        self._is_staggered = bool(runs.stagger)
        self._opened = self.steps = 0

    def open_batch(self, lanes: int) -> None:
        self._batch = self._sums[:, self._opened : self._opened + lanes]
        self._batch_marks = self._marks[:, self._opened : self._opened + lanes]
        self._opened += lanes

    def add(self, step: Step) -> None:
        rewards, losses, times, early_rewards, early_times, counted = self._batch
        rewards[step.playing] += step.weights * step.outcomes["reward"]
        times[step.playing] += step.outcomes["duration"] * (step.weights > 0)
        if step.lost is not None:
            losses[step.playing] += step.weights * step.lost.losses
        self.steps += int(np.count_nonzero(step.weights))
        if self._early_steps:
            counted[step.playing] += step.weights
            halfway = counted == self._early_steps
            early_rewards[halfway], early_times[halfway] = rewards[halfway], times[halfway]
            episodes, rest = np.divmod(counted.astype(np.int64), MIN_AVERAGE_STEPS)
            if len(ended := np.flatnonzero(rest == 0)):
                self._batch_marks[:, ended, episodes[ended]] = rewards[ended], times[ended]
        for metric in self._measures:
            amounts = step.outcomes[metric.field]
            weighted = metric.per == "objective" or self._is_staggered
            self._measures[metric] += float(amounts @ step.weights if weighted else amounts.sum())

    @property
    def sizes(self) -> Floats:
        """What the objective divides by: each episode's time for an average, or else 1."""
        is_average = self._problem.objective.kind == "average"
        return np.asarray(self._times if is_average else np.ones_like(self._times))

    def value(self) -> Estimate:
        return ratio_estimate(self._rewards, self.sizes)

    def returns(self) -> Floats:
        """Each episode's value. Of long runs, all first episodes come first, and so on."""
        if not self._early_steps:
            return np.asarray(self._rewards / self.sizes)
        rewards, times = np.diff(self._marks, axis=2)
        return np.asarray((rewards / times).T.ravel())

    def loss(self) -> Estimate:
        return ratio_estimate(self._losses, self.sizes)

    def deviations(self, of_losses: bool) -> Floats:
        """What each episode adds to the error of `loss`, or else of `value`."""
        amounts = self._losses if of_losses else self._rewards
        total = self.sizes.sum()
        deviations: Floats = (amounts - amounts.sum() / total * self.sizes) / total
        return deviations

    def drift(self) -> float:
        """How much more long runs earn in their second halves, where that is clearly not noise."""
        if not self._early_steps or len(self._times) < _LEAST_RUNS_TO_SEE_DRIFT:
            return 0.0
        late = (self._rewards - self._early_rewards) / (self._times - self._early_times)
        changes = late - self._early_rewards / self._early_times
        change, stderr = ratio_estimate(changes, np.ones_like(changes))
        least = max(_DRIFT_STANDARD_ERRORS * stderr, _NEGLIGIBLE_DRIFT * abs(self.value().mean))
        return change if abs(change) > least else 0.0

    def metrics(self) -> dict[str, float]:
        divisors = {
            "objective": float(self.sizes.sum()),
            "time": float(self._times.sum()),
            "step": self.steps,
            "episode": len(self._times),
        }
        return {
            metric.name: total / divisors[metric.per] if divisors[metric.per] else math.nan
            for metric, total in self._measures.items()
        }
