"""The env as a learner sees it: chosen and scaled features, and scaled and centred rewards.

The scales come from a little random play, in which no planner takes part.

A step of length t is worth (reward - rate * t) / scale, and what follows it is discounted by
`discount ** t`. The rate is the learner's own running reward per unit of time. For an average
objective it makes steps of unequal length comparable. For a discounted one, t becomes
(1 - discount ** t) / (1 - discount), which shifts every value by one constant and so changes no
decision. A total is centred only on request, as that is harmless only with a fixed horizon.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from maintenv.agents import Tensors, pick_uniformly, with_count, with_frames
from maintenv.core import Floats, Ints, Masks, Objective, Observations

from .sb3_env import SB3Env, Transitions
from .settings import CALIBRATION_STEPS, Settings

USUAL_SPAN = 3.0  # the `observation_span` at which a standardised input has a deviation of 1
_LEAST_SPREAD = 0.05  # or an entry that random play seldom moves would later be huge
_RATE_MEMORY = 50_000  # steps


@dataclass(frozen=True)
class Sample:
    """An offset and a divisor for each entry of an observation; each step's reward and duration."""

    observation_offset: Observations
    observation_scale: Observations
    rewards: Floats
    durations: Floats


def sample_play(env: SB3Env, settings: Settings, seed: int) -> Sample:
    """Lanes range from nearly always doing nothing, which meets the failures, to always acting."""
    generator = np.random.default_rng(seed)
    activity = np.geomspace(1 / CALIBRATION_STEPS, 1, env.num_envs)
    env.seed(seed)
    first = env.reset()
    peaks, moments = np.abs(first), np.zeros((2, first.shape[1]))
    reward_field, rewards, durations = settings.reward_field, [], []
    for _ in range(CALIBRATION_STEPS):
        acting = generator.random(env.num_envs) < activity
        step = env.advance(pick_uniformly(env.action_masks(), generator) * acting)
        peaks = np.maximum(peaks, np.abs(step.observations))
        moments += [(step.observations.astype(float) ** power).mean(axis=0) for power in (1, 2)]
        rewards.append(step.info[reward_field] if reward_field else step.rewards)
        durations.append(step.info["duration"])
    means, squares = moments / CALIBRATION_STEPS
    inputs = scaling(means, np.sqrt(np.maximum(squares - means**2, 0)), peaks, settings)
    return Sample(*inputs, np.concatenate(rewards), np.concatenate(durations))


def scaling(
    means: Floats, spreads: Floats, peaks: Any, settings: Settings
) -> tuple[Observations, Observations]:
    """The offset and the divisor of each entry. `peaks` has their largest in each lane."""
    if settings.standardise:
        scale = np.maximum(spreads, _LEAST_SPREAD) * USUAL_SPAN / settings.observation_span
        return means.astype(np.float32), scale.astype(np.float32)
    scale = np.maximum(np.quantile(peaks, 0.75, axis=0) / settings.observation_span, 1)
    return np.zeros(len(means), np.float32), scale.astype(np.float32)


@dataclass
class LearnerRewards:
    discount: float  # per unit of time
    centred: bool
    discounts_the_rate: bool
    scale: float
    recent_reward: float
    recent_time: float
    price: float = 0.0  # what a part of a joint action pays for being served
    prices: list[float] = field(default_factory=list)  # or at each step, for a unit of spending

    @classmethod
    def calibrated(
        cls, objective: Objective, settings: Settings, sample: Sample
    ) -> "LearnerRewards":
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


class LastStep(NamedTuple):
    """What SB3 does not carry to its buffers. Masks are from before any reset."""

    rewards: Floats  # unscaled
    durations: Floats
    masks: Masks


class ValueMeter:
    """The objective as the learner meets it, exploring included."""

    def __init__(self, objective: Objective, lanes: int, parts: int = 1) -> None:
        self._objective = objective
        self._returns, self._weights = np.zeros(lanes), np.ones(lanes)
        self._amount = self._size = 0.0
        self.parts = parts  # how many lanes make up one env, whose value is their sum

    def add(self, step: Transitions) -> None:
        durations = step.info["duration"]
        if self._objective.kind == "average":
            self._amount += step.rewards.sum()
            self._size += durations.sum()
            return
        self._returns += self._weights * step.rewards
        self._weights *= self._objective.discount**durations
        if step.ended.any():
            self._amount += self._returns[step.ended].sum()
            self._size += step.ended.sum()
            self._returns[step.ended], self._weights[step.ended] = 0.0, 1.0

    def take(self) -> float | None:
        """The value since the last call; None if no episode has ended since."""
        value = self.parts * float(self._amount / self._size) if self._size else None
        self._amount = self._size = 0.0
        return value


class LearnerEnv(SB3Env):
    """`offset` and `scale` have an entry for each of `columns`."""

    def __init__(
        self,
        envs: VectorEnv[Any, Any, Any],
        columns: Ints,
        offset: Observations,
        scale: Observations,
        rewards: LearnerRewards,
        settings: Settings,
    ) -> None:
        super().__init__(envs)
        self.columns, self.offset, self.scale, self.rewards = columns, offset, scale, rewards
        self.parts = self.num_envs // self.vector_env.num_envs
        self.choices = int(envs.single_action_space.n)  # type: ignore[attr-defined]
        self.meter = ValueMeter(self.vector_env.objective, self.num_envs, self.parts)
        self._reward_field, self._settings = settings.reward_field, settings
        size = settings.frames * len(columns) + settings.count_steps
        self._history = np.zeros((self.num_envs, size), np.float32)
        self.observation_space = spaces.Box(-np.inf, np.inf, (size,), np.float32)

    def reset(self) -> Observations:
        self._history = np.zeros_like(self._history)
        self._history = self._seen(super().reset())
        return self._history

    def advance(self, actions: Any) -> Transitions:
        step = super().advance(actions)
        self._note(step)
        rewards = step.info[self._reward_field] if self._reward_field else step.rewards
        durations = step.info["duration"]
        self.last = LastStep(rewards, durations, step.info["action_mask"])
        self.rewards.observe(rewards, durations)
        observations = arrivals = self._seen(step.arrivals)
        if step.ended.any():
            self._history = self._history * ~step.ended[:, None]  # a new episode has no past
            observations = self._seen(step.observations)
        self._history = observations
        return step._replace(
            observations=observations,
            arrivals=arrivals,
            rewards=self.rewards.shaped(rewards, durations),
            info={},  # a dict per lane is slow to fill, and the learners read `last`
            reset_info={},
        )

    def input_tensors(self) -> Tensors:
        """How an observation becomes the network's input, as a run folder stores it."""
        tensors: Tensors = {"input.columns": self.columns, "input.scale": self.scale}
        if self.offset.any():
            tensors["input.offset"] = self.offset
        if self._settings.frames > 1:
            tensors["input.frames"] = np.array([self._settings.frames])
        if self._settings.count_steps:
            tensors["input.count"] = np.ones(1, np.float32)
        if self._settings.apart and not self.vector_env.problem.action_shape:
            tensors["input.parts"] = np.array([self.parts])
        return tensors

    def restore_inputs(self, tensors: Tensors) -> None:
        self.scale = tensors["input.scale"]
        self.offset = tensors.get("input.offset", np.zeros_like(self.scale))

    def _seen(self, observations: Observations) -> Observations:
        inputs = (observations.take(self.columns, axis=1) - self.offset) / self.scale
        if self._settings.count_steps:
            return with_count(self._history, inputs)
        return with_frames(self._history, inputs) if self._settings.frames > 1 else inputs

    def _note(self, step: Transitions) -> None:
        """See the step as the env gave it."""
        self.meter.add(step)
