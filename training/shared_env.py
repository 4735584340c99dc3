"""The env of a network that all parts share: each pays its own cost, and a price when it is served.

The price stands for what a part's turn takes from the others. The learners find it themselves,
from how many parts want a turn.
"""

from typing import Any

import numpy as np

from maintenv.agents import Tensors, pick_uniformly
from maintenv.core import Floats, Ints, Observations

from .learner_env import LearnerEnv
from .part_lanes import PartLanes
from .rewards import LearnerRewards
from .sb3_env import SB3Env, Transitions
from .settings import CALIBRATION_STEPS, Settings

_SHARE_ASKING = 0.03  # in the play that sets the scales
_USUAL_SPAN = 3.0  # the `observation_span` at which an input has a standard deviation of 1
_CONSTANT = 1e-6  # an entry that varies by less than this share of itself


class SharedEnv(LearnerEnv):
    """Inputs are standardised, since the parts' own parameters may differ only slightly.

    Attributes:
        limit: How many parts of one env can be served in a step.
        offset: What is taken from each input before it is scaled.
    """

    def __init__(self, envs: PartLanes, columns: Ints, settings: Settings, seed: int) -> None:
        observations, costs = _sample_play(SB3Env(envs), seed)
        means, spreads = observations.mean(axis=0), observations.std(axis=0)
        varies = spreads[columns] > _CONSTANT * np.abs(means[columns])
        columns = columns[varies] if varies.any() else columns
        self.offset: Observations = means[columns].astype(np.float32)
        scale = (
            np.where(spreads > 0, spreads, 1.0)[columns] * _USUAL_SPAN / settings.observation_span
        )

        objective = envs.unwrapped.objective  # type: ignore[attr-defined]
        discount = objective.discount if settings.gamma is None else settings.gamma
        usual_cost = float(np.abs(costs).mean()) or 1.0
        rewards = LearnerRewards(discount, objective.kind != "total", False, usual_cost, 0.0, 0.0)
        super().__init__(envs, columns, scale.astype(np.float32), rewards)
        self.parts, self.limit = envs.parts, envs.limit
        self.meter.parts = envs.parts

    def advance(self, actions: Any) -> Transitions:
        step = super().advance(actions)
        charges = self.rewards.price * self._served / self.rewards.scale
        return step._replace(rewards=step.rewards - charges)

    def input_tensors(self) -> Tensors:
        return super().input_tensors() | {"input.offset": self.offset}

    def restore_inputs(self, tensors: Tensors) -> None:
        super().restore_inputs(tensors)
        self.offset = tensors["input.offset"]

    def _note(self, step: Transitions) -> None:
        super()._note(step)
        self._served = step.info["served"]

    def _inputs(self, observations: Observations) -> Observations:
        return (observations.take(self.columns, axis=1) - self.offset) / self.scale


def _sample_play(env: SB3Env, seed: int) -> tuple[Floats, Floats]:
    """Observations under rare random requests, and the costs of the parts that were served."""
    generator = np.random.default_rng(seed)
    env.seed(seed)
    observations, costs = [env.reset()], [np.zeros(0)]
    for _ in range(CALIBRATION_STEPS):
        asks = generator.random(env.num_envs) < _SHARE_ASKING
        step = env.advance(pick_uniformly(env.action_masks(), generator) * asks)
        observations.append(step.observations)
        costs.append(-step.rewards[step.info["served"]])
    served_costs = np.concatenate(costs)
    return np.concatenate(observations, dtype=np.float64), (
        served_costs if len(served_costs) else -step.rewards
    )
