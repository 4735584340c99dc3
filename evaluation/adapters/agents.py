"""From whatever agent and env a user brings, to an agent that is ready to be scored."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any

from maintenv.agents import (
    Agent,
    LearnedAgent,
    Player,
    Team,
    after_probing,
    agent_names,
    as_believed_by,
    belief_caution,
    check_compatible,
    check_spaces,
    is_torch_module,
    load,
    make_agent,
    player_for,
    require_playable,
    shares_draws,
)
from maintenv.core import InputError, Problem

from . import sb3
from .probe import WrapperProbe
from .sb3 import is_sb3_file, untrusted
from .stack import Stack


@dataclass(frozen=True)
class AgentAdapter:
    """An agent, with how it plays.

    Attributes:
        agent: As the user gave it, or as its name or its run folder did.
        name: What results call it.
        description: What it is, in a sentence or two.
        probe: The env that it plays on, and what is known of that env's wrappers.
        player: How to ask it for actions; None for a planner or a rule, which acts on beliefs.
        notes: Cautions for its result.
    """

    agent: Any
    name: str
    description: str
    probe: WrapperProbe
    player: Player | None
    notes: tuple[str, ...] = ()

    @property
    def problem(self) -> Problem[Any]:
        return self.probe.stack.problem

    @property
    def observation(self) -> str:
        return self.probe.stack.observation

    @property
    def knows_more_than_beliefs(self) -> bool:
        """Whether it may see something of the hidden state that the belief does not hold."""
        return self.observation == "state" or self.probe.passes_on_outcomes


def agent_from(given: Any, env: Any, **options: Any) -> Any:
    """An agent as it is, by a name that `make_agent` knows, or from a run folder."""
    if isinstance(given, str):
        is_path = Path(given).name != given or Path(given).exists() or given.endswith(".zip")
        if given in agent_names(env) or not is_path:
            return make_agent(given, env, **options)
    if options:
        raise InputError(f"only a named agent takes options (got {next(iter(options))!r})")
    if not isinstance(given, str | PathLike):
        return given
    if is_sb3_file(Path(given).expanduser()):
        raise untrusted(Path(given))
    return load(given)


def adapter_for(
    agent: Any, stack: Stack, rows: int, seed: int, deterministic: bool = True
) -> AgentAdapter:
    """`agent` on `stack`, where it will be given batches of about `rows` if it takes them."""
    owner = getattr(agent, "__self__", None)
    if owner is not None and getattr(agent, "__name__", "") == "predict":
        agent = owner
    if is_ours(agent):
        return our_adapter(agent, stack, deterministic)
    notes = _cautions(agent, stack, stack.problem) if isinstance(agent, Agent) else []
    if sb3.is_sb3_model(agent):
        stack = sb3.stack_for(agent, stack)
        notes += sb3.cautions_for(agent, stack)
    probe = WrapperProbe(stack)
    player = _player_for(agent, probe, rows, seed, deterministic)
    notes += stack.cautions()
    if not deterministic and player.takes_batches and shares_draws(player, *probe.first_sight()):
        notes.append(
            "The agent's rows share their random draws, so the episodes are not independent and "
            "the standard errors are too small"
        )
    if probe.passes_on_outcomes:
        notes.append(
            "The wrappers may show the agent rewards or info, which can tell more than the belief "
            "holds, so its gap is a plain difference of values"
        )
    name, kind = _name_and_kind(agent)
    return AgentAdapter(
        agent, name, _described(f"Your {kind}.", stack), probe, player, tuple(notes)
    )


def is_ours(agent: Any) -> bool:
    """Whether `agent` was made for the problem itself: a planner, a rule or a run folder's."""
    return isinstance(agent, Agent) and type(agent).predict in (Agent.predict, LearnedAgent.predict)


def our_adapter(agent: Agent, given: Stack, deterministic: bool) -> AgentAdapter:
    played = given.problem
    if not isinstance(agent, LearnedAgent) and type(agent.problem) is type(played):
        played = as_believed_by(agent, played)
    notes = _cautions(agent, given, played)
    if given.wrappers:
        names = ", ".join(given.wrapper_names)
        notes.append(f"{agent.name} was made for the problem itself, so it played without {names}")
    stack = given.on(played).bare(agent.observation)
    player = None
    if isinstance(agent, LearnedAgent):
        keywords = frozenset(("state", "deterministic", "action_masks"))
        space = stack.action_space
        player = Player(
            agent.playing(given.problem).decide, keywords, True, space, True, deterministic
        )
    description = _described(agent.description, stack)
    return AgentAdapter(agent, agent.name, description, WrapperProbe(stack), player, tuple(notes))


def _cautions(agent: Agent, stack: Stack, played: Problem[Any]) -> list[str]:
    """Refuse an agent made for other spaces, and warn of one made for other parameters."""
    return [
        check_compatible(agent, stack.problem, stack.observation),
        belief_caution(agent, stack.problem, played),
    ]


def _player_for(
    agent: Any, probe: WrapperProbe, rows: int, seed: int, deterministic: bool
) -> Player:
    stack = probe.stack
    require_playable(agent)
    if not isinstance(agent, Agent):
        wrapped = (stack.observation_space, stack.action_space) if stack.wrappers else None
        check_spaces(agent, stack.problem, stack.observation, wrapped)
    player = player_for(agent, stack.action_space, probe.has_masks, deterministic)
    if sb3.is_sb3_policy(agent):
        return player
    if not sb3.is_sb3_model(agent):
        return after_probing(player, agent, probe.first_sight, rows)
    if not deterministic and hasattr(agent, "exploration_rate"):
        exploring = sb3.with_a_coin_for_each_row(agent, seed)
        player = replace(player, function=exploring, keywords=frozenset())
    if normaliser := sb3.normaliser_for(agent, stack):
        player = replace(player, function=_after(normaliser.normalize_obs, player.function))
    return player


def _after(prepare: Callable[[Any], Any], function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def prepared(observations: Any, **keywords: Any) -> Any:
        return function(prepare(observations), **keywords)

    return prepared


def _name_and_kind(agent: Any) -> tuple[str, str]:
    if inspect.isroutine(agent):
        return agent.__name__.strip("<>"), "function"
    name = agent.name if isinstance(agent, Agent) else type(agent).__name__
    if sb3.is_sb3_model(agent) or sb3.is_sb3_policy(agent):
        return name, "Stable-Baselines3 model"
    if isinstance(agent, Team):
        return name, "team, in which each part decides from its own observation"
    return name, "torch module" if is_torch_module(agent) else "agent"


def _described(what: str, stack: Stack) -> str:
    sentences = [what]
    if stack.observation != "belief":
        sentences.append(f"Its observation mode is {stack.observation}.")
    if stack.wrappers:
        sentences.append(f"It plays through {', '.join(stack.wrapper_names)}.")
    return " ".join(sentences)
