"""The asset's planners and toolkit. `solver` has the maths and the guarantees."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maintenv.core import (
    RESET,
    Floats,
    InputError,
    Ints,
    Lanes,
    Observations,
    Params,
    Positive,
    Table,
    number,
    parameter,
)
from maintenv.envs.asset import INSPECT, WAIT, Asset, AssetParams, Dynamics
from maintenv.envs.asset.params import USUAL_BINS

from ..base import Planner
from ..solvers import TimeLimit
from ..toolkit import Toolkit
from . import heuristics, presentation
from .solver import ErringReports, ExactReports, Seen, discount_of, solved_exactly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Z_95 = 1.96
_LANES, _LIVES_SIMULATED, _MOST_STEPS = 200, 6, 3000
_LONGEST_LOOK = 3  # mean lives, in the search for what is due next
_ALL_BUT_GONE = 0.01
_SELDOM_REACHED = 1e-6  # advice for an age that so few reach counts as never


class _Options(Params):
    tolerance: Positive = parameter(..., "Distance between the bounds, relative to the cost")
    time_limit: Positive = parameter(..., "For the whole solve", unit="seconds")


def exact(problem: Asset, refine: bool = True) -> AssetPlanner:
    """The method `exact`, for an asset whose reports do not err.

    Args:
        problem: The asset.
        refine: Whether to solve a life again with half the period, or wear with twice the bins.

    Returns:
        A certified planner.

    Raises:
        InputError: If reports err, or the asset is past the limit.
    """
    if problem.dynamics.errors is not None:
        raise InputError('method: "exact" needs exact reports; use "sarsop"')
    solved = solved_exactly(problem.dynamics)
    value, note, moved = (solved.lower + solved.upper) / 2, "", None
    if refine and (change := _refinement(problem.params)):
        with suppress(InputError):  # it may pass a limit, or have lists for the given levels
            finer = Asset(AssetParams.parse(problem.params.as_json() | change[1])).dynamics
            moved = abs(solved_exactly(finer).upper - value)
            note = f"With {change[0]} the value moves by {number(moved, 2)}."
    flags: Any = {"certified": True, "refinement_error": moved, "note": note}
    return AssetPlanner(problem, solved, value, solved.lower, solved.upper, **flags)


def _refinement(params: AssetParams) -> tuple[str, dict[str, Any]] | None:
    if params.law == "life":
        return "half the period", {"period": params.period / 2, "levels": None}
    if params.law == "wear":
        return "twice the bins", {"levels": 2 * (params.levels or USUAL_BINS)}
    return None


def sarsop(problem: Asset, tolerance: float = 1e-3, time_limit: float = 10) -> SearchPlanner:
    """The method `sarsop`, for an asset whose reports can err.

    Args:
        problem: The asset.
        tolerance: The distance between the search's bounds at which to stop, relative to the cost.
        time_limit: Seconds for the search.

    Returns:
        A planner, which is certified under a discount. An average is simulated.

    Raises:
        InputError: If reports are exact, an option is not valid, or the asset is past the limit.
    """
    options = _Options.parse({"tolerance": tolerance, "time_limit": time_limit}, "option")
    limit, dynamics = TimeLimit(options.time_limit), problem.dynamics
    if dynamics.errors is None:
        raise InputError('method: "sarsop" is for reports that err; use "exact"')
    at_best = solved_exactly(dynamics).upper  # were the reports exact
    is_average = dynamics.period_discount == 1
    cost = abs(at_best) * (dynamics.period / (1 - discount_of(dynamics)) if is_average else 1)
    solved = ErringReports(dynamics, options.tolerance * cost, limit)
    return SearchPlanner(problem, solved, at_best)


def _cautions(dynamics: Dynamics) -> Iterator[str]:
    """On parameters that are possible, but more likely a slip."""
    if dynamics.level_costs[-1] > dynamics.level_costs[int(dynamics.can_fail)]:
        yield "Warning: level_costs are higher for new than for the worst; they start from level 0."
    if dynamics.period_discount ** (dynamics.mean_life / 10) < _ALL_BUT_GONE:
        yield "Warning: the discount is for one unit of time, so little of a life counts at all."


class AssetPlanner(Planner):
    """The best policy for one asset, and when its next piece of work is due."""

    problem: Asset

    def __init__(
        self,
        problem: Asset,
        solved: Seen | ExactReports | ErringReports,
        *bounds: float,
        **flags: Any,
    ) -> None:
        super().__init__(problem, *bounds, **flags)
        self.note = " ".join([self.note, *_cautions(problem.dynamics)]).strip()
        self._solved = solved

    def action_values(self, beliefs: Observations) -> Floats:
        return self._solved.action_values(self.problem.decode(beliefs))

    def value_under(self, other: Planner) -> float | None:
        theirs: Any = getattr(other, "_solved", None)
        return theirs.value_of(self._solved) if self.exact_q else None

    def next_work(self, beliefs: Observations) -> tuple[Ints, Ints]:
        """Look ahead from beliefs, as if no failure and no free report came in between.

        Args:
            beliefs: A batch of belief observations.

        Returns:
            For each, the periods until the policy first acts, and that action. It is 0 for never.
        """
        dynamics, known = self.problem.dynamics, self.problem.decode(beliefs)
        actions = self.act(beliefs)
        if dynamics.is_life:
            wanted = self._at_each_level > WAIT
            nearest = np.maximum.accumulate(np.where(wanted, np.arange(len(wanted)), -1))[
                known.report
            ]
            later = np.where(nearest > 0, self._at_each_level[nearest], WAIT)
            return np.where(actions > WAIT, 0, known.report - nearest), np.where(
                actions, actions, later
            )
        if plans := self._solved.next_steps(known):
            return np.where(actions > WAIT, 0, plans[0]), np.where(actions, actions, plans[1])
        waits = np.zeros(len(beliefs), np.int64)
        rows, chances = np.arange(len(beliefs)), known.chances
        for wait in range(1, min(math.ceil(_LONGEST_LOOK * dynamics.mean_life), _MOST_STEPS)):
            rows, chances = (each[actions[rows] == WAIT] for each in (rows, chances))
            if not len(rows):
                break
            chances = dynamics.predicted(chances)
            values = self._solved.action_values(known._replace(chances=chances))
            actions[rows], waits[rows] = self.choose(beliefs, values), wait
        return waits, actions

    @cached_property
    def _at_each_level(self) -> Ints:
        """The action at each level, just as it has become known."""
        dynamics = self.problem.dynamics
        actions = self.act(self.problem.at_levels(np.arange(dynamics.levels)))
        actions[0] *= not dynamics.can_fail
        if dynamics.is_life:
            reached = dynamics.law.survival(np.zeros(1), dynamics.law.measures)
            is_asked = np.any(actions[reached > _SELDOM_REACHED] > WAIT)
            return actions * is_asked
        return actions

    def summary(self) -> dict[str, float | str | None]:
        dynamics = self.problem.dynamics
        replaced = np.flatnonzero(self._at_each_level == dynamics.replace)
        summary: dict[str, float | str | None] = {"cost": 0.0 - self.value, "replace_at": None}
        if len(replaced):
            summary["replace_at"] = float(f"{dynamics.law.least(replaced[-1]):.10g}")
        if not dynamics.always_reports:
            (wait,), (action,) = self.next_work(self.problem.at_levels(np.array([dynamics.new])))
            # An inspection reports at the end of its period.
            summary["first_inspection"] = (
                float((wait + 1) * dynamics.period) if action == INSPECT else None
            )
        return summary

    def tables(self) -> list[Table]:
        return [presentation.policy_table(self.problem, self._at_each_level, self.next_work)]

    def plot(self, figure: Figure) -> None:
        presentation.plot_policy(figure, self.problem, self, self.summary())


class SearchPlanner(AssetPlanner):
    """The policy of the point-based search. `at_best` is the optimum with exact reports."""

    _solved: ErringReports

    def __init__(self, problem: Asset, solved: ErringReports, at_best: float) -> None:
        found = solved.solution
        bounds = (found.lower, found.lower, min(found.upper, at_best))
        flags = {"exact_q": False, "converged": found.limit is None, "note": found.note}
        super().__init__(problem, solved, *bounds, certified=problem.params.discount < 1, **flags)
        if not self.certified:
            self.value, margin = self._simulated_average()
            self.value, self.upper = min(self.value, at_best), at_best
            self.lower = self.value - margin
            stopped = "" if self.converged else " The search stopped at its time_limit."
            self.note = (
                f"The value is simulated, to within {number(margin, 2)}. With exact reports the "
                f"optimum would be {number(at_best)}, and no policy does better.{stopped}"
            ) + "".join(f" {each}" for each in _cautions(problem.dynamics))
            self.description = "The planner's best policy, which is not proven to be optimal."

    @property
    def upper_is_proven(self) -> bool:
        return True

    def computed_value(self) -> float | None:
        return self.value if self.certified else None

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        dynamics = self.problem.dynamics
        values, rewards, later = self._solved.lookahead(self.problem.decode(beliefs), actions)
        charge = self.value * dynamics.period if dynamics.period_discount == 1 else 0.0
        return values, rewards - charge + dynamics.period_discount * later

    @cached_property
    def _sample(self) -> tuple[Observations, Ints]:
        """(steps, lanes, entries) beliefs that the policy meets, and its actions at them."""
        lanes = Lanes(self.problem, _LANES, "belief")
        lanes.set_keys(np.random.default_rng(0).bit_generator.random_raw(_LANES))
        beliefs, actions = [lanes.run(np.full(_LANES, RESET))[0]], []
        life = self.problem.dynamics.mean_life
        for _ in range(int(np.clip(_LIVES_SIMULATED * life, 200, _MOST_STEPS))):
            actions.append(self.act(beliefs[-1]))
            beliefs.append(lanes.run(actions[-1])[0])
        return np.array(beliefs[:-1]), np.array(actions)

    def _simulated_average(self) -> tuple[float, float]:
        """The mean of r + V' - V, in which the values cancel along a run but take out its noise."""
        beliefs, actions = self._sample
        beliefs, actions = beliefs[len(actions) // 4 :], actions[len(actions) // 4 :]
        known = self.problem.decode(beliefs.reshape(actions.size, -1))
        values, rewards, later = self._solved.lookahead(known, actions.ravel())
        means = (rewards + later - values).reshape(actions.shape).mean(axis=0)
        means /= self.problem.dynamics.period
        return float(means.mean()), _Z_95 * float(means.std(ddof=1)) / math.sqrt(_LANES)

    def tables(self) -> list[Table]:
        beliefs, actions = self._sample
        known = self.problem.decode(beliefs.reshape(actions.size, -1))
        return [presentation.report_table(self.problem, known, actions.ravel()), *super().tables()]


def _default_method(problem: Asset) -> str:
    return "exact" if problem.dynamics.errors is None else "sarsop"


TOOLKIT = Toolkit(
    methods={"exact": exact, "sarsop": sarsop},
    heuristics=heuristics.HEURISTICS,
    default_method=_default_method,
    obstacle=heuristics.obstacle,
    units={
        "replace_at": "age, wear, or level from 0 for the worst",
        "first_inspection": "time units",
    },
    run_to_failure="run-to-failure",
    adviser="maintenv.agents.asset.advice:AssetAdviser",
    no_export="a treatment both acts and reports, so write its matrices as a POMDP-v0",
)
