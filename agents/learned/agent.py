"""Trained policies, from a run folder."""

import copy
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from maintenv import env_ids
from maintenv.core import (
    InputError,
    Ints,
    Observations,
    Problem,
    checked_observations,
    holder_of,
    make_env,
    parts_of,
    unknown_name,
)

from ..base import Agent
from .network import Memory, Network
from .run_folder import POLICY_FILE, Run
from .sharing import blocks_of, joint_actions


class LearnedAgent(Agent):
    """A trained network. `run.record` says how it was trained, and on what.

    `problem` is where it plays: by default the one that it was trained on.

    For a joint action, the network reads one part's block at a time, and the parts that it favours
    most are served. So it plays with any number of parts.
    """

    def __init__(self, run: Run, problem: Problem[Any] | None = None) -> None:
        record = run.record
        if record.env_id not in env_ids():  # a stored name must never make us import anything
            raise unknown_name("environment", record.env_id, env_ids())
        self.trained_on = holder_of(make_env(record.env_id, record.params)).problem
        given = problem or self.trained_on
        self.is_apart = "input.parts" in run.policy  # each part decides, though the action is one
        if self.trained_on.action_shape or self.is_apart:  # it reads the parts' own blocks alone
            self.trained_on = self.trained_on.plain
        super().__init__(self.trained_on)
        self.run, self.name, self.observation = run, record.algo, record.observation
        self.description = f"Your run of {record.algo}, after {record.steps} steps."
        self.observation_space = self.trained_on.observation_space(record.observation)
        self.action_space = self.trained_on.action_space()
        self._width = block_size(self.trained_on, record.observation)
        self._choices = len(self.trained_on.action_names)
        if self.is_apart:
            parts = parts_of(self.trained_on, record.observation)
            self._width, self._choices = sum(parts.entries.shape), parts.choices
        self._network = self._checked_network()
        self._move_to(given)
        self.set_random_seed(record.seed)

    def playing(self, problem: Problem[Any]) -> Self:
        """The same policy on another problem, whose own limit on serving parts it then keeps to."""
        twin = copy.copy(self)
        twin._move_to(problem)
        return twin

    def _move_to(self, problem: Problem[Any]) -> None:
        self.problem = problem
        drawn = 0 if self.observation == "raw" else problem.draw_size
        self._unread = 0 if self.trained_on.draw_size else drawn  # entries, at the end
        self._sizes = {self.observation: problem.observation_size(self.observation)}
        self._team = (
            parts_of(problem.plain, self.observation)
            if problem.action_shape or self.is_apart
            else None
        )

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

        Without `deterministic`, PPO samples its action; DQN is always greedy. Given another
        number of parts than `problem` has, it scales the limit on serving them in proportion.
        """
        batch, single = checked_observations(observation, self._sizes_like(observation))
        self.problem.check_observations(batch, self.observation)
        if state is not None and episode_start is not None:
            going_on = ~np.asarray(episode_start, np.bool_).reshape(1, -1, 1)
            going_on = going_on.repeat(state[0].shape[1] // len(batch), axis=1)
            state = (state[0] * going_on, state[1] * going_on)
        actions, state = self.decide(batch, state, deterministic, action_masks)
        return (actions[0, ...] if single else actions), state

    def _sizes_like(self, observation: Any) -> dict[str, int]:
        """The size to expect: that of `observation` itself, if it is made of whole blocks."""
        (given,) = getattr(observation, "shape", ())[-1:] or (0,)
        is_blocks = bool(self.problem.action_shape) and given > 0
        is_blocks &= (given - self._unread) % self._width == 0
        return {self.observation: given} if is_blocks else self._sizes

    def decide(
        self,
        batch: Observations,
        state: Memory | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, Memory | None]:
        """`predict` for a batch that comes straight from an env, and so needs no checks."""
        scores, state = self.scores(batch, state, action_masks)
        if not deterministic and self.samples:
            scores = scores + self._generator.gumbel(size=scores.shape).astype(np.float32)
        if self._team:
            shape = (len(batch), len(scores) // max(len(batch), 1), scores.shape[1])
            return self._team.join(joint_actions(self._team, scores.reshape(shape), batch)), state
        return scores.argmax(axis=1), state

    @property
    def samples(self) -> bool:
        """Whether its scores are logits, and not action values."""
        return not self.run.record.algo.endswith("dqn")

    def scores(
        self,
        batch: Observations,
        state: Memory | None = None,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Observations, Memory | None]:
        """The network's outputs for each row, or each part of each. Masked ones are -inf."""
        read = batch[:, : batch.shape[1] - self._unread]
        if self._team and batch.shape[1] == self._sizes[self.observation]:
            read = blocks_of(self._team, read, with_numbers=self.is_apart)
        scores, state = self._network(read.reshape(-1, self._width), state)
        if action_masks is None and self.observation != "raw" and self.problem.has_masks:
            action_masks = self.problem.masks(self.problem.beliefs_in(batch))
        if action_masks is not None and self._network.obeys_masks and not self.is_apart:
            allowed = np.asarray(action_masks, np.bool_)
            if allowed.size != scores.size:
                raise InputError(
                    f"action_masks: expected shape {scores.shape}, not {allowed.shape}"
                )
            scores = np.where(allowed.reshape(scores.shape), scores, -np.inf)
        return scores, state

    def _checked_network(self) -> Network:
        try:
            network = Network(self.run.policy)
            scores, _ = network(np.ones((1, self._width), np.float32))
            fits = scores.shape == (1, self._choices) and np.isfinite(scores).all()
        except (KeyError, IndexError, ValueError, TypeError):
            fits = False
        if not fits:
            raise InputError(f"{POLICY_FILE} is not a policy for {self.run.record.env_id}")
        return network


def block_size(problem: Problem[Any], observation: str) -> int:
    """The entries that a network reads at once: one part's for a joint action, and else all."""
    if problem.action_shape:
        return int(parts_of(problem.plain, observation).entries.shape[1])
    return problem.observation_size(observation)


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
