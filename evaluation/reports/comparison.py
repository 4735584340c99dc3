"""Several agents on the same random numbers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from maintenv.agents import Agent, EnvOrId, Planner, agent_names, changed_parameters, make_baseline
from maintenv.core import OBSERVATION_MODES, InputError, ProblemHolder, holder_of

from ..adapters import Stack
from ..adapters.agents import AgentAdapter, adapter_for, agent_from, is_ours
from ..scoring.evaluate import AnyAgent, check_counts, planner_for, score
from ..scoring.result import Result
from ..scoring.simulation import batch_size
from .ranking import Ranking
from .report import write_report

Entry: TypeAlias = AnyAgent | tuple[AnyAgent, EnvOrId]


@dataclass(frozen=True)
class Named:
    """An entry in a list of agents, with the name that it should go by, if any."""

    name: str | None
    entry: Entry


@dataclass(frozen=True)
class Comparison(Ranking):
    """What `compare` found: the agents, from the best to the worst.

    Attributes:
        env: The maintenv env beneath any wrappers.
        planner: The source of the optimum; None with `planner=False`.
        agents: Each agent, by its name.
        results: Each agent's result, by the same names and in the same order.
        notes: The cautions of all results, and which baselines were left out.
        adapters: How each agent plays, which a report needs for its policy maps.
    """

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the comparison as one self-contained HTML file.

        Args:
            path: The file to write.

        Raises:
            OSError: If it cannot be written.
        """
        write_report(Path(path).expanduser(), [self])


def compare(
    env: EnvOrId,
    agents: Entry | Iterable[Entry | Named] | Mapping[str, Entry] = (),
    *,
    episodes: int = 1000,
    seed: int = 0,
    baselines: bool = True,
    planner: Planner | bool | None = None,
) -> Comparison:
    """Score agents beside the optimal one, on the same random numbers.

    Args:
        env: An id, or an env under any wrappers, as for `evaluate`.
        agents: Anything that `evaluate` takes; a mapping gives them names. A pair `(agent, env)`
            plays on an env of its own, which may have other wrappers or another observation mode.
            A run folder or a model with a space of its own plays in the mode that it was made for.
        episodes: How many each agent plays.
        seed: Of the episodes.
        baselines: Whether to add the heuristics, random play and the shipped policies.
        planner: As for `evaluate`. With False, the agents are ranked by their values.

    Returns:
        Each agent's result, from the best to the worst.

    Raises:
        InputError: As `evaluate` does, and if a pair's env has other parameters than `env`.
    """
    stack = Stack(env)
    episodes, seed = check_counts(episodes, seed)
    rows = batch_size(stack.problem, episodes)
    given = [
        (name, adapter_for(*_agent_and_stack(entry, stack), rows, seed))
        for name, entry in _named(agents)
    ]
    critic = planner_for(stack.problem, planner)
    notes: list[str] = []
    ours: dict[str, Agent] = {"optimal": critic} if critic else {}
    ours.update(_baselines(stack.holder, notes) if baselines else ())
    bare = stack.bare("belief")
    adapters = {name: adapter_for(agent, bare, rows, seed) for name, agent in ours.items()}
    for name, adapter in given:
        adapters[_unused(str(name or adapter.name), adapters)] = adapter
    if not adapters:
        raise InputError("agents: with no planner and no baselines, give at least one")
    results = {name: score(adapter, critic, episodes, seed) for name, adapter in adapters.items()}
    notes += dict.fromkeys(note for result in results.values() for note in result.notes)
    ranking = sorted(results, key=lambda name: _shortfall(results[name]))
    return Comparison(
        stack.holder,
        critic,
        {name: adapters[name].agent for name in ranking},
        {name: results[name] for name in ranking},
        tuple(notes),
        {name: adapters[name] for name in ranking},
    )


def own_env_of(entry: Any, env: Any) -> tuple[Any, Any]:
    """The agent of `entry`, and the env that a pair brings; or else `env`."""
    if not _is_pair(entry):
        return entry, env
    ours, theirs = holder_of(env).problem, holder_of(entry[1]).problem
    if theirs.identity != ours.identity:
        is_same_kind = type(theirs.plain) is type(ours.plain)
        difference = changed_parameters(theirs, ours) if is_same_kind else "its problem"
        raise InputError(f"an agent's own env differs from the one being scored in {difference}")
    return entry[0], entry[1]


def _named(agents: Any) -> list[tuple[Any, Any]]:
    if isinstance(agents, Mapping):
        return list(agents.items())
    is_one = isinstance(agents, str | PathLike) or hasattr(agents, "predict") or callable(agents)
    if is_one or _is_pair(agents) or not isinstance(agents, Iterable):
        return [(None, agents)]
    return [(each.name, each.entry) if isinstance(each, Named) else (None, each) for each in agents]


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, tuple) or len(entry) != 2:
        return False
    second = entry[1]
    return hasattr(second, "step") and hasattr(second, "reset") and not hasattr(second, "predict")


def _agent_and_stack(entry: Any, shared: Stack) -> tuple[Any, Stack]:
    given, env = own_env_of(entry, shared.env)
    stack = Stack(env) if _is_pair(entry) else shared
    is_named = isinstance(given, str) and given in agent_names(stack.holder)
    agent = make_baseline(given, stack.holder) if is_named else agent_from(given, stack.holder)
    if is_ours(agent):
        is_in_mode = stack.observation == agent.observation
        return agent, stack if is_in_mode else stack.bare(agent.observation)
    if stack is not shared or stack.wrappers:
        return agent, stack
    sees = getattr(agent, "observation_space", None)
    modes = (stack.observation, *OBSERVATION_MODES)
    fitting = (mode for mode in modes if stack.problem.observation_space(mode) == sees)
    return agent, stack.bare(next(fitting, stack.observation))


def _baselines(holder: ProblemHolder, notes: list[str]) -> Iterator[tuple[str, Agent]]:
    for name in agent_names(holder):
        if name == "optimal":
            continue
        try:
            yield name, make_baseline(name, holder)
        except InputError as error:
            notes.append(f"Left out: {str(error).rstrip('.')}.")


def _shortfall(result: Result) -> float:
    return -result.value if result.gap is None else result.gap


def _unused(name: str, taken: Mapping[str, AgentAdapter]) -> str:
    numbered = (f"{name} ({copy})" for copy in range(2, len(taken) + 2))
    return next(option for option in (name, *numbered) if option not in taken)
