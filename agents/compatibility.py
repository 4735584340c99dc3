"""Whether an agent can play a problem in an observation mode."""

from typing import Any, TypeAlias

from gymnasium import spaces

from maintenv.core import OBSERVATION_MODES, InputError, Problem, can_believe

from .base import Agent
from .learned.agent import LearnedAgent, block_size

Spaces: TypeAlias = tuple[spaces.Space[Any], spaces.Space[Any]]  # of observations and of actions


def problem_made_for(agent: Agent) -> Problem[Any]:
    return agent.trained_on if isinstance(agent, LearnedAgent) else agent.problem


def check_compatible(agent: Agent, problem: Problem[Any], observation: str) -> str:
    """Refuse an agent made for other spaces. Returns a caution about one that fits, or ""."""
    learned = isinstance(agent, LearnedAgent)
    made_for = problem_made_for(agent)
    is_blind_to_draws = bool(problem.draw_size) and not made_for.draw_size
    if is_blind_to_draws:
        problem = problem.plain
    if type(made_for.plain) is not type(problem.plain):
        raise InputError(
            f"{agent.name} was made for {made_for.type_name}, not for "
            f"{problem.type_name}: the observation and action spaces differ"
        )
    if learned and agent.observation != observation:
        raise _other_mode(agent.name, agent.observation, observation)
    mode = agent.observation
    spaces_of = _spaces_of_a_part if learned and problem.action_shape else _spaces_of
    _refuse_other_spaces(agent.name, spaces_of(made_for, mode), spaces_of(problem, mode))
    if made_for.identity == problem.identity:
        is_told = not is_blind_to_draws or problem.parameter_features
        return (
            "" if is_told else f"{agent.name} was made for one set of parameters, and sees no draw"
        )
    verb = "trained on" if learned else "made for"
    return f"{agent.name} was {verb} other parameters: {changed_parameters(made_for, problem)}"


def check_spaces(
    agent: object, problem: Problem[Any], observation: str, wrapped: Spaces | None = None
) -> None:
    """Refuse a user's agent whose own `observation_space` or `action_space` is not the env's.

    `wrapped` are the spaces above the env's wrappers, where it has any.
    """
    given = wrapped or _spaces_of(problem, observation)
    sees, does = (getattr(agent, name, None) for name in ("observation_space", "action_space"))
    # Only Gymnasium's spaces count: TorchRL's actors have a word under that name.
    own = (
        sees if isinstance(sees, spaces.Space) else given[0],
        does if isinstance(does, spaces.Space) else given[1],
    )
    if wrapped is None and own[0] != given[0]:
        for mode in OBSERVATION_MODES:
            if own[0] == problem.observation_space(mode):
                raise _other_mode("the agent", mode, observation)
    _refuse_other_spaces(
        "the agent", own, given, ". Pass the env under the wrappers of its training"
    )


def changed_parameters(first: Problem[Any], second: Problem[Any]) -> str:
    """The names of the parameters in which two problems of one kind differ."""
    return ", ".join(_changed(first.arguments, second.arguments))


def as_believed_by(agent: Agent, problem: Problem[Any]) -> Problem[Any]:
    """`problem`, with the belief that a planner or a rule would keep by its own parameters."""
    own = agent.problem.believed or agent.problem
    keeps_its_own = bool(_belief_changes(own, problem)) and can_believe(problem, own)
    return problem.believing(own if keeps_its_own else None)


def belief_caution(agent: Agent, given: Problem[Any], played: Problem[Any]) -> str:
    """Whose belief the agent gets on `played`, where the env `given` leaves room for doubt."""
    if agent.observation == "raw":
        return ""
    believed = [(each.believed or each).identity for each in (given, played)]
    if believed[0] != believed[1]:
        return f"{agent.name} keeps the belief by its own parameters, and not by the env's"
    names = _belief_changes(problem_made_for(agent), played)
    if played.believed or not names:
        return ""
    return (
        f"The agent's beliefs still come from the env's true {', '.join(names)}. With beliefs "
        "from its own model it may lose far more"
    )


def _belief_changes(made_for: Problem[Any], played: Problem[Any]) -> list[str]:
    """The parameters in which two problems differ, and on which a belief may depend."""
    changed = _changed(made_for.params.as_json(), played.params.as_json())
    changed += _changed(made_for.arguments.get("ranges", {}), played.arguments.get("ranges", {}))
    return [name for name in dict.fromkeys(changed) if _may_change_beliefs(played, name)]


def _changed(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [name for name in first | second if repr(first.get(name)) != repr(second.get(name))]


def _may_change_beliefs(problem: Problem[Any], name: str) -> bool:
    """Costs and the discount play no part in Bayes' rule."""
    extra = getattr(problem.params_type.model_fields.get(name), "json_schema_extra", None) or {}
    return name != "discount" and not extra.get("unit", "").startswith("money")


def _spaces_of(problem: Problem[Any], observation: str) -> Spaces:
    return problem.observation_space(observation), problem.action_space()


def _spaces_of_a_part(problem: Problem[Any], observation: str) -> Spaces:
    """All that a shared network needs to fit, since it plays with any number of parts."""
    block = spaces.Box(0.0, 1.0, (block_size(problem, observation),))
    return block, spaces.Discrete(len(problem.action_names))


def _refuse_other_spaces(name: str, own: Spaces, given: Spaces, advice: str = "") -> None:
    faults = []
    if own[0] != given[0]:
        shape = getattr(own[0], "shape", None)
        faults.append(
            "its observation space has other bounds"
            if shape == given[0].shape
            else f"its observation space has shape {shape}, and the env's {given[0].shape}"
        )
    if own[1] != given[1]:
        faults.append(f"its action space is {own[1]}, and the env's {given[1]}")
    if faults:
        raise InputError(f"{name} was made for other spaces: {'; '.join(faults)}{advice}")


def _other_mode(name: str, trained: str, given: str) -> InputError:
    return InputError(
        f"{name} was trained in observation mode {trained!r}, but the env gives {given!r}; "
        f"set observation={trained}"
    )
