"""One way to ask any agent for a batch of actions: ours, or anything with SB3's `predict`."""

import inspect
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from maintenv.agents import Agent, agent_names, load, make_agent
from maintenv.core import Bools, InputError, Ints, Masks, Observations, Problem, checked_actions


def agent_from(given: Any, env: Any, **options: Any) -> Any:
    """An agent as it is, by a name that `make_agent` knows, or from a run folder."""
    if isinstance(given, str):
        is_path = Path(given).name != given or Path(given).exists()
        if given in agent_names(env) or not is_path:
            return make_agent(given, env, **options)
    if options:
        raise InputError(f"only a named agent takes options (got {next(iter(options))!r})")
    return load(given) if isinstance(given, str | PathLike) else given


def name_of(agent: Any) -> str:
    return agent.name if isinstance(agent, Agent) else type(agent).__name__


def acts_on_beliefs(agent: Any) -> bool:
    """Planners and heuristics get the env's belief, whatever its observation mode."""
    return isinstance(agent, Agent) and type(agent).predict is Agent.predict


class Player:
    """Plays one batch of episodes through `predict`, and carries its recurrent state.

    Every call holds every lane, ended ones too, so that a row always means the same episode.
    """

    def __init__(self, agent: Any, problem: Problem[Any], lanes: int, deterministic: bool) -> None:
        self._agent, self._deterministic = agent, deterministic
        self._choices = len(problem.action_names)
        self._state: Any = None
        self._starts: Bools = np.ones(lanes, np.bool_)
        parameters = inspect.signature(agent.predict).parameters
        self._accepted = set(parameters)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            self._accepted |= {"state", "episode_start", "deterministic"}
            if problem.has_masks:
                self._accepted.add("action_masks")

    def actions(self, observations: Observations, masks: Masks) -> Ints:
        offered = {
            "state": self._state,
            "episode_start": self._starts,
            "deterministic": self._deterministic,
            "action_masks": masks.astype(np.bool_),
        }
        arguments = {name: offered[name] for name in offered if name in self._accepted}
        try:
            answer = self._agent.predict(observations.copy(), **arguments)
        except Exception as error:  # the user's own code
            raise InputError(
                f"the agent's predict failed on a batch of observations of shape "
                f"{observations.shape}: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError("the agent's predict should return the pair (actions, state)")
        actions, self._state = answer
        self._starts = np.zeros_like(self._starts)
        try:
            return checked_actions(actions, len(observations), self._choices)
        except InputError as error:
            raise InputError(
                f"the agent's predict got a batch of {len(observations)} observations; {error}"
            ) from None
