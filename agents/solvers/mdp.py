"""Exact solutions of a finite MDP: discounted, on average, and to a horizon.

**The guarantee.** Let V be any values, and TV their backup. With a discount g, the optimum lies
within TV + g / (1 - g) times the least and the greatest entry of TV - V (MacQueen, 1966). The best
long-run average lies between that least and greatest entry themselves, from every state (Odoni,
1969, doi:10.1287/opre.17.5.857). So the bounds hold however V was found.

V comes from policy iteration (Howard, 1960). An average is approached through a discount just
below 1, at which a policy has values even if its chain falls into several closed classes.

The iterations take functions and not only an `Mdp`, so that a model with a structure of its own
can use them without writing its matrix out.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from maintenv.core import Floats, Ints
from maintenv.models.mdp import Chain, Mdp

VANISHING_RATE = 1e-11  # of discount in a unit of time, by which an average is approached
_MOST_IMPROVEMENTS = 200
_TIE = 1e-12  # relative
_ROUNDING = 1e-14  # relative


class MdpSolution(NamedTuple):
    """The best policy, and proven bounds on the optimum from each state.

    Attributes:
        policy: (states,), the best action.
        action_values: (states, actions). For an average they are relative to that of state 0.
        lower: (states,), a bound from below on the discounted value or the long-run average.
        upper: (states,), one from above.
    """

    policy: Ints
    action_values: Floats
    lower: Floats
    upper: Floats


def solve_mdp(mdp: Mdp) -> MdpSolution:
    """The discounted optimum; or for a discount of 1, the best long-run average."""
    if mdp.discount < 1:
        policy, values, action_values = policy_iteration(
            lambda policy: discounted_values(mdp.under(policy)), mdp.backup, len(mdp.rewards)
        )
        best, ahead = action_values.max(axis=1), mdp.discount / (1 - mdp.discount)
    else:
        policy, values, action_values = policy_iteration(
            lambda policy: relative_values(mdp.under(policy))[0],
            lambda values: mdp.backup((1 - VANISHING_RATE) * values),
            len(mdp.rewards),
        )
        action_values, best, ahead = mdp.backup(values), np.zeros(len(values)), 1.0
    gains = action_values.max(axis=1) - values
    margin = _ROUNDING * np.abs(values).max() * (1 + ahead)
    lower, upper = best + ahead * gains.min() - margin, best + ahead * gains.max() + margin
    return MdpSolution(policy, action_values, lower, upper)


def policy_iteration(
    values_of: Callable[[Ints], Floats], backup: Callable[[Floats], Floats], states: int
) -> tuple[Ints, Floats, Floats]:
    """Improve on always taking action 0, until no state gains by another action.

    Args:
        values_of: From a policy, (states,), to its values, (states,).
        backup: From values to the (states, actions) values of each action.
        states: Their number.

    Returns:
        The last policy, its values, and their backup.
    """
    policy = np.zeros(states, np.int64)
    for _ in range(_MOST_IMPROVEMENTS):
        values = values_of(policy)
        action_values = backup(values)
        gains = action_values.max(axis=1) - action_values[np.arange(states), policy]
        better = gains > _TIE * np.abs(values).max()
        if not better.any():
            break
        policy[better] = action_values.argmax(axis=1)[better]
    return policy, values, action_values


def discounted_values(chain: Chain) -> Floats:
    return _solved(sparse.eye_array(len(chain.rewards)) - chain.transitions, chain.rewards)


def relative_values(chain: Chain) -> tuple[Floats, float]:
    """Each state's value beside that of state 0, and the long-run average from state 0."""
    states = len(chain.rewards)
    fading = sparse.diags_array(1 - VANISHING_RATE * chain.durations)
    system = sparse.csc_array(sparse.eye_array(states) - fading @ chain.transitions)
    # The value of state 0 is known to be 0, so its column serves for the average.
    solved = _solved(sparse.hstack([chain.durations[:, None], system[:, 1:]]), chain.rewards)
    return np.append(0.0, solved[1:]), float(solved[0])


def _solved(system: object, sides: Floats) -> Floats:
    return np.atleast_1d(spsolve(sparse.csc_array(system), sides))


def backward_induction(
    backup: Callable[[Floats, int], Floats], end_values: Floats, horizon: int
) -> list[Floats]:
    """For each step from 0, the (states, actions) optimal values until the horizon.

    `backup` takes the values of the next step's states, and the step. `end_values` are those of
    the states after the last.
    """
    by_step, values = [], end_values
    for step in reversed(range(horizon)):
        by_step.append(backup(values, step))
        values = by_step[-1].max(axis=1)
    return by_step[::-1]


def relative_value_iteration(
    best_backup: Callable[[Floats], Floats], values: Floats, step: float = 1.0
) -> Iterator[Floats]:
    """Yield TV - V for ever. Between yields, `values` move in place by `step` of the way to TV."""
    while True:
        gains = best_backup(values) - values
        yield gains
        values += step * (gains - gains.flat[0])
