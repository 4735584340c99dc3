"""The paper's five policies, its threshold rule with tuned thresholds, and the myopic one.

cbm-delay is optimal at the paper's discount, and myopic for a single period. cbm acts on health
alone, tbm at fixed intervals, age on the production time since the last maintenance or renewal,
and fbm never.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Literal

import numpy as np
from pydantic import Field

from maintenv.core import Floats, Ints, NonNegative, Observations, Params, Positive, Real, Whole
from maintenv.envs.machining_center import (
    MAX_DISCOUNT,
    NOTHING,
    OVERHAUL,
    REPAIR,
    MachiningCenter,
    MachiningCenterParams,
    decode,
)

from ..base import Agent
from ..toolkit import RandomAgent
from .solver.grid import Grid, Span
from .solver.optimum import ActionValues, optimum
from .solver.refinement import USUAL_RESOLUTION
from .solver.thresholds import MOST_PERIODS_TUNED, Thresholds, best_thresholds
from .solver.valuation import (
    Rule,
    periods_to_age,
    refined_value,
    value_of_rule,
    worth_of_age_limit,
    worth_of_mixture,
    worth_of_schedule,
)

PAPER_DISCOUNT = 0.5
MAX_INTERVAL = 100_000  # the observation tells periods apart up to here
_AGE_SLACK = 1e-6  # an age exactly at the limit must count, though it is observed as a float32
_EVERY_INTERVAL_UP_TO = 20


class DiscountOption(Params):
    discount: Real = Field(gt=0, le=MAX_DISCOUNT)


class _ThresholdOptions(Params):
    repair_above: NonNegative
    overhaul_above: NonNegative


class _Schedule(Params):
    interval: Whole | None = Field(ge=1, le=MAX_INTERVAL)
    action: Literal["repair", "overhaul"] | None


class _AgeLimit(Params):
    limit: Positive


class ConditionRule(Agent):
    """Acts on health and delay alone."""

    def __init__(self, problem: MachiningCenter, rule: Rule) -> None:
        super().__init__(problem)
        self._params, self._rule = problem.params, rule

    def act(self, beliefs: Observations) -> Ints:
        now = decode(self._params, beliefs)
        return self._rule(now.health, now.delay)

    def computed_value(self) -> float | None:
        return value_of_rule(self._params, self._rule)


class HealthRule(ConditionRule):
    """Overhauls at a health above `overhaul_above`, and else repairs above `repair_above`."""

    def __init__(self, problem: MachiningCenter, thresholds: Thresholds) -> None:
        super().__init__(problem, thresholds.actions)
        self.repair_above, self.overhaul_above = thresholds


class TimeRule(Agent):
    """Takes `action` once every `interval` periods. What is not given is tuned."""

    def __init__(
        self, problem: MachiningCenter, interval: int | None = None, action: str | None = None
    ) -> None:
        super().__init__(problem)
        self._params = problem.params
        given = _Schedule.parse({"interval": interval, "action": action}, "option")
        actions = [problem.action_names.index(given.action)] if given.action else [REPAIR, OVERHAUL]
        self.action, self.interval = _best_schedule(problem.params, actions, given.interval)

    def act(self, beliefs: Observations) -> Ints:
        due = decode(self._params, beliefs).periods_since_maintenance >= self.interval
        return np.where(due, self.action, NOTHING)

    def computed_value(self) -> float | None:
        worth_on = partial(worth_of_schedule, action=self.action, interval=self.interval)
        return refined_value(self._params, worth_on)


class AgeRule(Agent):
    """Repairs once the age has reached `limit`."""

    def __init__(self, problem: MachiningCenter, limit: float = 50.0) -> None:
        super().__init__(problem)
        self._params = problem.params
        self._age = _AgeLimit.parse({"limit": limit}, "option").limit * (1 - _AGE_SLACK)

    def act(self, beliefs: Observations) -> Ints:
        return np.where(decode(self._params, beliefs).age >= self._age, REPAIR, NOTHING)

    def computed_value(self) -> float | None:
        params = self._params
        if self._age > params.production_time * (Span.of(params).periods - 1):
            return value_of_rule(params, _never)
        worth_on = partial(worth_of_age_limit, age=self._age)
        return refined_value(params, worth_on, repeats=periods_to_age(params, self._age))


class RandomRule(RandomAgent):
    def computed_value(self) -> float | None:
        worth_on = partial(worth_of_mixture, shares=np.full(3, 1 / 3))
        return refined_value(self.problem.params, worth_on)


def _best_schedule(
    params: MachiningCenterParams, actions: list[int], interval: int | None
) -> tuple[int, int]:
    """Compared on a coarse grid. Long intervals are sampled, then closed in on round the best."""
    if interval is not None and len(actions) == 1:
        return actions[0], interval
    periods, discount = Span.of(params)
    periods = min(periods, MOST_PERIODS_TUNED)
    grid = Grid(params, Span(periods, discount), 64 if periods <= 200 else 32)
    worth = cache(partial(worth_of_schedule, grid))

    def tuned(action: int) -> int:
        short = range(1, min(periods, _EVERY_INTERVAL_UP_TO) + 1)
        tried = set(short)
        low, high = short[-1], periods  # the range that is still to be sampled
        while True:
            fresh = {round(trial) for trial in np.geomspace(low, high, 7)} - tried
            tried |= fresh
            ordered = sorted(tried)
            best = int(np.argmax([worth(action, trial) for trial in ordered]))
            low, high = ordered[max(best - 1, 0)], ordered[min(best + 1, len(ordered) - 1)]
            if not fresh:
                return ordered[best]

    schedules = [(action, interval or tuned(action)) for action in actions]
    return max(schedules, key=lambda schedule: worth(*schedule))


def _never(health: Floats, delay: Floats) -> Ints:
    return np.full(len(health), NOTHING)


def cbm_delay(problem: MachiningCenter, discount: float = PAPER_DISCOUNT) -> ConditionRule:
    span = Span.endless(DiscountOption.parse({"discount": discount}, "option").discount)
    return ConditionRule(problem, optimum(problem.params, span).result.best)


def cbm(
    problem: MachiningCenter, repair_above: float = 3.2, overhaul_above: float = 7.8
) -> HealthRule:
    options = {"repair_above": repair_above, "overhaul_above": overhaul_above}
    given = _ThresholdOptions.parse(options, "option")
    return HealthRule(problem, Thresholds(given.repair_above, given.overhaul_above))


def cbm_tuned(problem: MachiningCenter) -> HealthRule:
    return HealthRule(problem, best_thresholds(problem.params))


def fbm(problem: MachiningCenter) -> ConditionRule:
    return ConditionRule(problem, _never)


def myopic(problem: MachiningCenter) -> ConditionRule:
    one_period = Grid(problem.params, Span(1, 1.0), USUAL_RESOLUTION)
    return ConditionRule(problem, ActionValues(one_period).best)


HEURISTICS: dict[str, Callable[..., Agent]] = {
    "cbm-delay": cbm_delay,
    "cbm": cbm,
    "cbm-tuned": cbm_tuned,
    "tbm": TimeRule,
    "age": AgeRule,
    "fbm": fbm,
    "myopic": myopic,
}

DESCRIPTIONS = {
    "cbm-delay": "Chooses by health and delay, planning only about two periods ahead.",
    "cbm": "Repairs above one fixed level of wear and overhauls above another, ignoring delay.",
    "cbm-tuned": "Repairs and overhauls above the two levels of wear that earn most here.",
    "tbm": "Repairs or overhauls at a fixed interval, whatever the machine's health.",
    "age": "Repairs once the machine has run for a fixed time since it was last worked on.",
    "fbm": "Never maintains, so the machine is renewed only when it fails.",
    "myopic": "Takes the action that earns most in the coming period alone.",
}
