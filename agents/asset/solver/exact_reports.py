"""The optimum where an inspection costs money, and tells the level.

Between two pieces of news nothing is learnt, but that no failure has shown. So from any belief the
best course is a *plan*: wait n periods, and then inspect or treat; or never do anything. A plan's
value is linear in the belief, so it is an alpha vector, and the best of them is the exact optimum
at every belief. With W the period's chances without a failure, f those of one, c the period's
expected cost and V the values of known levels, waiting a period turns a vector v into

    B v = -c + discount * (W v + f V[new]).

Inspecting is worth B V less its cost. A treatment leaves a known level, where the period is then
waited out. Those two sets of known levels are the states of a semi-Markov decision process, whose
actions are the plans. Policy iteration solves it.

Values are kept relative to that of a new asset, and each period is charged the mean rate in their
place. One form then serves both objectives: an average takes a discount just below 1.

**The guarantee.** If one more backup moves no value by more than e, the optimal rate is within 2 e
a period of ours, since a period holds at most two decisions. The longest wait is one after which
less than 1e-13 of the discounted chance is left at levels that still wear.
"""

from __future__ import annotations

import numpy as np

from maintenv.core import Floats, InputError, Ints, compiled
from maintenv.envs.asset import INSPECT, WAIT, Dynamics, Knowledge

from ...solvers.mdp import policy_iteration

MAX_ENTRIES = 20_000_000  # waits times actions times levels
MAX_WORK = 4e9  # that times levels
_VANISHING = 1e-10  # the discount of a period falls short of 1 by this, for an average
_TAIL = 1e-13
_ROUNDING = 1e-13
_MOST_PRODUCTS = 4_000_000  # of beliefs and plans at once


@compiled
def _wait_longer(lasting: Floats, gains: Floats, plans: Floats) -> None:
    """Fill (waits, actions, levels) `plans` from its first row. Wear only lowers a level."""
    for wait in range(1, len(plans)):
        for action in range(plans.shape[1]):
            after = plans[wait - 1, action]
            for level in range(len(gains)):
                value = gains[level]
                for lower in range(level + 1):
                    value += lasting[level, lower] * after[lower]
                plans[wait, action, level] = value


class ExactReports:
    """The optimum from new lies from `lower` to `upper`, in the objective's unit.

    The process has two states for each level: free to act, and just treated. Its action
    `n * actions + a` waits n periods and then takes the env's action `a + 1`. The last is never.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, levels = dynamics, dynamics.levels
        self._discount = min(dynamics.period_discount, 1 - _VANISHING)
        self._lasting = self._discount * dynamics.survives.toarray()
        self._actions = len(dynamics.action_names) - 1
        self._squares = self._powers_until_settled()
        self._waits = self._longest_wait() + 1
        self._forever = np.linalg.inv(np.eye(levels) - self._lasting)
        self._rate = 0.0  # the mean reward of a period, as of the last evaluation
        self._policy, values, backup = policy_iteration(self._values_of, self._backup, 2 * levels)

        residual = np.abs(backup.max(axis=1) - values).max() + _ROUNDING * np.abs(values).max()
        is_average = dynamics.period_discount == 1
        error = 2 * residual + is_average * _VANISHING * np.ptp(values)
        scale = self._scale = 1 / (dynamics.period if is_average else 1 - self._discount)
        self.lower, self.upper = (self._rate - error) * scale, (self._rate + error) * scale

    def _powers_until_settled(self) -> list[Floats]:
        """The discounted chances without a failure over 1, 2, 4, ... periods."""
        levels, squares = self._dynamics.levels, [self._lasting]
        while self._unsettled(squares[-1]) > _TAIL:
            entries = 2 ** (len(squares) - 1) * self._actions * levels
            if entries > MAX_ENTRIES or entries * levels > MAX_WORK:
                raise InputError(
                    f"period: the asset can go unseen for {2 ** (len(squares) - 1):,} periods, "
                    f"which is past the planner's limit for {levels} levels; give a longer period"
                )
            squares.append(squares[-1] @ squares[-1])
        return squares

    def _unsettled(self, chances: Floats) -> float:
        still_wears = self._dynamics.survives.diagonal() < 1
        return float((chances @ still_wears).max())

    def _longest_wait(self) -> int:
        wait, chances = 0, np.eye(self._dynamics.levels)
        for power, square in reversed(list(enumerate(self._squares))):
            if self._unsettled(chances @ square) > _TAIL:
                wait, chances = wait + 2**power, chances @ square
        return wait + 1

    def _backup(self, values: Floats) -> Floats:
        """(states, plans). The plans' vectors are kept, since the last ones are the policy."""
        dynamics, (free, treated) = self._dynamics, np.split(values, 2)
        gains = -dynamics.period_costs - self._rate  # a failure leads to V[new], which is 0
        plans = np.empty((self._waits, self._actions, dynamics.levels))
        plans[0] = treated[dynamics.to[INSPECT:]]
        plans[0, 0] = gains + self._lasting @ free
        plans[0] -= dynamics.action_costs[INSPECT:, None]
        _wait_longer(self._lasting, gains, plans)
        self._plans = np.vstack([plans.reshape(-1, dynamics.levels), self._forever @ gains])
        backup = np.vstack([self._plans.T, self._plans.T])
        backup[dynamics.levels :, : self._actions] = -np.inf  # a treated asset waits first
        return backup

    def _values_of(self, policy: Ints) -> Floats:
        dynamics, levels = self._dynamics, self._dynamics.levels
        states = np.arange(2 * levels)
        # Policy iteration starts from action 0, which a treated asset takes a period later.
        policy[levels:] = np.where(policy[levels:] == 0, self._actions, policy[levels:])
        waits, actions = np.divmod(policy, self._actions)
        actions, is_never = actions + INSPECT, waits == self._waits
        inspects = (actions == INSPECT) & ~is_never

        # The discounted chance of each level after the waiting, and of all periods till then.
        reached, spent = np.eye(levels)[states % levels], np.zeros((2 * levels, levels))
        block = np.eye(levels)  # the sum of the powers below the present square
        for power, square in enumerate([*self._squares, self._squares[-1] @ self._squares[-1]]):
            rows = ((waits + inspects) >> power & 1).astype(bool)
            spent[rows] += reached[rows] @ block
            reached[rows] = reached[rows] @ square
            block = block + block @ square
        spent[is_never], reached[is_never] = self._forever[states[is_never] % levels], 0.0

        paid = reached.sum(axis=1)
        # An inspection is paid at the start of its period, unless the asset has failed before.
        paid[inspects] = self._lasted_until(states[inspects] % levels, waits[inspects])
        rewards = -spent @ dynamics.period_costs - paid * dynamics.action_costs[actions * ~is_never]
        moves = np.zeros((2 * levels, 2 * levels))
        targets = np.where(
            inspects[:, None], states[:levels], levels + dynamics.to[actions * ~is_never]
        )
        np.add.at(moves, (states[:, None], targets), reached)
        system = np.eye(2 * levels) - moves
        system[:, dynamics.new] = spent.sum(axis=1)  # that value is 0, so its column has the rate
        values: Floats = np.linalg.solve(system, rewards)
        self._rate, values[dynamics.new] = float(values[dynamics.new]), 0.0
        return values

    def _lasted_until(self, levels: Ints, waits: Ints) -> Floats:
        reached = np.eye(self._dynamics.levels)[levels]
        for power, square in enumerate(self._squares):
            rows = (waits >> power & 1).astype(bool)
            reached[rows] = reached[rows] @ square
        return np.asarray(reached.sum(axis=1))

    def action_values(self, known: Knowledge) -> Floats:
        now = known.chances @ self._plans[: self._actions].T
        values = np.column_stack([self._best_wait(known.chances)[1], now])
        if self._dynamics.period_discount < 1:
            values += self._rate / (1 - self._discount)
        return values

    def value_of(self, other: ExactReports) -> float:
        """What the plans of `other` earn here."""
        waits, actions = np.divmod(other._policy, self._actions)
        waits = np.where(waits == other._waits, self._waits, np.minimum(waits, self._waits - 1))
        own_rate = self._rate
        self._values_of(waits * self._actions + actions)
        rate, self._rate = self._rate, own_rate
        return rate * self._scale

    def next_steps(self, known: Knowledge) -> tuple[Ints, Ints]:
        """For each belief, if it waits today: for how long, and what comes then. WAIT is never."""
        waits, actions = np.divmod(self._best_wait(known.chances)[0], self._actions)
        return waits, np.where(waits == self._waits, WAIT, actions + INSPECT)

    def _best_wait(self, chances: Floats) -> tuple[Ints, Floats]:
        """The best plan that begins by waiting, and its value. A tie goes to never acting."""
        waiting, numbers, values = self._plans[self._actions :], [], []
        for part in np.array_split(chances, len(chances) * len(waiting) // _MOST_PRODUCTS + 1):
            worths = part @ waiting.T
            best = worths.max(axis=1, initial=-np.inf)
            is_idle = worths[:, -1] >= best - 1e-9 * np.abs(self._plans[0]).max()
            numbers.append(np.where(is_idle, len(waiting) - 1, worths.argmax(axis=1)))
            values.append(best)
        return np.concatenate(numbers) + self._actions, np.concatenate(values)
