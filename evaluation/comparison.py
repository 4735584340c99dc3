"""Several agents on the same random numbers."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from maintenv.agents import (
    SHIPPED_ALGORITHMS,
    Planner,
    check_fit,
    default_planner,
    heuristic_names,
    make_agent,
)
from maintenv.core import InputError, ProblemHolder, Table, id_of, unaltered_holder_of

from .players import agent_from, name_of
from .scoring import Result, check_counts, evaluate


@dataclass(frozen=True)
class Comparison:
    """`results` and `agents` share their keys, and run from the least gap to the largest."""

    env: ProblemHolder
    planner: Planner
    agents: dict[str, Any]
    results: dict[str, Result]
    notes: tuple[str, ...]

    def table(self) -> Table:
        columns = ("agent", "value", "± 95%", "gap", "± 95%", "score")
        rows = [
            (name, *result.interval("value"), *result.interval("gap"), f"{result.score:.4f}")
            for name, result in self.results.items()
        ]
        first = next(iter(self.results.values()))
        note = f"In {self.env.objective.unit}; {first.episodes} episodes each, seed {first.seed}."
        return Table("Agents", columns, rows, " ".join((note, *self.notes)))

    def as_json(self) -> dict[str, Any]:
        agents = [{**result.as_json(), "agent": name} for name, result in self.results.items()]
        about = {"env": id_of(self.env), "objective": str(self.env.objective)}
        return {**about, "optimum": self.planner.value, "agents": agents, "notes": self.notes}

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML file."""
        from .report import write_report  # it builds on this module

        write_report(Path(path).expanduser(), [self])


def compare(
    env: Any,
    agents: Iterable[Any] | Mapping[str, Any] = (),
    *,
    episodes: int = 1000,
    seed: int = 0,
    baselines: bool = True,
) -> Comparison:
    """Score `agents` beside the optimal one and, with `baselines`, all that `make_agent` knows.

    Each agent is anything that `evaluate` takes. A mapping gives them names.
    """
    holder = unaltered_holder_of(env)
    check_counts(episodes, seed)
    if isinstance(agents, str | PathLike) or hasattr(agents, "predict"):
        agents = [agents]
    named = agents.items() if isinstance(agents, Mapping) else [(None, each) for each in agents]
    given = [(name, agent_from(each, holder)) for name, each in named]
    for _, agent in given:
        check_fit(agent, holder.problem, holder.observation)
    planner = default_planner(holder)
    notes: list[str] = []
    entrants = {"optimal": planner, **dict(_baselines(holder, notes) if baselines else ())}
    for name, agent in given:
        entrants[_unused(str(name or name_of(agent)), entrants)] = agent
    results = {name: evaluate(agent, holder, episodes, seed) for name, agent in entrants.items()}
    notes += dict.fromkeys(note for result in results.values() for note in result.notes)
    ranking = sorted(results, key=lambda name: results[name].gap)
    return Comparison(
        holder,
        planner,
        {name: entrants[name] for name in ranking},
        {name: results[name] for name in ranking},
        tuple(notes),
    )


def _baselines(holder: ProblemHolder, notes: list[str]) -> Iterator[tuple[str, Any]]:
    for name in (*heuristic_names(holder), "random", *SHIPPED_ALGORITHMS):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*other parameters")  # its result says so
                agent = make_agent(name, holder)
        except InputError as error:
            notes.append(f"Left out: {error}.")
        else:
            yield name, agent


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    numbered = (f"{name} ({copy})" for copy in range(2, len(taken) + 2))
    return next(option for option in (name, *numbered) if option not in taken)
