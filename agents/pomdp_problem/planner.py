"""The methods for a POMDP of the user's own, their planner and the toolkit.

Each method proves that the optimum lies from `lower` to `upper`. The policy of SARSOP and of PBVI
earns at least `lower`, which is also their `value`. Their action values are those of policies that
the model allows, so they bound Q* from below; QMDP's bound it from above.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from maintenv.core import (
    Floats,
    Ints,
    NonNegative,
    Observations,
    Params,
    Positive,
    Table,
    Whole,
    parameter,
)
from maintenv.envs.pomdp import POMDP, decode, pomdp_file_lines

from ..base import Planner
from ..solvers import TimeLimit, finite_horizon, point_based
from ..solvers.point_based import MAX_POOL, Solution
from ..toolkit import Toolkit
from .heuristics import DESCRIPTIONS, HEURISTICS, solved_by_qmdp
from .presentation import plot_policy, policy_tables
from .solver import Policy, without_horizon

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Options(Params):
    """Those of both searches."""

    time_limit: Positive = parameter(..., "For the search", unit="seconds")
    gap: NonNegative | None = parameter(None, "Between the bounds; None is relative")
    beliefs: Whole = parameter(1, "In the pool", ge=1, le=MAX_POOL)
    tolerance: NonNegative | None = parameter(None, "Gain of the last backups")
    seed: Whole = parameter(0, "For sampling the pool", ge=0)


def sarsop(problem: POMDP, time_limit: float = 10, gap: float | None = None) -> POMDPPlanner:
    """The method `sarsop`: search where the bounds are furthest apart, until they meet.

    Args:
        problem: The POMDP, with or without a horizon.
        time_limit: Seconds for the whole solve.
        gap: The distance at which to stop. None is 1e-7 of the value.

    Returns:
        A certified planner, whose policy earns at least its `lower`.

    Raises:
        InputError: If an option is not valid, or the model is past the planner's limit.
    """
    options = _Options.parse({"time_limit": time_limit, "gap": gap}, "option")
    settings = TimeLimit(options.time_limit), options.gap
    if problem.params.horizon is None:
        solved = without_horizon(
            problem.matrices, lambda model: point_based.sarsop(model, *settings)
        )
    else:
        solved = finite_horizon.sarsop(problem.matrices, problem.params.horizon, *settings)
    return POMDPPlanner(problem, solved, solved.lower)


def pbvi(
    problem: POMDP,
    time_limit: float = 10,
    beliefs: int = 1000,
    tolerance: float | None = None,
    seed: int = 0,
) -> POMDPPlanner:
    """The method `pbvi`: back up a pool of beliefs that random actions reach.

    Args:
        problem: The POMDP, with or without a horizon.
        time_limit: Seconds for the whole solve.
        beliefs: The most beliefs in the pool.
        tolerance: Stop when no backup gains more than this. None is 1e-7 of the value. A horizon
            needs none, since one pass from its end settles the pool.
        seed: For growing the pool.

    Returns:
        A certified planner, whose policy earns at least its `lower`.

    Raises:
        InputError: If an option is not valid, or the model is past the planner's limit.
    """
    given = {"time_limit": time_limit, "beliefs": beliefs, "tolerance": tolerance, "seed": seed}
    options = _Options.parse(given, "option")
    sizes = TimeLimit(options.time_limit), options.beliefs
    if problem.params.horizon is None:
        settings = *sizes, options.tolerance, options.seed
        solved = without_horizon(problem.matrices, lambda model: point_based.pbvi(model, *settings))
    else:
        solved = finite_horizon.pbvi(problem.matrices, problem.params.horizon, *sizes, options.seed)
    return POMDPPlanner(problem, solved, solved.lower)


def qmdp(problem: POMDP) -> QmdpPlanner:
    """The method `qmdp`: solve the model as if its state were always seen.

    Args:
        problem: The POMDP, with or without a horizon.

    Returns:
        A certified planner, whose `value` is its upper bound.

    Raises:
        InputError: If the model is past the planner's limit.
    """
    solved = solved_by_qmdp(problem)
    note = (
        "The value is the upper bound, as if the state were always seen; the policy may earn less "
        "than either bound."
    )
    return QmdpPlanner(problem, solved, solved.upper, note)


class POMDPPlanner(Planner):
    """Acts on alpha vectors, which are linear functions of the belief."""

    problem: POMDP

    def __init__(
        self, problem: POMDP, solved: Solution[Policy], value: float, note: str = ""
    ) -> None:
        flags = {"certified": True, "exact_q": False, "converged": solved.limit is None}
        super().__init__(
            problem, value, solved.lower, solved.upper, **flags, note=note or solved.note
        )
        self._policy = solved.policy

    def action_values(self, beliefs: Observations) -> Floats:
        return self._policy.action_values(*decode(beliefs, self.problem.params.horizon))

    def lookahead(self, beliefs: Observations, actions: Ints) -> tuple[Floats, Floats]:
        return self._policy.lookahead(*decode(beliefs, self.problem.params.horizon), actions)

    def summary(self) -> dict[str, float | str | None]:
        problem = self.problem
        start = problem.encode(problem.matrices.start[None], problem.params.horizon or 0)
        first_action = problem.action_names[self.act(start)[0]]
        return {"first_action": first_action, "alpha_vectors": len(self._policy)}

    def tables(self) -> list[Table]:
        return policy_tables(self.problem, self)

    def plot(self, figure: Figure) -> None:
        plot_policy(figure, self.problem, self)


class QmdpPlanner(POMDPPlanner):
    """Has one vector for each action: its values with the state in sight."""

    def computed_value(self) -> None:
        """None: unlike other planners' `value`, QMDP's is not what its policy earns."""


def _file_lines(problem: POMDP) -> Iterator[str]:
    return pomdp_file_lines(problem.matrices, problem.params.horizon)


TOOLKIT = Toolkit(
    {"sarsop": sarsop, "pbvi": pbvi, "qmdp": qmdp},
    HEURISTICS,
    export=_file_lines,
    units={"alpha_vectors": "count"},
    descriptions=DESCRIPTIONS,
    adviser="maintenv.agents.pomdp_problem.advice:POMDPAdviser",
)
