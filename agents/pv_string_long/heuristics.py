"""The three simple rules of Wei, Zhao and Cheng (2026) that inspect. Each begins by running.

Their values are exact (see `solver.renewal`). Without a `threshold`, the best level below the top
one is taken.
"""

from collections.abc import Callable

import numpy as np

from maintenv.core import Ints, Observations, Params, Whole, parameter, whole_number
from maintenv.envs.pv_string_long import INSPECT, RUN, PVStringLong

from ..base import Agent, first_best
from ..toolkit import IdleAgent
from .solver import Renewal, fixed_point

_MOST_STEPS = 5000  # for a rule's value


class ReadingRule(Agent):
    """Inspects at a reading of `reading_limit` or less.

    It then maintains the panels at `level_limit` or below; with None, the number that is best for
    this rule.

    Attributes:
        threshold: `level_limit` if there is one, and else `reading_limit`.
        value: The estimate of the rule's value, even where `computed_value` would not vouch for it.
    """

    problem: PVStringLong

    def __init__(
        self, problem: PVStringLong, reading_limit: int, level_limit: int | None = None
    ) -> None:
        super().__init__(problem)
        self.threshold = reading_limit if level_limit is None else level_limit
        self._reading_limit = reading_limit
        renewal = Renewal(problem.dynamics, must_inspect=True)
        maintained = None  # (states,): how many panels are maintained in each state
        if level_limit is not None:
            maintained = problem.dynamics.space.counts[:, : level_limit + 1].sum(axis=1)
        operator = renewal.rule_operator(reading_limit, maintained)
        rule = fixed_point(operator, renewal.never, renewal.rounding, _MOST_STEPS)
        self.value, self._is_exact = float(rule.values[0]), rule.settled
        if maintained is None:
            maintained = first_best(renewal.choice_values(rule.values, slice(None)).T, self.value)
        self._actions_if_inspected: Ints = np.where(maintained > 0, INSPECT + maintained, RUN)

    def computed_value(self) -> float | None:
        return self.value if self._is_exact else None

    def act(self, beliefs: Observations) -> Ints:
        decoded = self.problem.decode(beliefs)
        is_due = (decoded.reading <= self._reading_limit) & ~decoded.at_start
        known_states = self.problem.dynamics.space.index(decoded.known_counts)
        if_running = np.where(is_due, INSPECT, RUN)
        return np.where(decoded.inspected, self._actions_if_inspected[known_states], if_running)


class _Options(Params):
    threshold: Whole | None = parameter(..., "A level, or None for the best", ge=0)


def _tuned(
    problem: PVStringLong, threshold: int | None, build: Callable[[int], ReadingRule]
) -> ReadingRule:
    """The rule that `build` gives for `threshold`, or for the best level if that is None."""
    top = problem.params.levels - 1
    threshold = _Options.parse({"threshold": threshold}, "option").threshold
    if threshold is not None:
        return build(whole_number("threshold", threshold, 0, top))
    rules = [build(level) for level in range(top)]
    values = np.array([[rule.value for rule in rules]])
    return rules[first_best(values, scale=0.0).item()]


def ticbm(problem: PVStringLong, threshold: int | None = None) -> ReadingRule:
    """Inspect at a reading of `threshold` or less; None takes the best threshold."""
    return _tuned(problem, threshold, lambda level: ReadingRule(problem, level))


def picbm(problem: PVStringLong) -> ReadingRule:
    """Inspect after every reading."""
    return ReadingRule(problem, problem.params.levels - 1)


def pitbm(problem: PVStringLong, threshold: int | None = None) -> ReadingRule:
    """Inspect after every reading, and maintain the panels at level `threshold` or below."""
    top = problem.params.levels - 1
    return _tuned(problem, threshold, lambda level: ReadingRule(problem, top, level))


def run_to_failure(problem: PVStringLong) -> Agent:
    """The better of ticbm once the string has failed, and of never acting at all."""
    rule = ReadingRule(problem, 0)
    return rule if rule.value > Renewal(problem.dynamics).never[0] else IdleAgent(problem)


HEURISTICS: dict[str, Callable[..., Agent]] = {"ticbm": ticbm, "picbm": picbm, "pitbm": pitbm}
DESCRIPTIONS = {
    "ticbm": "Inspects once the string's output has fallen to a threshold, then maintains as many "
    "of the worst panels as pays.",
    "picbm": "Inspects after every reading of the output, then maintains as many of the worst "
    "panels as pays.",
    "pitbm": "Inspects after every reading of the output, then maintains every panel that has "
    "worn down to a threshold.",
}
