"""Each episode's sums, and the estimates that follow from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from maintenv.core import Floats, Problem

from .simulation import Step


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


class Totals:
    """Call `open_batch` before each batch of lanes, then `add` with each of its steps."""

    def __init__(self, problem: Problem[Any], episodes: int) -> None:
        self._problem = problem
        self._sums = np.zeros((3, episodes))
        self._rewards, self._losses, self._times = self._sums
        self._measures = dict.fromkeys(problem.metrics, 0.0)
        self._opened = self.steps = 0

    def open_batch(self, lanes: int) -> None:
        self._batch = self._sums[:, self._opened : self._opened + lanes]
        self._opened += lanes

    def add(self, step: Step) -> None:
        rewards, losses, times = self._batch
        rewards[step.playing] += step.weights * step.outcomes["reward"]
        times[step.playing] += step.outcomes["duration"]
        if step.verdict is not None:
            losses[step.playing] += step.weights * step.verdict.losses
        self.steps += len(step.actions)
        for metric in self._measures:
            amounts = step.outcomes[metric.field]
            weighted = metric.per == "objective"
            self._measures[metric] += float(amounts @ step.weights if weighted else amounts.sum())

    @property
    def sizes(self) -> Floats:
        """What the objective divides by: each episode's time for an average, or else 1."""
        is_average = self._problem.objective.kind == "average"
        return self._times if is_average else np.ones_like(self._times)

    def value(self) -> Estimate:
        return ratio_estimate(self._rewards, self.sizes)

    def loss(self) -> Estimate:
        return ratio_estimate(self._losses, self.sizes)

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
