"""A problem with parts as a PettingZoo env, in which each part is an agent."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from ..._errors import InputError, brief, unknown_name
from ..problem.base import parts_of
from ..support.arrays import Ints, Observations
from ..support.checks import checked_actions
from .lookup import holder_of

ByAgent = dict[str, Any]


class TeamEnv(ParallelEnv):  # type: ignore[misc]
    """Each agent sees its own part, chooses for it, and gets the whole team's reward.

    Attributes:
        env: The single-agent env beneath. Under one seed, both play the same episode.
        state_space: The space of `state`.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        holder = holder_of(env)
        self.env, self._parts = env, parts_of(holder.problem, holder.observation)
        self.metadata = {**env.metadata, "name": env.spec.id if env.spec else "maintenv"}
        self.render_mode = env.render_mode
        self.possible_agents = self._parts.names
        self.agents: list[str] = []
        whole: Any = env.observation_space
        self.state_space = whole
        self.observation_spaces = {
            agent: spaces.Box(whole.low[own], whole.high[own], dtype=np.float32)
            for agent, own in zip(self.possible_agents, self._parts.entries, strict=True)
        }
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Discrete(self._parts.choices) for agent in self.possible_agents
        }
        self._has_own_masks = bool(holder.problem.action_shape)
        self._observation: Observations | None = None

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.agents = self.possible_agents[:]
        return self._shared_out(observation), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() first: no episode is under way")
        action = self._parts.join(self._choices(actions))
        observation, reward, terminated, truncated, info = self.env.step(action)
        same_for_all = [dict.fromkeys(self.agents, x) for x in (reward, terminated, truncated)]
        if terminated or truncated:
            self.agents = []
        return self._shared_out(observation), *same_for_all, self._infos(info)

    def state(self) -> Observations:
        """The single-agent env's observation, for a centralised critic."""
        if self._observation is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._observation.copy()

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _choices(self, actions: Mapping[str, Any]) -> Ints:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions: should be a dict by agent (got {brief(actions)})")
        for name in actions.keys() - self.action_spaces.keys():
            raise unknown_name("agent", name, self.agents)
        return np.array([self._choice(agent, actions) for agent in self.agents])

    def _choice(self, agent: str, actions: Mapping[str, Any]) -> int:
        if agent not in actions:
            raise InputError(f"actions: {agent} has none")
        choice = actions[agent]
        if type(choice) in (int, np.int64) and 0 <= choice < self._parts.choices:
            return int(choice)
        try:
            return int(checked_actions(choice, 1, self._parts.choices)[0])
        except InputError as error:
            raise InputError(f"{agent}: {error}") from None

    def _shared_out(self, observation: Observations) -> ByAgent:
        self._observation = observation
        return dict(zip(self.possible_agents, observation[self._parts.entries], strict=True))

    def _infos(self, info: dict[str, Any]) -> ByAgent:
        """Each agent gets the team's measures, its own mask, and its own cost where it has one."""
        shape = (len(self.possible_agents), self._parts.choices)
        masks = info["action_mask"] if self._has_own_masks else np.ones(shape, np.int8)
        own = {"action_mask": masks}
        for key, name in (("cost", self._parts.costs), ("served", self._parts.served)):
            own |= {key: info[name].tolist()} if name else {}
        common = {key: value for key, value in info.items() if np.isscalar(value)}
        return {
            agent: common | {key: values[part] for key, values in own.items()}
            for part, agent in enumerate(self.possible_agents)
        }
