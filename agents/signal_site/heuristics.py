"""The paper's six rules.

h1 to h3 visit on yellow just before red can occur, and h4 to h6 only on red. h1 and h4 take the
cheapest number of spares, h2 and h5 take one, and h3 and h6 take one for every component.
"""

from collections.abc import Callable

import numpy as np

from maintenv.core import Ints, Observations
from maintenv.envs.signal_site import RED, YELLOW, SignalSite, decode

from ..base import Agent
from .solver import cycle_of

_CHEAPEST, _ONE, _ALL = range(3)  # in the order of `VisitCosts`


class VisitRule(Agent):
    """Visits on red and, if `early`, on yellow just before red can occur."""

    def __init__(self, problem: SignalSite, reading: str, early: bool, spares_rule: int) -> None:
        super().__init__(problem)
        params = problem.params
        self._cycle = cycle_of(params, reading)
        self._spares_rule = spares_rule
        # With one level there is no yellow, so the early rules are the late ones.
        self._threshold = params.failure_level - 1 if early and params.failure_level > 1 else None
        fixed = 1 if spares_rule == _ONE else params.components
        cheapest = self._cycle.spares
        self._spares = cheapest if spares_rule == _CHEAPEST else np.full_like(cheapest, fixed)

    def act(self, beliefs: Observations) -> Ints:
        signals, counters = decode(beliefs)
        cycle, red, yellow = self._cycle, signals == RED, signals == YELLOW
        due = yellow & (counters >= (self._threshold or np.inf))
        spares = self._spares[red.astype(np.int64), counters.clip(1, cycle.last) - 1]
        actions = np.where(red | due, spares, 0)
        if not cycle.is_physical:
            actions[yellow & ~due & (counters >= cycle.last)] = cycle.spares[0, -1]
        return actions

    def computed_value(self) -> float:
        on_yellow, on_red = self._cycle.costs[self._spares_rule]
        if self._threshold is None:
            return -self._cycle.red_only_rate(on_red)
        return -float(self._cycle.cost_rates(on_yellow, on_red)[self._threshold - 1])


def _rule(early: bool, spares_rule: int) -> Callable[..., VisitRule]:
    def build(problem: SignalSite, reading: str = "physical") -> VisitRule:
        return VisitRule(problem, reading, early, spares_rule)

    return build


HEURISTICS = {
    "h1": _rule(True, _CHEAPEST),
    "h2": _rule(True, _ONE),
    "h3": _rule(True, _ALL),
    "h4": _rule(False, _CHEAPEST),
    "h5": _rule(False, _ONE),
    "h6": _rule(False, _ALL),
}

_EARLY = "Visits in the last period before a component could fail"
_LATE = "Waits until a component has failed, then visits"
DESCRIPTIONS = {
    "h1": f"{_EARLY}, with the cheapest number of spares.",
    "h2": f"{_EARLY}, with one spare.",
    "h3": f"{_EARLY}, with a spare for every component.",
    "h4": f"{_LATE} with the cheapest number of spares.",
    "h5": f"{_LATE} with one spare.",
    "h6": f"{_LATE} with a spare for every component.",
}
