"""The site's two methods, their planner and the toolkit. `solver` has the maths and the proof."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import Floats, Ints, Observations, Table
from maintenv.envs.signal_site import RED, YELLOW, SignalSite, decode

from ..base import Planner
from ..toolkit import Toolkit
from .heuristics import DESCRIPTIONS, HEURISTICS
from .presentation import plot_policy, policy_table
from .solver import ActionValues, Optimum, cycle_of, least_rate, least_rate_by_lp, one_step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_THE_ENV = "The published reading is not the process that the env simulates."


def closed_form(problem: SignalSite, reading: str = "physical") -> SitePlanner:
    """The method `closed-form`: the best of all thresholds.

    Args:
        problem: The site.
        reading: "physical" for the env's process, or "published" for that of the paper's tables.

    Returns:
        The planner, which is certified under the physical reading.

    Raises:
        InputError: If the reading is unknown, or a cycle can outlast the limit on counters.
    """
    optimum = least_rate(cycle_of(problem.params, reading))
    if optimum.cycle.is_physical:
        return SitePlanner(problem, optimum, certified=True)
    return SitePlanner(problem, optimum, note=_NOT_THE_ENV)


def linear_program(problem: SignalSite, reading: str = "physical") -> SitePlanner:
    """The method `lp`: the paper's linear program.

    Args:
        problem: The site.
        reading: As for `closed_form`.

    Returns:
        The planner, which is never certified.

    Raises:
        InputError: If the reading is unknown, or the program is past its limit on size or time.
    """
    optimum = least_rate_by_lp(problem.params, reading)
    note = "The bounds are the solver's tolerance, not a proof."
    if not optimum.cycle.is_physical:
        note = f"{note} {_NOT_THE_ENV}"
    return SitePlanner(problem, optimum, note=note)


class SitePlanner(Planner):
    """The policy that goes with the least cost rate, whichever method found it.

    Attributes:
        threshold: The counter at which to visit on yellow, or None for never.
        up_time: The share of periods that are not red.
    """

    def __init__(
        self, problem: SignalSite, optimum: Optimum, *, certified: bool = False, note: str = ""
    ) -> None:
        cycle = self._cycle = optimum.cycle
        costs = (optimum.rate, optimum.most, optimum.least)
        value, lower, upper = (0.0 - cost for cost in costs)  # never -0.0
        super().__init__(
            problem, value, lower, upper, certified=certified, exact_q=cycle.is_physical, note=note
        )
        self._values = ActionValues(cycle, optimum.rate)
        self.threshold = self._values.threshold()
        self.up_time = cycle.up_time(self.threshold or cycle.last)

    def action_values(self, beliefs: Observations) -> Floats:
        return self._values.at(*decode(beliefs))

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        """V is the best of this planner's action values, and Q is one step of the env from it."""
        signals, counters = decode(beliefs)
        step = one_step(self._cycle.params, signals, counters, actions)
        if_yellow = self._best_values(np.full_like(signals, YELLOW), counters + 1)
        if_red = self._best_values(np.full_like(signals, RED), counters + 1)
        following = step.to_yellow * if_yellow + step.to_red * if_red  # green is worth 0
        return self._best_values(signals, counters), following - step.cost - self.value

    def _best_values(self, signals: Ints, counters: Ints) -> Floats:
        best: Floats = self._values.at(signals, counters).max(axis=1)
        return best

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        # On red, waiting is the same as taking one spare; say what really happens.
        return np.maximum(super().choose(beliefs, values), beliefs[:, RED] > 0.5)

    def summary(self) -> dict[str, float | str | None]:
        cycle, threshold = self._cycle, self.threshold
        spares = None if threshold is None else int(cycle.spares[0, threshold - 1])
        forced = {} if cycle.is_physical else {"forced_visit_at": cycle.last}
        return {"visit_at": threshold, "spares": spares, "up_time": self.up_time, **forced}

    def tables(self) -> list[Table]:
        return [policy_table(self._cycle, self.threshold)]

    def plot(self, figure: Figure) -> None:
        plot_policy(figure, self._cycle, self.threshold)


TOOLKIT = Toolkit(
    {"closed-form": closed_form, "lp": linear_program},
    HEURISTICS,
    units={"visit_at": "periods since green", "spares": "count", "up_time": "share of time"},
    descriptions=DESCRIPTIONS,
    run_to_failure="h4",
    adviser="maintenv.agents.signal_site.advice:SiteAdviser",
)
