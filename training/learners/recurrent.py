"""SB3's recurrent PPO with masks.

Its buffer has no place for masks, so they travel at the end of each observation. The policy takes
them off again: the network never sees them, and they only rule actions out.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import RecurrentPPO
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.common.recurrent.type_aliases import RecurrentRolloutBufferSamples, RNNStates
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn, VecEnvWrapper

from maintenv.core import Floats, Ints, Observations

from .learner_env import LearnerEnv
from .ppo import RULED_OUT, entropy_bonus, sb3_arguments, start_by_waiting, traced
from .settings import RecurrentPPOSettings


class WithMasks(VecEnvWrapper):
    """Ends each observation with one entry for each action: 1 if it is masked, and else 0."""

    venv: LearnerEnv

    def __init__(self, env: LearnerEnv) -> None:
        self._actions = len(env.vector_env.problem.action_names)
        size = len(env.columns) + self._actions
        super().__init__(env, spaces.Box(-np.inf, np.inf, (size,), np.float32))

    def reset(self) -> Observations:
        return self._with_masks(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        inputs, rewards, ended, infos = self.venv.step_wait()
        for lane in np.flatnonzero(ended):  # only the critic reads these, and it needs no mask
            arrival = infos[lane]["terminal_observation"]
            infos[lane]["terminal_observation"] = np.pad(arrival, (0, self._actions))
        return self._with_masks(inputs), rewards, ended, infos

    def _with_masks(self, inputs: Any) -> Observations:
        return np.hstack([inputs, ~self.venv.action_masks()], dtype=np.float32)


class _InputsAlone(BaseFeaturesExtractor):
    """Passes on the network's inputs, and keeps the masks that came with them."""

    def __init__(self, observation_space: spaces.Space[Any], inputs: int) -> None:
        super().__init__(observation_space, inputs)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        self.is_masked = observations[:, self.features_dim :] > 0
        return observations[:, : self.features_dim]


class MaskedRecurrentPolicy(RecurrentActorCriticPolicy):
    """`inputs` is the number of an observation's entries that come before its mask."""

    features_extractor: _InputsAlone

    def __init__(self, *args: Any, inputs: int, **kwargs: Any) -> None:
        kwargs["features_extractor_class"] = _InputsAlone
        kwargs["features_extractor_kwargs"] = {"inputs": inputs}
        super().__init__(*args, **kwargs)

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Distribution:
        logits = self.action_net(latent_pi)
        allowed_logits = logits.masked_fill(self.features_extractor.is_masked, RULED_OUT)
        distribution: Distribution = self.action_dist.proba_distribution(allowed_logits)
        return distribution

    @staticmethod
    def _process_sequence(
        features: torch.Tensor,
        lstm_states: tuple[torch.Tensor, torch.Tensor],
        episode_starts: torch.Tensor,
        lstm: torch.nn.LSTM,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """SB3 goes step by step if any episode starts, though only a sequence's first step can.

        Clearing those sequences' memory beforehand lets it run them all in one call.
        """
        hidden, cell = lstm_states
        sequences = hidden.shape[1]
        goes_on = 1 - episode_starts.reshape(sequences, -1)[:, :1]
        return RecurrentActorCriticPolicy._process_sequence(
            features, (hidden * goes_on, cell * goes_on), torch.zeros_like(episode_starts), lstm
        )


class SequenceBuffer(RecurrentRolloutBuffer):
    """Gives the batches of SB3's buffer, but pads all sequences at once and not one by one."""

    def _get_samples(  # type: ignore[override]
        self, batch_inds: Ints, env_change: Any, env: Any = None
    ) -> RecurrentRolloutBufferSamples:
        """A sequence is a run of steps in one lane and one episode."""
        is_first = np.logical_or(self.episode_starts[batch_inds], env_change[batch_inds]).ravel()
        is_first[0] = True
        firsts = np.flatnonzero(is_first)
        lengths = np.diff(firsts, append=len(batch_inds))
        is_step = (np.arange(lengths.max()) < lengths[:, None]).ravel()  # and not padding

        def padded(stored: Any) -> torch.Tensor:
            rows = np.zeros((len(is_step), *stored.shape[1:]), stored.dtype)
            rows[is_step] = stored[batch_inds]
            return torch.from_numpy(rows)

        def memory(stored: Any) -> torch.Tensor:
            """(layers, sequences, units), at each sequence's first step."""
            return torch.from_numpy(stored[batch_inds[firsts]].swapaxes(0, 1).copy())

        return RecurrentRolloutBufferSamples(
            observations=padded(self.observations),
            actions=padded(self.actions),
            old_values=padded(self.values).flatten(),
            old_log_prob=padded(self.log_probs).flatten(),
            advantages=padded(self.advantages).flatten(),
            returns=padded(self.returns).flatten(),
            lstm_states=RNNStates(
                (memory(self.hidden_states_pi), memory(self.cell_states_pi)),
                (memory(self.hidden_states_vf), memory(self.cell_states_vf)),
            ),
            episode_starts=padded(self.episode_starts).flatten(),
            mask=torch.from_numpy(is_step.astype(np.float32)),
        )


class MaskedRecurrentPPO(RecurrentPPO):
    """Pass `StepDiscounts` to its `learn`: the model itself does not discount."""

    def __init__(self, env: LearnerEnv, settings: RecurrentPPOSettings) -> None:
        arguments, self._settings = sb3_arguments(settings), settings
        network = {"inputs": len(env.columns), "lstm_hidden_size": settings.lstm_hidden_size}
        arguments["policy_kwargs"] |= network
        super().__init__(MaskedRecurrentPolicy, WithMasks(env), **arguments)
        usual: Any = self.rollout_buffer
        self.rollout_buffer = SequenceBuffer(
            usual.buffer_size,
            self.observation_space,
            self.action_space,
            usual.hidden_state_shape,
            self.device,
            gae_lambda=self.gae_lambda,
            gamma=self.gamma,
            n_envs=self.n_envs,
        )
        start_by_waiting(self.policy.action_net, settings)

    def train(self) -> None:
        self.ent_coef = entropy_bonus(self._settings, self.num_timesteps)
        super().train()


class StepDiscounts(BaseCallback):
    """Recomputes each rollout's advantages and returns with `discount ** duration`."""

    def __init__(self, env: LearnerEnv) -> None:
        super().__init__()
        self._env = env
        self._rewards: list[Floats] = []
        self._discounts: list[Floats] = []

    def _on_step(self) -> bool:
        self._rewards.append(self.locals["rewards"].copy())
        self._discounts.append(self._env.rewards.discounts(self._env.last.durations))
        return True

    def _on_rollout_end(self) -> None:
        """Every array here has the shape (steps of the rollout, lanes)."""
        buffer = self.locals["rollout_buffer"]
        rewards, discounts = np.array(self._rewards), np.array(self._discounts)
        self._rewards, self._discounts = [], []

        # At the step limit SB3 has added the last state's value to the reward, undiscounted.
        values_at_limit = buffer.rewards - rewards
        rewards = rewards + discounts * values_at_limit

        ended = np.vstack([buffer.episode_starts[1:], self.locals["dones"]])
        next_values = np.vstack([buffer.values[1:], self._values_reached()])
        errors = rewards + discounts * (1 - ended) * next_values - buffer.values

        buffer.advantages[:] = traced(errors, buffer.gae_lambda * discounts, ended > 0)
        buffer.returns = buffer.advantages + buffer.values

    def _values_reached(self) -> Floats:
        """The value of where each lane stands after the rollout."""
        model: Any = self.model
        starts = torch.as_tensor(self.locals["dones"], dtype=torch.float32)
        inputs = torch.as_tensor(self.locals["new_obs"]), self.locals["lstm_states"].vf, starts
        with torch.no_grad():
            values: Floats = model.policy.predict_values(*inputs).numpy().ravel()
        return values
