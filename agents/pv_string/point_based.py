"""The paper's solvers on the string: SARSOP, PBVI and QMDP. They take every extension.

Each proves that the optimum lies from `lower` to `upper`. The policy of SARSOP and of PBVI earns
at least `lower`, which is also their `value`. Their action values are those of policies that the
model allows, so they bound Q* from below; QMDP's bound it from above.
"""

from functools import cached_property

import numpy as np

from maintenv.core import (
    Floats,
    Ints,
    NonNegative,
    Observations,
    Params,
    Positive,
    Whole,
    parameter,
)
from maintenv.envs.pv_string import RUN, PVString

from ..solvers import TimeLimit, point_based
from ..solvers.point_based import MAX_POOL, AlphaPolicy, Lookahead, Pomdp, Solution
from .presentation import StringPlanner
from .solver.string_pomdp import StringPomdp


class _SarsopOptions(Params):
    time_limit: Positive = parameter(..., "For closing the gap", unit="seconds")
    gap: NonNegative | None = parameter(..., "Between the bounds; None is relative", unit="money")
    macro_actions: bool = parameter(..., "Also run until the reading falls to a level")
    shaping: bool = parameter(..., "Search on rewards shaped by the reading")
    starting_bounds: bool = parameter(..., "Start from QMDP and the best threshold rule")


class _PbviOptions(Params):
    time_limit: Positive = parameter(..., "For sampling and backups", unit="seconds")
    beliefs: Whole = parameter(..., "In the pool", ge=1, le=MAX_POOL)
    tolerance: NonNegative | None = parameter(..., "Gain of the last backups", unit="money")
    seed: Whole = parameter(..., "For sampling the pool", ge=0)
    starting_bounds: bool = parameter(..., "Start from QMDP and the best threshold rule")


def sarsop(
    problem: PVString,
    time_limit: float = 10,
    gap: float | None = None,
    macro_actions: bool = False,
    shaping: bool = False,
    starting_bounds: bool = True,
) -> "AlphaPlanner":
    """Solve the string by SARSOP.

    Args:
        problem: The string.
        time_limit: Seconds for closing the distance between the bounds.
        gap: The distance at which to stop, in money. None is 1e-7 of the value.
        macro_actions: Whether to add "run until the reading is at most d", for each d.
        shaping: Whether to search on rewards that are shaped by the reading.
        starting_bounds: Whether to start from QMDP and the best threshold rule.

    Returns:
        A certified planner, whose policy earns at least its `lower`.

    Raises:
        InputError: If an option is not valid, or the string is too large.
    """
    given = {
        "time_limit": time_limit,
        "gap": gap,
        "macro_actions": macro_actions,
        "shaping": shaping,
        "starting_bounds": starting_bounds,
    }
    options = _SarsopOptions.parse(given, "option")
    limit = TimeLimit(options.time_limit)
    string = StringPomdp(problem.dynamics)
    solution = point_based.sarsop(
        string.pomdp,
        limit,
        options.gap,
        rules=string.rules() if options.starting_bounds else (),
        macros=string.macros() if options.macro_actions else (),
        potential=string.potential() if options.shaping else None,
    )
    return AlphaPlanner(problem, string.pomdp, solution, solution.lower)


def pbvi(
    problem: PVString,
    time_limit: float = 10,
    beliefs: int = 1000,
    tolerance: float | None = None,
    seed: int = 0,
    starting_bounds: bool = True,
) -> "AlphaPlanner":
    """Solve the string by point-based value iteration.

    Args:
        problem: The string.
        time_limit: Seconds for growing the pool of beliefs and for backups.
        beliefs: The most beliefs in the pool.
        tolerance: Stop when no backup gains more than this, in money. None is 1e-7 of the value.
        seed: For growing the pool.
        starting_bounds: Whether to start from QMDP and the best threshold rule.

    Returns:
        A certified planner, whose policy earns at least its `lower`.

    Raises:
        InputError: If an option is not valid, or the string is too large.
    """
    given = {
        "time_limit": time_limit,
        "beliefs": beliefs,
        "tolerance": tolerance,
        "seed": seed,
        "starting_bounds": starting_bounds,
    }
    options = _PbviOptions.parse(given, "option")
    limit = TimeLimit(options.time_limit)
    string = StringPomdp(problem.dynamics)
    solution = point_based.pbvi(
        string.pomdp,
        limit,
        options.beliefs,
        options.tolerance,
        options.seed,
        rules=string.rules() if options.starting_bounds else (),
    )
    return AlphaPlanner(problem, string.pomdp, solution, solution.lower)


def qmdp(problem: PVString) -> "QmdpPlanner":
    """Solve the string as if its levels were always seen.

    Args:
        problem: The string.

    Returns:
        A certified planner, whose `value` is its upper bound.

    Raises:
        InputError: If the string is too large.
    """
    string = StringPomdp(problem.dynamics)
    solution = point_based.qmdp(string.pomdp, string.rules())
    note = (
        "The value is the upper bound, as if the levels were always seen; the policy may earn "
        "less than either bound."
    )
    return QmdpPlanner(problem, string.pomdp, solution, solution.upper, note)


class AlphaPlanner(StringPlanner):
    """Acts on the best of `alpha_vectors` linear functions of the belief."""

    def __init__(
        self,
        problem: PVString,
        model: Pomdp,
        solution: Solution[AlphaPolicy],
        value: float,
        note: str = "",
    ) -> None:
        flags = {"certified": True, "exact_q": False, "converged": solution.limit is None}
        super().__init__(
            problem, value, solution.lower, solution.upper, **flags, note=note or solution.note
        )
        self.alpha_vectors = len(solution.policy)
        self._model, self._policy = model, solution.policy

    def action_values(self, beliefs: Observations) -> Floats:
        joint, inspected = self.problem.decode(beliefs)
        values = self._policy.action_values(joint, inspected * self.problem.dynamics.states)
        return np.where(np.isneginf(values), values[:, [RUN]], values)

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        joint, inspected = self.problem.decode(beliefs)
        # The POMDP's states are the joint states while running, then those just inspected.
        by_phase = [joint * ~inspected[:, None], joint * inspected[:, None]]
        return self._lookahead(np.hstack(by_phase), actions)

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self._model, self._policy)

    def summary(self) -> dict[str, float | str | None]:
        return {**super().summary(), "alpha_vectors": self.alpha_vectors}


class QmdpPlanner(AlphaPlanner):
    """Has one vector for each action: its values with the levels in sight."""

    def computed_value(self) -> None:
        """None: unlike other planners' `value`, QMDP's is not what its policy earns."""
