"""DQN with one network for all parts of a joint action, and a price that it learns.

The network values a part's own costs and the prices that it will pay, but for the price of this
step. So an advantage is what a turn is worth to the part, and the turns go to the largest. The
price follows what the last turn of each step was worth: it rises while more parts want one at that
price than can be served.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from maintenv.agents import (
    best_requests,
    blocks_of,
    largest_positive,
    pick_uniformly,
    spending_of,
)
from maintenv.core import Bools, Floats, Ints, Observations, holder_of, parts_of

from .dqn import ANCHOR, MaskedDQN, Returns
from .learner_env import USUAL_SPAN, LearnerEnv, LearnerRewards
from .sb3_env import Info, SB3Env, Transitions
from .settings import CALIBRATION_STEPS, DQNSettings, Settings

_FOR_SIZE_1 = "reward_for_size_1"  # a key of info
_SHARE_ASKING = 0.03  # in the play that sets the scales
_CONSTANT = 1e-6  # an entry that varies by less than this share of itself

_DQN_PRICE_STEP = 0.03  # of the way to the last turn's worth, at each step
_RELUCTANCE = (0.02, 0.5)  # the range of an exploring part's chance to take a turn that it is due
_RANDOM_CHOICES = 4  # how much likelier a served part's choice is to be random than its timing
_LEAST_SHARE_SERVED = 0.005


class PartLanes(VectorWrapper):
    """Lane `i * parts + j` is part `j` of the env's lane `i`. Its reward is minus its own cost.

    Where the problem's action is not joint, the parts decide apart, and each also sees its number.

    Attributes:
        parts: How many each lane of the env has.
        limit: How many of them can be served in one step.
        sizes: (parts,), by which their costs are divided for a learner.
        steps: For each lane of the env, those of its episode so far.
        limits: For each, what its parts may spend in the next step.
        highest_limit: Of all steps so far.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(envs)
        self._holder: Any = holder_of(envs)
        problem = self._holder.problem
        self.team = parts_of(problem.plain, self._holder.observation)
        self.parts, self._is_joint = len(self.team.entries), bool(problem.action_shape)
        width = self.team.entries.shape[1] + self.parts * (not self._is_joint)
        self.limit = (
            self.parts if callable(self.team.limit) else int(min(self.team.limit, self.parts))
        )
        sizes = np.ones(self.parts) if self.team.sizes is None else self.team.sizes
        self.sizes: Floats = np.where(sizes > 0, sizes, 1.0)
        self.steps, self.highest_limit = np.zeros(envs.num_envs, np.int64), 0.0
        self.single_observation_space = spaces.Box(-np.inf, np.inf, (width,), np.float32)
        self.single_action_space = spaces.Discrete(self.team.choices)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self.parts

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        """SB3 gives a seed, and a flag, for each of these lanes. A first part's stands for all."""
        if options and "reset_mask" in options:
            options = {**options, "reset_mask": options["reset_mask"][:: self.parts]}
        observations, _ = self.env.reset(seed=seed and seed[:: self.parts], options=options)
        self.steps[(options or {}).get("reset_mask", slice(None))] = 0
        return self._by_part(observations), {}

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, Info]:
        observations, reward, terminated, truncated, info = self.env.step(
            self.team.join(actions.reshape(-1, self.parts))
        )
        costs, served = self.team.costs, self.team.served
        own_info = {
            "duration": info["duration"].repeat(self.parts),
            "action_mask": self.action_masks(),
            "served": (info[served] if served else actions > 0).ravel(),
        }
        rewards = -info[costs].ravel() if costs else reward.repeat(self.parts) / self.parts
        own_info[_FOR_SIZE_1] = (rewards.reshape(-1, self.parts) / self.sizes).ravel()
        self.steps += 1
        flags = terminated.repeat(self.parts), truncated.repeat(self.parts)
        return self._by_part(observations), rewards, *flags, own_info

    def _by_part(self, observations: Observations) -> Observations:
        self.limits = self.team.limits(observations)
        self.highest_limit = max(self.highest_limit, self.limits.max())
        return blocks_of(self.team, observations, with_numbers=not self._is_joint)

    def action_masks(self) -> Bools:
        if not self._is_joint:
            return np.ones((self.num_envs, self.team.choices), np.bool_)
        masks: Bools = self._holder.action_masks()
        return masks.reshape(self.num_envs, -1)


class SharedEnv(LearnerEnv):
    """Inputs are standardised, since the parts' own parameters may differ only slightly.

    Attributes:
        limit: How many parts of one env can be served in a step.
        spending: (parts, choices).
        unit_spending: The same for a size of 1.
    """

    def __init__(self, envs: PartLanes, columns: Ints, settings: Settings, seed: int) -> None:
        observations, costs = _sample_play(SB3Env(envs), seed)
        means, spreads = observations.mean(axis=0), observations.std(axis=0)
        varies = spreads[columns] > _CONSTANT * np.abs(means[columns])
        columns = columns[varies] if varies.any() else columns
        offset = means[columns].astype(np.float32)
        scale = (
            np.where(spreads > 0, spreads, 1.0)[columns] * USUAL_SPAN / settings.observation_span
        )

        objective = envs.unwrapped.objective  # type: ignore[attr-defined]
        discount = objective.discount if settings.gamma is None else settings.gamma
        usual_cost = float(np.abs(costs).mean()) or 1.0
        rewards = LearnerRewards(discount, objective.kind != "total", False, usual_cost, 0.0, 0.0)
        super().__init__(envs, columns, offset, scale.astype(np.float32), rewards, settings)
        self._reward_field = _FOR_SIZE_1
        self.lanes, self.limit = envs, envs.limit
        self.spending = spending_of(envs.team)
        self.unit_spending = self.spending / envs.sizes[:, None]

    @property
    def turns(self) -> Ints:
        """For each env, which of the prices holds for its next step. Here there is only one."""
        return np.zeros(len(self.lanes.steps), np.int64)

    def prices_at(self, turns: Ints) -> Floats:
        return np.full(turns.shape, self.rewards.price)

    def set_price(self, turn: int, price: float) -> None:
        self.rewards.price = price

    def advance(self, actions: Any) -> Transitions:
        step = super().advance(actions)
        charges = self.rewards.price * self._served / self.rewards.scale
        return step._replace(rewards=step.rewards - charges)

    def _note(self, step: Transitions) -> None:
        super()._note(step)
        self._served = step.info["served"]


def _sample_play(env: SB3Env, seed: int) -> tuple[Floats, Floats]:
    """Observations under rare random requests, and the costs of the parts that were served."""
    generator = np.random.default_rng(seed)
    env.seed(seed)
    observations, costs = [env.reset()], [np.zeros(0)]
    for _ in range(CALIBRATION_STEPS):
        asks = generator.random(env.num_envs) < _SHARE_ASKING
        step = env.advance(pick_uniformly(env.action_masks(), generator) * asks)
        observations.append(step.observations)
        costs.append(-step.info[_FOR_SIZE_1][step.info["served"]])
    served_costs = np.concatenate(costs)
    return np.concatenate(observations, dtype=np.float64), (
        served_costs if len(served_costs) else -step.info[_FOR_SIZE_1]
    )


class _Charge(torch.nn.Module):
    """Takes the present price from the value of every choice but 0."""

    def __init__(self, env: SharedEnv) -> None:
        super().__init__()
        self._env = env
        self._is_charged = (torch.arange(int(env.action_space.n)) > 0).float()  # type: ignore[attr-defined]

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return values - _scaled_price(self._env.rewards) * self._is_charged


def _scaled_price(rewards: LearnerRewards) -> float:
    return rewards.price / rewards.scale


class SharedDQN(MaskedDQN):
    """It never asks for more turns than there are, so every stored action was carried out."""

    def __init__(self, env: SharedEnv, settings: DQNSettings, seed: int) -> None:
        super().__init__(env, settings, seed)
        self._shared_env = env
        for network in (self.q_net, self.q_net_target):
            network.q_net.append(_Charge(env))
        self._willingness = np.ones(env.num_envs)  # each part's chance to take a due turn
        self._share_served = _LEAST_SHARE_SERVED
        self._starts: tuple[torch.Tensor, Ints] | None = None  # distinct first inputs; each lane's

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Any, Any]:
        env, inputs = self._shared_env, np.asarray(self._last_obs)
        if self._starts is None:
            distinct, of_lane = np.unique(inputs, axis=0, return_inverse=True)
            self._starts = torch.as_tensor(distinct), of_lane.ravel()
        with torch.no_grad():
            values = self.q_net.q_net(torch.as_tensor(inputs)).numpy()
        values = np.where(env.action_masks(), values, -np.inf)
        choices, advantages = best_requests(values)
        worths = advantages.astype(float) + _scaled_price(env.rewards)

        holds_back = self._generator.random(n_envs) >= self._willingness
        worths[holds_back] = -np.inf
        self._move_price(worths.reshape(-1, env.parts))
        actions = self._explore(choices, worths, self.exploration_rate)
        self.replay_buffer.greedy = actions == values.argmax(axis=1)
        return actions, actions

    def _move_price(self, worths: Floats) -> None:
        """`worths` is (envs, parts). The last turn's lies between the last served and the next."""
        env = self._shared_env
        if not 0 < env.limit < env.parts:
            return
        places = [env.limit - 1, env.limit]
        margin = np.maximum(-np.partition(-worths, places, axis=1)[:, places], 0.0).mean()
        env.rewards.price += _DQN_PRICE_STEP * (
            float(margin) * env.rewards.scale - env.rewards.price
        )

    def _explore(self, choices: Ints, worths: Floats, epsilon: float) -> Ints:
        """Some parts take a turn early, some make a random choice, and some hold back."""
        env, generator = self._shared_env, self._generator
        is_eager = generator.random(len(worths)) < epsilon * self._share_served
        ranked = np.where(is_eager, np.inf, worths).reshape(-1, env.parts)
        served = largest_positive(ranked, env.limit).ravel()
        self._share_served = max(
            0.9 * self._share_served + 0.1 * served.mean(), _LEAST_SHARE_SERVED
        )
        self._redraw_willingness(served, epsilon)

        is_random = generator.random(len(worths)) < _RANDOM_CHOICES * epsilon
        random_choices = generator.integers(1, env.choices, len(worths))
        return np.where(is_random, random_choices, choices) * served

    def _redraw_willingness(self, served: Bools, epsilon: float) -> None:
        """Late states take many waits in a row, so a part that explores is reluctant all cycle."""
        count = int(served.sum())
        least, most = np.log(_RELUCTANCE)
        low = np.exp(self._generator.uniform(least, most, size=count))
        is_reluctant = self._generator.random(count) < epsilon * 2
        self._willingness[served] = np.where(is_reluctant, low, 1.0)

    def _excess_rates(self, batch: Returns, next_values: torch.Tensor) -> torch.Tensor:
        """Each kind of part has a cost rate of its own, so each is anchored at its own start."""
        assert self._starts is not None
        distinct, of_lane = self._starts
        start_values: torch.Tensor = self.q_net_target.q_net(distinct).max(dim=1).values
        return ANCHOR * start_values[of_lane[batch.lanes]]
