"""The rewards and discounts that a learner sees. They follow from the env's objective.

A step of length t is worth (reward - rate * t) / scale, and what follows it is discounted by
`discount ** t`. The rate is the learner's own running reward per unit of time. For an average
objective it makes steps of unequal length comparable. For a discounted one, t becomes
(1 - discount ** t) / (1 - discount), which shifts every value by one constant and so changes no
decision. A total is centred only on request, as that is harmless only with a fixed horizon.
"""

from dataclasses import dataclass

import numpy as np

from maintenv.core import Floats, Objective

from .calibration import Sample
from .settings import Settings

_RATE_MEMORY = 50_000  # steps


@dataclass
class LearnerRewards:
    discount: float  # per unit of time
    centred: bool
    discounts_the_rate: bool
    scale: float
    recent_reward: float
    recent_time: float
    price: float = 0.0  # what a part of a joint action pays for being served

    @classmethod
    def fitted(cls, objective: Objective, settings: Settings, sample: Sample) -> "LearnerRewards":
        is_discounted = objective.kind == "discounted"
        discount = objective.discount if settings.gamma is None else settings.gamma
        if not is_discounted:
            discount **= 1 / (float(sample.durations.mean()) or 1.0)
        centred = objective.kind != "total" or settings.centre_rewards
        rewards = cls(discount, centred, is_discounted and discount < 1, 1.0, 0.0, 0.0)
        rewards.observe(sample.rewards, sample.durations)
        spread = np.sqrt(np.mean(rewards.shaped(sample.rewards, sample.durations) ** 2))
        rewards.scale = float(spread) or float(np.abs(sample.rewards).max()) or 1.0
        return rewards

    @property
    def rate(self) -> float:
        return self.recent_reward / self.recent_time if self.centred and self.recent_time else 0.0

    def observe(self, rewards: Floats, durations: Floats) -> None:
        kept = float(np.exp(-len(rewards) / _RATE_MEMORY))
        self.recent_reward = kept * self.recent_reward + float(rewards.sum())
        self.recent_time = kept * self.recent_time + float(self._times(durations).sum())

    def shaped(self, rewards: Floats, durations: Floats) -> Floats:
        return (rewards - self.rate * self._times(durations)) / self.scale

    def discounts(self, durations: Floats) -> Floats:
        return np.power(self.discount, durations)

    def _times(self, durations: Floats) -> Floats:
        if self.discounts_the_rate:
            return (1 - self.discounts(durations)) / (1 - self.discount)
        return durations
