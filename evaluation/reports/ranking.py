"""Several agents' results on one problem, as data. A report reads this and nothing more."""

from dataclasses import dataclass, field
from typing import Any

from maintenv.agents import Planner
from maintenv.core import ProblemHolder, Table, id_of

from ..adapters.agents import AgentAdapter
from ..scoring.result import Result, shown, shown_share


@dataclass(frozen=True)
class Ranking:
    """The agents of a comparison, from the best to the worst.

    Attributes:
        env: The maintenv env beneath any wrappers.
        planner: The source of the optimum; None with `planner=False`.
        agents: Each agent, by its name.
        results: Each agent's result, by the same names and in the same order.
        notes: The cautions of all results, and which baselines were left out.
        adapters: How each agent plays, which a report needs for its policy maps.
    """

    env: ProblemHolder
    planner: Planner | None
    agents: dict[str, Any]
    results: dict[str, Result]
    notes: tuple[str, ...]
    adapters: dict[str, AgentAdapter] = field(default_factory=dict, repr=False)

    @property
    def entrants(self) -> dict[str, AgentAdapter]:
        """`adapters`, under its name in version 0.2."""
        return self.adapters

    def table(self) -> Table:
        """The ranking, led by the relative gap.

        Returns:
            A row for each agent, which ends by saying what the agent is.
        """
        first = next(iter(self.results.values()))
        gap_columns = (
            ("relative gap", "gap share", first.gap_label, "± 95%") if self.planner else ()
        )
        rows = []
        for name, result in self.results.items():
            shares = shown(result.relative_gap, 3), shown_share(result.gap_share)
            gaps = (*shares, *result.interval("gap")) if self.planner else ()
            rows.append((name, *gaps, *result.interval("value"), result.description))
        sentences = [
            f"In {self.env.objective.unit}; {first.episodes} episodes each, seed {first.seed}."
        ]
        if self.planner:
            sentences.append(first.gap_meaning)
        if self.planner and first.relative_gap is None:
            sentences.append("Here running to failure is as good as optimal, so none is shown.")
        columns = ("agent", *gap_columns, "value", "± 95%", "what it is")
        return Table("Agents", columns, rows, " ".join((*sentences, *self.notes)))

    def as_json(self) -> dict[str, Any]:
        """The comparison as plain values.

        Returns:
            The `env`, `objective`, `optimum` and `notes`, and under `agents` each result.
        """
        return {
            "env": id_of(self.env),
            "objective": str(self.env.objective),
            "optimum": next(iter(self.results.values())).optimum,
            "agents": [
                {**result.as_json(), "agent": name} for name, result in self.results.items()
            ],
            "notes": self.notes,
        }
