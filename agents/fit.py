"""Whether an agent can play a problem in an observation mode."""

from typing import Any

from maintenv.core import OBSERVATION_MODES, InputError, Problem

from .base import Agent
from .learned import LearnedAgent


def check_fit(agent: Any, problem: Problem[Any], observation: str) -> str:
    """Refuse an agent made for other spaces. Returns a caution about one that fits, or ""."""
    if not callable(getattr(agent, "predict", None)):
        raise InputError(f"agent: {type(agent).__name__} has no predict method")
    if not isinstance(agent, Agent):
        sees, does = (getattr(agent, name, None) for name in ("observation_space", "action_space"))
        _check_spaces("the agent", sees, does, problem, observation)
        return ""
    learned = isinstance(agent, LearnedAgent)
    made_for = agent.trained_on if isinstance(agent, LearnedAgent) else agent.problem
    if type(made_for) is not type(problem):
        raise InputError(
            f"{agent.name} was made for {type(made_for).__name__}, not for "
            f"{type(problem).__name__}: the observation and action spaces differ"
        )
    if learned and agent.observation != observation:
        raise _other_mode(agent.name, agent.observation, observation)
    mode = agent.observation
    _check_spaces(
        agent.name, made_for.observation_space(mode), made_for.action_space(), problem, mode
    )
    if made_for.identity == problem.identity:
        return ""
    theirs, ours = made_for.params.as_json(), problem.params.as_json()
    changed = ", ".join(name for name in ours if ours[name] != theirs[name])
    return f"{agent.name} was {'trained on' if learned else 'made for'} other parameters: {changed}"


def _check_spaces(
    name: str, observation_space: Any, action_space: Any, problem: Problem[Any], observation: str
) -> None:
    faults = []
    expected = problem.observation_space(observation)
    if observation_space is not None and observation_space != expected:
        for mode in OBSERVATION_MODES:
            if observation_space == problem.observation_space(mode):
                raise _other_mode(name, mode, observation)
        shape = getattr(observation_space, "shape", None)
        faults.append(
            "its observation space has other bounds"
            if shape == expected.shape
            else f"its observation space has shape {shape}, and the env's {expected.shape}"
        )
    if action_space is not None and action_space != problem.action_space():
        faults.append(f"its action space is {action_space}, and the env's {problem.action_space()}")
    if faults:
        raise InputError(f"{name} was made for other spaces: {'; '.join(faults)}")


def _other_mode(name: str, trained: str, given: str) -> InputError:
    return InputError(
        f"{name} was trained in observation mode {trained!r}, but the env gives {given!r}; "
        f"set observation={trained}"
    )
