"""SB3's DQN with masks, a discount for each step, double Q-learning and a squared loss."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import RolloutReturn
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

from maintenv.agents import Tensors, pick_uniformly
from maintenv.core import Bools, Floats, Ints

from .learner_env import LearnerEnv
from .sb3_env import Transitions
from .settings import DQNSettings

ANCHOR = 0.2  # for an average: the part of the values' mean that each target takes off
_SB3_SETTINGS = {
    *("buffer_size", "learning_starts", "batch_size", "train_freq", "gradient_steps"),
    *("target_update_interval", "exploration_fraction", "exploration_final_eps", "max_grad_norm"),
}


class Returns(NamedTuple):
    """The target is `rewards + discounts * (the best allowed value at next_observations)`."""

    observations: torch.Tensor
    actions: torch.Tensor
    rewards: torch.Tensor
    discounts: torch.Tensor  # 0 after termination
    times: torch.Tensor  # the discounted time that the return spans
    next_observations: torch.Tensor
    next_masks: torch.Tensor
    lanes: torch.Tensor
    last: torch.Tensor  # the place of its last step in the buffer


class TimedReplay(ReplayBuffer):
    """A replay buffer that also keeps each step's duration and the masks of the state it led to.

    Rewards are kept raw and shaped when drawn, so that old steps get the current rate.
    """

    stored: tuple[str, ...] = (
        *("observations", "next_observations", "actions", "dones", "timeouts"),
        *("raw_rewards", "durations", "next_masks", "follows_on"),
    )

    def __init__(self, *args: Any, source: LearnerEnv, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._source = source
        shape = (self.buffer_size, self.n_envs)
        self.raw_rewards, self.durations = np.zeros(shape), np.zeros(shape)
        self.next_masks = np.ones((*shape, source.choices), np.bool_)
        # Whether the next row holds the same episode, continued by a greedy action.
        self.follows_on = np.zeros(shape, np.bool_)
        self.greedy: Bools = np.zeros(self.n_envs, np.bool_)  # of the step about to be added
        self.starts_episode: Bools = np.ones(self.n_envs, np.bool_)  # that step too

    def keep(self, observations: Any, actions: Ints, step: Transitions) -> None:
        """SB3's `add`, from arrays alone."""
        row = self.pos
        self.observations[row], self.next_observations[row] = observations, step.arrivals
        self.actions[row, :, 0], self.dones[row] = actions, step.ended
        self.timeouts[row] = step.ended & ~step.terminated
        self.raw_rewards[row], self.durations[row], self.next_masks[row] = self._source.last
        self.follows_on[row - 1] = ~self.starts_episode & self.greedy
        self.follows_on[row] = False
        self.starts_episode = step.ended
        self.pos = (row + 1) % self.buffer_size
        self.full = self.full or self.pos == 0

    def draw(self, count: int, n_steps: int, generator: np.random.Generator) -> Returns:
        """`count` returns of up to `n_steps` steps each, from random places in the buffer.

        `first` and `last` index the flattened (row, lane) arrays, so the next step of the same
        lane lies `n_envs` further on. Every array in the loop has the shape (count,).
        """
        shaping = self._source.rewards
        first = last = generator.integers(self.size() * self.n_envs, size=count)
        rewards, times, discounts = np.zeros(count), np.zeros(count), np.ones(count)
        growing = np.ones(count, np.bool_)  # the returns that take one more step
        for step in range(n_steps):
            if step > 0:
                growing &= self.follows_on.take(last)
                last = (last + growing * self.n_envs) % self.follows_on.size
            durations = self.durations.take(last) * growing
            raw_rewards = self.raw_rewards.take(last) * growing
            if shaping.price:
                raw_rewards -= shaping.price * (self.actions.take(last) > 0) * growing
            rewards += discounts * shaping.shaped(raw_rewards, durations)
            times += discounts * durations
            discounts *= shaping.discounts(durations)
        terminated = self.dones.take(last) * (1 - self.timeouts.take(last))
        discounts *= 1 - terminated
        arrays = (
            _rows(self.observations, first),
            _rows(self.actions, first),
            rewards.astype(np.float32),
            discounts.astype(np.float32),
            times.astype(np.float32),
            _rows(self.next_observations, last),
            _rows(self.next_masks, last),
            first % self.n_envs,
            last,
        )
        return Returns(*map(torch.from_numpy, arrays))

    def contents(self) -> Tensors:
        filled = {name: getattr(self, name)[: self.size()] for name in self.stored}
        return {**filled, "position": np.array([self.pos])}

    def refill(self, contents: Tensors) -> None:
        rows = len(contents["actions"])
        for name in self.stored:
            getattr(self, name)[:rows] = contents[name]
        self.pos, self.full = int(contents["position"][0]), rows == self.buffer_size


def _rows(array: NDArray[Any], indices: Ints) -> NDArray[Any]:
    return array.reshape(-1, array.shape[-1]).take(indices, axis=0)


class DuelingHead(torch.nn.Module):
    """Wang et al. (2016): a state's value, plus each action's advantage over action 0.

    In maintenance the actions differ by far less than the states do, and many are tried seldom.
    """

    def __init__(self, width: int, actions: int) -> None:
        super().__init__()
        self.linear = torch.nn.Linear(width, actions)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        layer = self.as_linear()
        return torch.nn.functional.linear(features, *layer)

    def as_linear(self) -> tuple[torch.Tensor, torch.Tensor]:
        weight, bias = self.linear.weight, self.linear.bias
        return (
            torch.cat([weight[:1], weight[1:] + weight[:1]]),
            torch.cat([bias[:1], bias[1:] + bias[:1]]),
        )


class DuelingPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        last: Any = network.q_net[-1]
        network.q_net[-1] = DuelingHead(last.in_features, last.out_features)
        return network


class MaskedDQN(DQN):
    """Masks hold in warm-up, in exploration, in greedy play and in the target."""

    replay_type = TimedReplay
    replay_buffer: TimedReplay

    def __init__(self, env: LearnerEnv, settings: DQNSettings, seed: int) -> None:
        self._learner_env, self._settings = env, settings
        self._generator = np.random.default_rng(seed)
        self._waits_left = np.zeros(env.num_envs, np.int64)  # of each lane's hold
        super().__init__(
            DuelingPolicy,
            env,
            learning_rate=LinearSchedule(settings.learning_rate, 0.0, 1.0),
            replay_buffer_class=self.replay_type,
            replay_buffer_kwargs={"source": env},
            policy_kwargs={
                "net_arch": list(settings.net_arch),
                "activation_fn": partial(torch.nn.ReLU, inplace=True),
                "optimizer_kwargs": {"fused": True},
            },
            device="cpu",
            **settings.model_dump(include=_SB3_SETTINGS),
        )

    def collect_rollouts(  # type: ignore[override]
        self, env: Any, callback: BaseCallback, learning_starts: int, **_: Any
    ) -> RolloutReturn:
        """SB3's, without its dict for each lane, which takes as long as the networks do."""
        callback.on_rollout_start()
        for _step in range(self._settings.train_freq):
            actions = self._sample_action(learning_starts, None, self.n_envs)[0]
            step = self._learner_env.advance(actions)
            self.replay_buffer.keep(self._last_obs, actions, step)
            self._last_obs = step.observations
            self.num_timesteps += self.n_envs
            self._update_current_progress_remaining(self.num_timesteps, self._total_timesteps)
            self._on_step()
        return RolloutReturn(self._settings.train_freq * self.n_envs, 0, True)

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Any, Any]:
        masks = self._learner_env.action_masks()
        with torch.no_grad():
            values = self.q_net.q_net(torch.as_tensor(self._last_obs)).numpy()
        values = np.where(masks, values, -np.inf)
        greedy = values.argmax(axis=1)
        preferred = self._softmax_choice(values) if self._settings.temperature else greedy

        # Each lane tosses its own coins; SB3 tosses one for all.
        epsilon = self.exploration_rate if self.num_timesteps >= learning_starts else 1.0
        explores = self._generator.random(n_envs) < epsilon
        idles = self._generator.random(n_envs) < self._settings.exploration_idle
        random_actions = np.where(idles, 0, pick_uniformly(masks, self._generator))
        actions = np.where(explores, random_actions, preferred)
        if self._settings.hold_chance:
            actions = np.where(self._holding(actions), 0, actions)
        self.replay_buffer.greedy = actions == greedy
        return actions, actions

    def _holding(self, actions: Ints) -> Bools:
        """The lanes that take action 0 whatever they chose (Dabney, Ostrovski and Barreto, 2021).

        To act later than the policy does takes several waits in a row against its choice, which
        coins tossed at each step seldom give.
        """
        lanes, settings = len(actions), self._settings
        self._waits_left[self.replay_buffer.starts_episode] = 0
        is_about_to_act = (actions != 0) & (self._waits_left == 0)
        starts = is_about_to_act & (self._generator.random(lanes) < settings.hold_chance)
        lengths = self._generator.integers(1, settings.hold_steps, starts.sum(), endpoint=True)
        self._waits_left[starts] = lengths
        holding: Bools = self._waits_left > 0
        self._waits_left -= holding
        return holding

    def _softmax_choice(self, values: Floats) -> Ints:
        """The largest value plus Gumbel noise is a draw from the softmax."""
        exponentials = self._generator.standard_exponential(values.shape, np.float32)
        noise = -np.log(exponentials + 1e-30)
        choices: Ints = (values + self._settings.temperature * noise).argmax(axis=1)
        return choices

    def targets(self, batch: Returns) -> torch.Tensor:
        """The online network picks the best allowed action, and the target network values it."""
        with torch.no_grad():
            charges = self._charges(batch)
            ranked = self.q_net.q_net(batch.next_observations) - charges
            best = ranked.masked_fill(~batch.next_masks, -torch.inf).argmax(dim=1, keepdim=True)
            next_values = (self.q_net_target.q_net(batch.next_observations) - charges).gather(
                1, best
            )
            targets: torch.Tensor = batch.rewards + batch.discounts * next_values[:, 0]
            if self._learner_env.vector_env.objective.kind == "average":
                targets -= self._excess_rates(batch, next_values) * batch.times
        return targets

    def _charges(self, batch: Returns) -> torch.Tensor | float:
        """What each next action pays beside the network's value of it."""
        return 0.0

    def _excess_rates(self, batch: Returns, next_values: torch.Tensor) -> torch.Tensor:
        """The running rate is that of exploring play, below the greedy policy's, so all values
        would drift up together. This raises the rate in proportion to their mean."""
        return ANCHOR * next_values.mean() / batch.times.mean().clamp(min=1e-30)

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        optimizer = self.policy.optimizer
        self._update_learning_rate(optimizer)
        for _ in range(gradient_steps):
            batch = self.replay_buffer.draw(batch_size, self._settings.n_steps, self._generator)
            values = self.q_net.q_net(batch.observations).gather(1, batch.actions)[:, 0]
            # SB3's Huber loss would under-price rare, dear failures.
            loss = torch.nn.functional.mse_loss(values, self.targets(batch))
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            parameters = optimizer.param_groups[0]["params"]
            torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, foreach=True)
            optimizer.step()
        self._n_updates += gradient_steps
