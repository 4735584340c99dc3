"""The paper's charts as agents. A limit that is not given is tuned to the parameters."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from maintenv.core import Ints, Observations, Params, Probability
from maintenv.envs.two_unit import SAMPLE, UNIT2_FAILURE, TwoUnit

from ..base import Agent
from .solver import NEVER, chart_of


def _limit(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "never":
        return NEVER
    return value


class _Limits(Params):
    control_limit: Annotated[Probability | None, BeforeValidator(_limit)]
    opportunistic_limit: Annotated[Probability | None, BeforeValidator(_limit)]


class ChartRule(Agent):
    """Inspects at a belief of `control_limit` or more at a sample, and of `opportunistic_limit`
    or more at a failure of unit 2. A limit of 1 means never."""

    def __init__(self, problem: TwoUnit, **limits: float | str | None) -> None:
        super().__init__(problem)
        given = _Limits.parse(limits, "option")
        chart = chart_of(problem.params, given.control_limit, given.opportunistic_limit, 1.0)
        self.control_limit, self.opportunistic_limit, self._cost_rate = chart
        self._epochs = problem.epochs
        by_event = np.full(3, NEVER)
        by_event[[SAMPLE, UNIT2_FAILURE]] = self.control_limit, self.opportunistic_limit
        # float32 rounds a belief near 1 up to it, which must not count as reaching "never".
        self._limit_by_event = np.where(by_event == NEVER, np.inf, by_event)

    def act(self, beliefs: Observations) -> Ints:
        epochs = self._epochs(beliefs)
        return (epochs.beliefs >= self._limit_by_event[epochs.events]).astype(np.int64)

    def computed_value(self) -> float:
        return -self._cost_rate


def two_limit(
    problem: TwoUnit,
    control_limit: float | str | None = None,
    opportunistic_limit: float | str | None = None,
) -> ChartRule:
    """The paper's chart. Each limit is a chance of warning, "never", or None to tune it.

    Args:
        problem: The system.
        control_limit: Inspect at a sample if the belief is this or more.
        opportunistic_limit: Inspect at a failure of unit 2 if the belief is this or more.

    Returns:
        The chart, as an agent.

    Raises:
        InputError: If a limit is none of those three.
    """
    return ChartRule(problem, control_limit=control_limit, opportunistic_limit=opportunistic_limit)


def one_limit(problem: TwoUnit, control_limit: float | str | None = None) -> ChartRule:
    """`two_limit` with no inspections at failures of unit 2."""
    return two_limit(problem, control_limit, NEVER)


def run_to_failure(problem: TwoUnit) -> ChartRule:
    """`two_limit` with no inspections at all."""
    return two_limit(problem, NEVER, NEVER)


HEURISTICS: dict[str, Callable[..., Agent]] = {
    "two-limit": two_limit,
    "one-limit": one_limit,
    "run-to-failure": run_to_failure,
}

DESCRIPTIONS = {
    "two-limit": (
        "Inspects unit 1 when its chance of being in warning reaches a limit, with one limit at "
        "samples and another when unit 2 has failed."
    ),
    "one-limit": "Inspects unit 1 only at samples, when its chance of warning reaches a limit.",
    "run-to-failure": "Never inspects, so unit 1 runs until it fails or reaches its age limit.",
}
