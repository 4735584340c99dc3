"""Trained policies, from a run folder."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from maintenv import env_ids
from maintenv.core import InputError, Ints, Observations, Problem, holder_of, make_env, unknown_name

from .base import Agent, as_batch
from .network import Memory, Network
from .run_folder import POLICY_FILE, Run


class LearnedAgent(Agent):
    """A trained network. `run.record` says how it was trained, and on what.

    `problem` is where it plays: by default the one that it was trained on.
    """

    def __init__(self, run: Run, problem: Problem[Any] | None = None) -> None:
        record = run.record
        if record.env_id not in env_ids():  # a stored name must never make us import anything
            raise unknown_name("environment", record.env_id, env_ids())
        self.trained_on = holder_of(make_env(record.env_id, record.params)).problem
        super().__init__(problem or self.trained_on)
        self.run, self.name, self.observation = run, record.algo, record.observation
        self.description = f"Your run of {record.algo}, after {record.steps} steps."
        self.observation_space = self.trained_on.observation_space(record.observation)
        self.action_space = self.trained_on.action_space()
        self._sizes = {record.observation: self.trained_on.observation_size(record.observation)}
        self._network = self._checked_network()
        self.set_random_seed(record.seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        self._generator = np.random.default_rng(seed)

    def act(self, beliefs: Observations) -> Ints:
        return self.decide(beliefs)[0]

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, Memory | None]:
        """Stable-Baselines3's signature. Masks are needed only with raw observations.

        Without `deterministic`, PPO samples its action; DQN is always greedy.
        """
        batch, single = as_batch(observation, self._sizes)
        self.problem.check_observations(batch, self.observation)
        if state is not None and episode_start is not None:
            going_on = ~np.asarray(episode_start, np.bool_).reshape(1, -1, 1)
            state = (state[0] * going_on, state[1] * going_on)
        actions, state = self.decide(batch, state, deterministic, action_masks)
        return (actions.reshape(()) if single else actions), state

    def decide(
        self,
        batch: Observations,
        state: Memory | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, Memory | None]:
        """`predict` for a batch that comes straight from an env, and so needs no checks."""
        scores, state = self._network(batch, state)
        if not deterministic and self.run.record.algo != "dqn":
            scores = scores + self._generator.gumbel(size=scores.shape).astype(np.float32)
        if action_masks is None and self.observation != "raw" and self.problem.has_masks:
            action_masks = self.problem.masks(batch[:, : self.problem.observation_size("belief")])
        # Recurrent PPO learns with no masks, so its masked actions must go on acting as action 0.
        if action_masks is not None and not self._network.recurrent:
            allowed = np.asarray(action_masks, np.bool_)
            if allowed.size != scores.size:
                raise InputError(
                    f"action_masks: expected shape {scores.shape}, not {allowed.shape}"
                )
            scores = np.where(allowed.reshape(scores.shape), scores, -np.inf)
        return scores.argmax(axis=1), state

    def _checked_network(self) -> Network:
        try:
            network = Network(self.run.policy)
            scores, _ = network(np.ones((1, self._sizes[self.observation]), np.float32))
            fits = (
                scores.shape == (1, len(self.trained_on.action_names)) and np.isfinite(scores).all()
            )
        except (KeyError, IndexError, ValueError, TypeError):
            fits = False
        if not fits:
            raise InputError(f"{POLICY_FILE} is not a policy for {self.run.record.env_id}")
        return network


def load(folder: str | PathLike[str]) -> LearnedAgent:
    """Read the policy in a run folder, finished or not. Nothing is unpickled.

    Args:
        folder: What `train` wrote.

    Returns:
        The policy, as an agent. Its `run.record` says how it was trained.

    Raises:
        InputError: If the folder is no run folder, is damaged, or has a newer format.
    """
    run = Run.read(Path(folder).expanduser())
    try:
        agent = LearnedAgent(run)
    except (InputError, TypeError) as error:
        raise InputError(f"{folder}: {error}") from None
    agent.name = str(folder)
    return agent
