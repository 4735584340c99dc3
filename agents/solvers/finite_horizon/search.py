"""Bounds on the optimum over a finite horizon, with any discount from 0 to 1.

With k steps left the optimum is V_0 = 0, and

    V_k(b) = max over a of [ b . r_a + discount * sum over o of V_(k-1)(masses after a and o) ].

A *stage* holds a bound on V_k from each side. They start as the best single action repeated, and
as the value with the state in sight. A backup applies the equation at one belief to the bounds of
stage k - 1, which gives bounds again. So the optimum lies between them whenever the search stops.

The search follows trials from the start, by the action with the highest upper bound and the
observation that leaves most in doubt, and backs up along them. This is the scheme of heuristic
search value iteration (Smith and Simmons, 2004), with bounds kept for each stage as by Walraven
and Spaan (2019).
"""

import numpy as np
from scipy import sparse

from maintenv.core import Floats, InputError, number, task
from maintenv.models.belief_update import dynamics_of, next_belief
from maintenv.models.matrices import Matrices

from .. import TimeLimit
from ..mdp import backward_induction
from ..point_based.policy import Limit, Solution
from ..point_based.search import RELATIVE_TARGET
from . import lower, upper
from .stage import SeenStatePolicy, Stage, StagePolicy

MAX_VALUES = 20_000_000  # horizon times states times actions
MAX_PRODUCTS = 2_000_000_000  # horizon times transitions
MAX_BYTES = 2**29
_ERROR_PER_STEP = 2e-12  # relative; covers rounding, and rows that miss 1 by as much
_REACH = 0.5  # a trial ends where the bounds are this share of the start's distance apart
_MOST_CORNERS = 64  # with up to this many states, the certain beliefs are backed up too


def sarsop(
    matrices: Matrices, horizon: int, time_limit: TimeLimit, gap: float | None
) -> Solution[StagePolicy]:
    """Close the bounds at the start to `gap`, or for None to a tiny share of the value."""
    with task("finite-horizon search", time_limit.seconds) as report:
        search = _Search(matrices, horizon, time_limit)
        swept_at = 0  # the count of backups after the last sweep
        while search.gap > search.target(gap) and search.limit is None:
            report(time_limit.elapsed, "optimum from {} to {}".format(*map(number, search.bounds)))
            search.trial(_REACH * (search.gap - 2 * search.rounding))
            if search.backups - swept_at >= search.points:
                search.sweep()
                swept_at = search.backups
        return search.solved(search.limit if search.gap > search.target(gap) else None)


def pbvi(
    matrices: Matrices, horizon: int, time_limit: TimeLimit, beliefs: int, seed: int
) -> Solution[StagePolicy]:
    """Back up along random episodes, which hold about `beliefs` in all, then all of them again."""
    generator = np.random.default_rng(seed)
    with task("PBVI", time_limit.seconds) as report:
        search = _Search(matrices, horizon, time_limit)
        for _ in range(max(1, beliefs // horizon)):
            if search.limit is None:
                report(time_limit.elapsed, "")
                search.back_up_along(_random_episode(matrices, horizon, generator))
        search.sweep()
        return search.solved(None if search.limit == "precision" else search.limit)


def qmdp(matrices: Matrices, horizon: int) -> Solution[SeenStatePolicy]:
    """Act as if the state were seen from the next step on. The bounds are the search's first."""
    seen, repeated, rounding = _first_bounds(matrices, horizon)
    policy = SeenStatePolicy(dynamics_of(matrices), [values.T for values in seen])
    low, high = repeated[horizon] @ matrices.start, (seen[horizon] @ matrices.start).max()
    return Solution(policy, float(low) - rounding, float(high) + rounding, None)


def _first_bounds(matrices: Matrices, horizon: int) -> tuple[Floats, Floats, float]:
    """By the steps left, from 0: values with the state in sight, and of repeating one action.

    Returns:
        The (horizon + 1, actions, states) action values, the (horizon + 1, states) values of the
        action that is best to repeat, and what rounding can cost a bound.
    """
    rewards, moves, discount = matrices.expected_rewards, matrices.transitions, matrices.discount
    for size, limit, what in (
        (rewards.size, MAX_VALUES, "states times actions"),
        (moves.nnz, MAX_PRODUCTS, "the transitions above 0"),
    ):
        if horizon * size > limit:
            raise InputError(
                f"horizon: times {what} it is {horizon * size:,}, more than the planner's limit "
                f"of {limit:,}"
            )

    def backup(values: Floats, _: int) -> Floats:
        action_values: Floats = rewards + discount * (moves @ values).reshape(rewards.shape)
        return action_values.T

    by_step = backward_induction(backup, np.zeros(len(matrices.start)), horizon)
    seen = np.stack([np.zeros_like(rewards), *(each.T for each in reversed(by_step))])

    blocks = [matrices.of_action(action)[0] for action in range(len(rewards))]
    own_moves = sparse.block_diag(blocks, format="csr")  # each action's, on values of its own
    repeated = np.zeros_like(seen)
    for steps in range(1, horizon + 1):
        later = own_moves @ repeated[steps - 1].ravel()
        repeated[steps] = rewards + discount * later.reshape(rewards.shape)
    best = repeated[:, (repeated[horizon] @ matrices.start).argmax()].copy()

    size = max(np.abs(seen.max(axis=1)).max(), np.abs(best).max())
    return seen, best, float(_ERROR_PER_STEP * size * (discount ** np.arange(horizon)).sum())


def _random_episode(
    matrices: Matrices, horizon: int, generator: np.random.Generator
) -> list[Floats]:
    """The belief before each step of an episode with random actions."""
    beliefs = [matrices.start.copy()]
    while len(beliefs) < horizon:
        moves, emissions = matrices.of_action(int(generator.integers(len(matrices.names.actions))))
        predicted = beliefs[-1] @ moves
        chances = predicted @ emissions
        observation = generator.choice(len(chances), p=chances / chances.sum())
        masses = predicted * emissions[:, [observation]].toarray()[:, 0]
        beliefs.append(masses / masses.sum())
    return beliefs


class _Search:
    """The stages, by the steps left, and the work on them."""

    def __init__(self, matrices: Matrices, horizon: int, time_limit: TimeLimit) -> None:
        seen, repeated, self.rounding = _first_bounds(matrices, horizon)
        self._stages = [Stage(*first) for first in zip(seen, repeated, strict=True)]
        self._dynamics, self._horizon = dynamics_of(matrices), horizon
        self._start, self._actions = matrices.start.copy(), np.arange(seen.shape[1])
        self._by_branch = np.zeros(self._dynamics.first_branches[-1])
        self._stages[horizon].point_at(self._start)  # the start is point 0
        self._time_limit, self._bytes_taken, self.backups = time_limit, 0, 0
        if len(self._start) <= _MOST_CORNERS:
            self._add_corners()
        self._back_up(horizon, 0)

    @property
    def points(self) -> int:
        return sum(stage.upper_bound.used for stage in self._stages)

    @property
    def bounds(self) -> tuple[float, float]:
        stage = self._stages[self._horizon]
        low, high = stage.lower_at(self._start), float(stage.bounds[0].max())
        return min(low, high) - self.rounding, max(low, high) + self.rounding

    @property
    def gap(self) -> float:
        low, high = self.bounds
        return high - low

    @property
    def limit(self) -> Limit | None:
        """What keeps the search from going on."""
        if self.gap <= 4 * self.rounding:
            return "precision"
        if self._bytes_taken > MAX_BYTES:
            return "memory"
        return "time" if self._is_late else None

    @property
    def _is_late(self) -> bool:
        return self._time_limit.is_up()

    def target(self, absolute: float | None) -> float:
        """`absolute`, or else a share of the value that rounding leaves within reach."""
        relative = max(RELATIVE_TARGET * max(map(abs, self.bounds)), 4 * self.rounding)
        return relative if absolute is None else absolute

    def trial(self, allowance: float) -> None:
        """Go as deep as the bounds, discounted, are more than `allowance` apart. Then back up."""
        dynamics, beliefs = self._dynamics, [self._start]
        for steps in range(self._horizon, 1, -1):
            if dynamics.discount == 0 or self._is_late:
                break
            belief, following = beliefs[-1], self._stages[steps - 1]
            action = self._back_up_upper(steps, self._stages[steps].point_at(belief))
            allowance /= dynamics.discount
            lower_bound = following.vectors, following.count
            branch = upper.widest_branch(
                dynamics, belief, action, self._by_branch, *lower_bound, allowance
            )
            if branch < 0:
                break
            beliefs.append(next_belief(dynamics, belief, action, branch))
        self.back_up_along(beliefs)

    def back_up_along(self, beliefs: list[Floats]) -> None:
        """Back up the beliefs of an episode from the start, the last one first."""
        for depth, belief in reversed(list(enumerate(beliefs))):
            if self._is_late:
                break
            steps = self._horizon - depth
            self._back_up(steps, self._stages[steps].point_at(belief))
        self._bytes_taken = sum(stage.bytes_taken for stage in self._stages)

    def sweep(self) -> None:
        """Back up every point, so that what one trial has learnt reaches the others."""
        for steps in range(1, self._horizon + 1):
            for point in range(self._stages[steps].upper_bound.used):
                if self._is_late:
                    return
                self._back_up(steps, point)

    def solved(self, limit: Limit | None) -> Solution[StagePolicy]:
        vectors = [stage.vectors[:, : stage.count] for stage in self._stages]
        return Solution(StagePolicy(self._dynamics, vectors), *self.bounds, limit)

    def _add_corners(self) -> None:
        for stage in self._stages[1 : self._horizon]:
            for corner in np.eye(len(self._start)):
                stage.point_at(corner)

    def _back_up(self, steps: int, point: int) -> None:
        self.backups += 1
        self._back_up_upper(steps, point)
        stage, following = self._stages[steps], self._stages[steps - 1]
        belief, lower_bound = stage.belief_at(point), (following.vectors, following.count)
        now = stage.lower_at(belief)
        # An action whose upper bound is no better than what we have need not be tried.
        hopeful = self._actions[stage.bounds[point] > now]
        if len(hopeful):
            beliefs = np.repeat(belief[None], len(hopeful), axis=0)
            values = lower.action_values(self._dynamics, beliefs, hopeful, *lower_bound)
            if values.max() > now + self.rounding / (4 * self._horizon):
                action = int(hopeful[values.argmax()])
                stage.add_vector(
                    lower.backed_up_vector(self._dynamics, belief, action, *lower_bound)
                )

    def _back_up_upper(self, steps: int, point: int) -> int:
        """Lower the point's upper bound. Returns the action that has the highest."""
        stage, following = self._stages[steps], self._stages[steps - 1]
        belief, bounds = stage.belief_at(point), stage.bounds[point]
        action = upper.best_action(
            self._dynamics, belief, bounds, following.upper_bound, self._by_branch
        )
        stage.upper_bound.drops[point] = stage.upper_bound.corners @ belief - bounds[action]
        return action
