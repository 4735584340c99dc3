"""The env as a learner sees it: chosen and scaled features, and scaled and centred rewards."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from maintenv.agents import Tensors
from maintenv.core import Floats, Ints, Masks, Objective, Observations

from .rewards import LearnerRewards
from .sb3_env import SB3Env, Transitions


class LastStep(NamedTuple):
    """What SB3 does not carry to its buffers. Masks are from before any reset."""

    rewards: Floats  # unscaled
    durations: Floats
    masks: Masks


class ValueMeter:
    """The objective as the learner meets it, exploring included."""

    def __init__(self, objective: Objective, lanes: int) -> None:
        self._objective = objective
        self._returns, self._weights = np.zeros(lanes), np.ones(lanes)
        self._amount = self._size = 0.0
        self.parts = 1  # how many lanes make up one env, whose value is their sum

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
    def __init__(
        self,
        envs: VectorEnv[Any, Any, Any],
        columns: Ints,
        scale: Observations,
        rewards: LearnerRewards,
        reward_field: str | None = None,
        frames: int = 1,
    ) -> None:
        super().__init__(envs)
        self.columns, self.scale, self.rewards = columns, scale, rewards
        self.meter = ValueMeter(self.vector_env.objective, self.num_envs)
        self._reward_field = reward_field
        self._frames = frames
        self.observation_space = spaces.Box(-np.inf, np.inf, (frames * len(columns),), np.float32)

    def reset(self) -> Observations:
        self._history = np.zeros((self.num_envs, self._frames * len(self.columns)), np.float32)
        self._history = self._after_history(self._inputs(super().reset()))
        return self._history

    def advance(self, actions: Any) -> Transitions:
        step = super().advance(actions)
        self._note(step)
        rewards = step.info[self._reward_field] if self._reward_field else step.rewards
        durations = step.info["duration"]
        self.last = LastStep(rewards, durations, step.info["action_mask"])
        self.rewards.observe(rewards, durations)
        observations = arrivals = self._after_history(self._inputs(step.arrivals))
        if step.ended.any():
            observations = self._after_history(self._inputs(step.observations))
            observations[step.ended, : -len(self.columns)] = 0.0  # a new episode has no past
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
        frames = {"input.frames": np.array([self._frames])} if self._frames > 1 else {}
        return {"input.columns": self.columns, "input.scale": self.scale, **frames}

    def restore_inputs(self, tensors: Tensors) -> None:
        self.scale = tensors["input.scale"]

    def _after_history(self, inputs: Observations) -> Observations:
        """The frames that the network sees, the oldest first."""
        if self._frames == 1:
            return inputs
        return np.hstack([self._history[:, inputs.shape[1] :], inputs])

    def _note(self, step: Transitions) -> None:
        """See the step as the env gave it."""
        self.meter.add(step)

    def _inputs(self, observations: Observations) -> Observations:
        return observations.take(self.columns, axis=1) / self.scale
