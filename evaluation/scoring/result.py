"""An agent's score, and the tables that show it."""

from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np

from maintenv.core import Floats, InputError, Table, brief, number, with_margin

from .critic import GapMethod
from .mistakes import Mistake

_GAP_MEANS = (
    "The gap is the optimum minus the value. The relative gap is 0 for an optimal agent, and 1 for "
    "one that loses as much as running to failure. The gap share is the gap over the "
    "optimum's size."
)
_DISTANCE_MEANS = (
    "The optimum is not known, so the gap is a distance from a bound: the proven bound minus the "
    "value. No policy does better than the bound, and even the best may fall short of it. The "
    "relative gap is 0 at the bound, and 1 for an agent as far from it as running to failure."
)
_POLICY_MEANS = (
    "The optimum is known only between bounds, so the gap is measured from the value of the "
    "planner's policy, which an agent may beat. The relative gap is 0 at that value, and 1 for an "
    "agent that loses as much as running to failure."
)
_Z_95 = 1.96


@dataclass(frozen=True)
class Result:
    """What `evaluate` found. With `planner=False`, every field that needs the optimum is None.

    Attributes:
        agent: The agent's name.
        value: The objective by plain simulation; the planner has no part in it.
        stderr: The standard error of `value`.
        optimum: The planner's value; or, if `against_bound`, its proven bound on the optimum. For
            a planner whose value is only its lower bound, what its policy earns on these episodes,
            if that is more.
        gap: An estimate of `optimum - value`.
        gap_stderr: The standard error of `gap`.
        score: 1 minus the gap over that of random play. Even bad agents score near 1.
        metrics: The problem's own measures, such as availability and cost by kind.
        gap_method: "decisions" adds up what each decision lost by exact action values,
            "lookahead" does so by a planner's bounds, and "values" is the plain difference.
        mistakes: The costliest decisions, grouped by situation.
        episodes: How many were played.
        steps: How many steps they had in all.
        seed: Of the episodes.
        notes: Cautions, such as training on other parameters.
        relative_gap: The gap over that of the problem's run-to-failure rule: 0 is optimal, and 1
            is no better than that rule. None where that rule is itself optimal.
        gap_at_most: The proven upper bound on the optimum, minus the agent's value, with the
            standard error of `gap`. None where the planner proves no bound.
        description: What the agent is, in words.
        against_bound: Whether the gap is a distance from a bound, as the optimum is not known.
        optimum_is_known: False if the planner has only bounds on the optimum.
        returns: Each episode's value: its discounted or total reward, or for an average its reward
            over its time. Under one seed, two agents' entries belong to the same random numbers.
        relative_gap_stderr: The standard error of `relative_gap`.
        gap_share: The gap over the size of `optimum`: 0.39 costs 39% too much, or earns 39% too
            little. None where the optimum is 0.
    """

    agent: str
    value: float
    stderr: float
    optimum: float | None
    gap: float | None
    gap_stderr: float | None
    score: float | None
    metrics: dict[str, float]
    gap_method: GapMethod | None
    mistakes: tuple[Mistake, ...]
    episodes: int
    steps: int
    seed: int
    notes: tuple[str, ...] = ()
    relative_gap: float | None = None
    gap_at_most: float | None = None
    description: str = ""
    against_bound: bool = False
    optimum_is_known: bool = True
    returns: Floats = field(default_factory=lambda: np.zeros(0), compare=False, repr=False)
    relative_gap_stderr: float | None = None
    gap_share: float | None = None

    def cvar(self, share: float = 0.05) -> float:
        """The conditional value at risk: the mean of the worst returns.

        Args:
            share: Of the episodes, above 0 and up to 1. The episode at its edge counts in part.

        Returns:
            That mean, in the units of `value`.

        Raises:
            InputError: If `share` is out of that range, or the result has no returns.
        """
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 < float(share) <= 1:
            raise InputError(f"share: should be above 0 and at most 1 (got {brief(share)})")
        if not len(self.returns):
            raise InputError("this result was stored without its returns; evaluate the agent again")
        count = len(self.returns)
        weights = np.clip(float(share) * count - np.arange(count), 0, 1)
        return float(np.sort(self.returns) @ weights / weights.sum())

    @property
    def gap_meaning(self) -> str:
        """What the gap and the relative gap are, in words; empty where there is no gap."""
        if self.gap is None:
            return ""
        if self.against_bound:
            return _DISTANCE_MEANS
        return _GAP_MEANS if self.optimum_is_known else _POLICY_MEANS

    @property
    def optimum_label(self) -> str:
        """What tables call `optimum`."""
        if self.against_bound:
            return "bound"
        return "optimum" if self.optimum_is_known else "planner's value"

    @property
    def gap_label(self) -> str:
        """What tables call the gap."""
        return "gap to the bound" if self.against_bound else "gap"

    def as_json(self) -> dict[str, Any]:
        """The fields as plain values.

        Returns:
            A dict with a key for each attribute but `returns`.
        """
        return {name: value for name, value in asdict(self).items() if name != "returns"}

    def interval(self, quantity: Literal["value", "gap", "gap_at_most"]) -> tuple[str, str]:
        """An estimate and half its 95% interval, with the digits that mean something.

        Args:
            quantity: The attribute to show.

        Returns:
            The two as text; both empty where the attribute is None.
        """
        mean = getattr(self, quantity)
        stderr = self.stderr if quantity == "value" else self.gap_stderr
        return ("", "") if mean is None or stderr is None else with_margin(mean, _Z_95 * stderr)

    def table(self, title: str = "", note: str = "") -> Table:
        """The estimates and the metrics, the relative gap first.

        Args:
            title: The table's title, if not the agent's name.
            note: Text for beneath the table, before the result's own notes.

        Returns:
            A row for each figure that is known.
        """
        rows = [
            ("relative gap", shown(self.relative_gap, 3), self._relative_margin),
            ("gap share", shown_share(self.gap_share), ""),
            (self.gap_label, *self.interval("gap")),
            ("gap at most", *(("", "") if self.against_bound else self.interval("gap_at_most"))),
            ("value", *self.interval("value")),
            (self.optimum_label, shown(self.optimum, 7), ""),
            ("score", "" if self.score is None else f"{self.score:.4f}", ""),
        ]
        rows += [
            (key.replace("_", " "), number(value, 5), "") for key, value in self.metrics.items()
        ]
        sentences = filter(None, (self.description, note, self.gap_meaning, *self.notes))
        known = [row for row in rows if row[1]]
        return Table(title or self.agent, ("", "estimate", "± 95%"), known, " ".join(sentences))

    @property
    def _relative_margin(self) -> str:
        return shown(self.relative_gap_stderr and _Z_95 * self.relative_gap_stderr, 2)

    def mistakes_table(self) -> Table:
        """The costliest decisions.

        Returns:
            A row for each of `mistakes`.
        """
        columns = ("situation", "chose", "best", "part of the gap", "of all decisions")
        rows = [
            (
                each.situation,
                each.action,
                each.best_action,
                number(each.cost, 3),
                f"{each.share:.3%}",
            )
            for each in self.mistakes
        ]
        return Table("Costliest decisions", columns, rows)


def shown(figure: float | None, digits: int) -> str:
    """`figure` to `digits` significant digits, or nothing where it is not known."""
    return "" if figure is None else number(figure, digits)


def shown_share(share: float | None) -> str:
    return "" if share is None else f"{number(100 * share, 3)}%"
