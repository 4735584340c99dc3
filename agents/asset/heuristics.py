"""The plain rules for an asset: run to failure, a fixed age, and an interval with a threshold."""

import numpy as np

from maintenv.core import InputError, Ints, Observations, Params, Positive, Whole, parameter
from maintenv.envs.asset import INSPECT, WAIT, Asset

from ..base import Agent
from .solver import rules


class _Options(Params):
    age: Positive | None = parameter(None, "At which to replace", unit="time units")
    interval: Whole | None = parameter(None, "Periods between inspections", ge=1, le=10**6)
    threshold: Whole | None = parameter(None, "The best report on which to act", ge=0)


class RunToFailure(Agent):
    """Never inspects, treats or replaces."""

    problem: Asset

    def act(self, beliefs: Observations) -> Ints:
        return np.full(len(beliefs), WAIT)

    def computed_value(self) -> float:
        return rules.idle_value(self.problem.dynamics)


class FixedAge(Agent):
    """Replaces at the best fixed age, and never inspects.

    Args:
        problem: The asset.
        age: At which to replace, if not the best.

    Attributes:
        age: In units of time; None if never replacing is best.
    """

    problem: Asset

    def __init__(self, problem: Asset, age: float | None = None) -> None:
        super().__init__(problem)
        dynamics, given = problem.dynamics, _Options.parse({"age": age}, "option").age
        values, never = rules.age_values(dynamics), rules.idle_value(dynamics)
        self._periods = (
            max(round(given / dynamics.period), 1) if given else int(values.argmax()) + 1
        )
        self._value = float(values[self._periods - 1]) if self._periods <= len(values) else None
        self.age: float | None = self._periods * dynamics.period
        if not given and values.max() <= never + 1e-9 * abs(never):
            self.age, self._value = None, never

    def act(self, beliefs: Observations) -> Ints:
        is_due = (self.problem.decode(beliefs).age >= self._periods) & (self.age is not None)
        return np.where(is_due, self.problem.dynamics.replace, WAIT)

    def computed_value(self) -> float | None:
        return self._value


class Threshold(Agent):
    """Inspects at the best fixed interval, and at a threshold does work that lifts it past that.

    Args:
        problem: The asset.
        interval: The periods between inspections, if not the best.
        threshold: The level or report at which to act, counted from the worst, if not the best.

    Attributes:
        rule: The interval, the threshold and the action.
    """

    problem: Asset

    def __init__(
        self, problem: Asset, interval: int | None = None, threshold: int | None = None
    ) -> None:
        super().__init__(problem)
        dynamics = problem.dynamics
        given = _Options.parse({"interval": interval, "threshold": threshold}, "option")
        if dynamics.always_reports and given.interval not in (None, 1):
            raise InputError("interval: every period ends with a report, so it can only be 1")
        fixed = given.model_dump(exclude_none=True)
        tried = list(dict.fromkeys(each._replace(**fixed) for each in rules.rules_to_try(dynamics)))
        values = rules.interval_values(dynamics, tried)
        self.rule, self._value = tried[int(values.argmax())], float(values.max())
        self._work = np.append(rules.work_by_report(dynamics, self.rule), WAIT)  # -1 is no report

    def act(self, beliefs: Observations) -> Ints:
        known = self.problem.decode(beliefs)
        is_due = (known.since >= self.rule.interval - 1) & (
            not self.problem.dynamics.always_reports
        )
        work = self._work[known.report]
        return np.where(work > WAIT, work, INSPECT * is_due)

    def computed_value(self) -> float:
        return self._value


def obstacle(problem: Asset, name: str) -> str | None:
    if name == "threshold" and problem.dynamics.is_life:
        return "a life has no readings; its threshold is the heuristic age"
    return None


HEURISTICS = {"run-to-failure": RunToFailure, "age": FixedAge, "threshold": Threshold}
