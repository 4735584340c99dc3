"""`team`: decentralised policies, each on its own part, as one agent of the whole problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from maintenv.core import (
    RESET,
    Bools,
    InputError,
    Ints,
    Lanes,
    Observations,
    ProblemHolder,
    checked_observations,
    holder_of,
    is_harmless,
    is_name,
    layers_of,
    parts_of,
    unknown_name,
)

from ..base import Agent, EnvOrId
from ..players import Copier, Memory, Player, after_probing, player_for, require_playable

_PROBED_ROWS = 7


class _Member(NamedTuple):
    """A policy, and the parts that it decides for."""

    player: Player
    parts: Ints


class Team(Agent):
    """Shows each policy its own part's observation, and joins their choices into one action."""

    name = "team"

    def __init__(self, policy: Any, holder: ProblemHolder) -> None:
        super().__init__(holder.problem)
        self.observation = holder.observation
        self.observation_space = self.problem.observation_space(self.observation)
        self._sizes = {self.observation: self.problem.observation_size(self.observation)}
        self._parts = parts_of(self.problem, self.observation)
        first_observations, _ = Lanes(self.problem, 1, self.observation).run(np.array([RESET]))
        self._first_sight = first_observations[0, self._parts.entries[0]]
        self._members = self._members_for(policy)

    def _members_for(self, policy: Any) -> list[_Member]:
        names = self._parts.names
        if isinstance(policy, Mapping):
            for name in policy.keys() - set(names):
                raise unknown_name("agent", name, names)
            for name in (name for name in names if name not in policy):
                raise InputError(f"policy: the dict has none for {name}")
            policies = [policy[name] for name in names]
        else:
            policies = [policy] * len(names)
        parts_by_policy: dict[int, list[int]] = {}
        for part, each in enumerate(policies):
            parts_by_policy.setdefault(id(each), []).append(part)
        groups = parts_by_policy.values()
        return [member for parts in groups for member in self._sharing(policies[parts[0]], parts)]

    def _sharing(self, policy: Any, parts: list[int]) -> list[_Member]:
        """A policy with a memory of its own cannot serve two parts, so each gets a copy."""
        player = self._player(policy)
        if player.restart is None or len(parts) == 1:
            return [_Member(player, np.array(parts))]
        copier = Copier([policy])
        return [
            _Member(self._player(*copier.copies(seed=part)), np.array([part])) for part in parts
        ]

    def _player(self, policy: Any) -> Player:
        require_playable(policy)
        player = player_for(policy, spaces.Discrete(self._parts.choices), self.problem.has_masks)
        first_sight = self._first_sight, np.ones(self._parts.choices, np.bool_)
        return after_probing(player, policy, lambda: first_sight, _PROBED_ROWS)

    def reset(self) -> None:
        """Start an episode, for the policies that have a `reset` of their own."""
        for player, _ in self._members:
            if player.restart is not None:
                player.restart()

    def act(self, beliefs: Observations) -> Ints:
        return self.predict(beliefs)[0]

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Ints, Any]:
        """Stable-Baselines3's signature. `state` carries the memories of the policies."""
        batch, single = checked_observations(observation, self._sizes)
        if len(batch) > 1 and any(player.restart for player, _ in self._members):
            raise InputError("observation: a policy with a reset plays one episode at a time")
        shape = (len(batch), len(self._parts.entries))
        starts = np.full(len(batch), state is None)
        starts |= np.asarray(False if episode_start is None else episode_start, np.bool_)
        masks = np.ones((*shape, self._parts.choices), np.bool_)
        if action_masks is not None and self.problem.action_shape:
            masks = np.asarray(action_masks, np.bool_).reshape(masks.shape)

        state = state or [{} for _ in self._members]
        choices = np.empty(shape, np.int64)
        for (player, parts), memories in zip(self._members, state, strict=True):
            if not deterministic:
                player = replace(player, deterministic=False)
            own = batch[:, self._parts.entries[parts]].reshape(len(batch) * len(parts), -1)
            own_masks = masks[:, parts].reshape(len(own), -1)
            chosen = _choices(player, own, own_masks, starts.repeat(len(parts)), memories)
            choices[:, parts] = chosen.reshape(len(batch), -1)
        actions: Ints = self._parts.join(choices)
        return (actions[0, ...] if single else actions), state


def _choices(
    player: Player, rows: Observations, masks: Bools, starts: Bools, memories: dict[int, Memory]
) -> Ints:
    """A choice for each row. `memories` has one for each row, or one for a whole batch."""
    if player.takes_batches:
        memory = memories.setdefault(0, Memory())
        memory.starts = starts
        return player.actions(rows, masks, len(rows), memory)
    for row in np.flatnonzero(starts).tolist():
        memories[row] = Memory()
    return np.array(list(map(player.action, rows, masks, memories.values())))


def team(policy: Any, env: EnvOrId) -> Agent:
    """Join decentralised policies into one agent, which `evaluate` scores on the whole problem.

    Args:
        policy: What every part shares, or a dict with a policy for each agent of `parallel_env`.
            A policy is a function of one part's observation, a `torch.nn.Module` of a batch of
            them, or an object with `predict`. If a shared one takes one observation at a time
            and has a `reset`, each part gets its own copy.
        env: An id, an env, or what `parallel_env` gave. It sets the parts and their observations.

    Returns:
        The agent. It takes the single-agent env's observations, and gives its actions.

    Raises:
        InputError: If the problem has no parts, the dict's keys are not its agents, a policy is
            none of the above, or `env` has a wrapper that the policies would not see through.
    """
    holder = holder_of(env)
    for layer in layers_of(holder if is_name(env) else env):
        if not is_harmless(layer):
            raise InputError(
                f"env: the policies would not see through {type(layer).__name__}. Pass the env "
                "without it, and let the policy do its work"
            )
    return Team(policy, holder)
