"""Bounds that need no search: QMDP from above, and the value of a simple rule from below.

Both come from linear solves. A residual of e per step moves a value by at most e times
`Pomdp.horizon`, the most discounted steps that an episode can have. Each bound is widened by that
much, so it holds however the solve went.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from maintenv.core import Floats, Ints
from maintenv.models.pomdp import Pomdp

from .. import NO_LIMIT, TimeLimit
from ..mdp import policy_iteration
from .graph import NO_CHANCE

_MOST_STATES_FACTORISED = 1500
_MOST_BLIND_RULES = 32  # valuing one takes a pass over all actions
_PRECISION = 1e-14
_ERROR_PER_STEP = 4e-14  # relative


def qmdp_values(pomdp: Pomdp) -> Floats:
    """Optimal action values if the state were seen, by policy iteration; -inf if not allowed.

    Their average over a belief bounds its action values from above.
    """
    actions = range(len(pomdp.effects))

    def values_of(policy: Ints) -> Floats:
        return _policy_values(pomdp, np.equal.outer(policy, actions).astype(float))

    _, values, action_values = policy_iteration(values_of, pomdp.backup, len(pomdp.start))
    residual = float((action_values.max(axis=1) - values).max())
    return action_values + max(residual, 0) * pomdp.horizon


def constant_upper_q(pomdp: Pomdp) -> Floats:
    """The plainest upper bound on action values: the best reward at every step."""
    best = max(pomdp.rewards[pomdp.allowed].max(), 0)
    return np.where(pomdp.allowed, best * pomdp.horizon, -np.inf)


def rule_chances(pomdp: Pomdp, rule: Ints) -> Floats:
    """By state, the chance of each action under a rule that takes `rule[last observation]`."""
    if pomdp.shown is not None and np.ptp(rule) > 0:
        raise ValueError("where observations depend on the action, a rule should take only one")
    taken = np.equal.outer(rule, range(len(pomdp.effects)))  # (observations, actions)
    chances: Floats = pomdp.observations @ (taken & pomdp.shown_after[0, :, None])
    if chances[~pomdp.allowed].any():
        raise ValueError("the rule takes an action that is not allowed")
    return chances


def rule_values(pomdp: Pomdp, rule: Ints) -> Floats:
    """The value of each action if `rule` is followed at all later steps."""
    chances = rule_chances(pomdp, rule)
    values = _policy_values(pomdp, chances)
    action_values = pomdp.backup(values)
    earned = (chances * np.where(pomdp.allowed, action_values, 0)).sum(axis=1)
    residual = float((values - earned).max())
    return action_values - max(residual, 0) * pomdp.horizon


def blind_rules(pomdp: Pomdp) -> list[Ints]:
    """Rules that always take one action. Of very many, those with the best mean reward."""
    actions = np.flatnonzero(pomdp.allowed.all(axis=0))
    by_reward = np.argsort(-pomdp.rewards[:, actions].mean(axis=0), kind="stable")
    kept = np.sort(actions[by_reward[:_MOST_BLIND_RULES]])
    return [np.full(pomdp.observations.shape[1], action) for action in kept]


def best_rule(
    pomdp: Pomdp, rules: Sequence[Ints], time_limit: TimeLimit = NO_LIMIT
) -> tuple[Ints, Floats]:
    """The rule worth most at the start, and its `rule_values`. Given none, always action 0."""
    valued = []
    for rule in rules or [np.zeros(pomdp.observations.shape[1], np.int64)]:
        valued.append((rule, rule_values(pomdp, rule)))
        valued = [max(valued, key=lambda pair: start_value(pomdp, pair[1]))]
        if time_limit.is_up():
            break
    return valued[0]


def start_value(pomdp: Pomdp, action_values: Floats) -> float:
    """The best of `action_values` averaged over the starting belief."""
    possible = pomdp.start > 0
    return float((pomdp.start[possible, None] * action_values[possible]).sum(axis=0).max())


def rounding(pomdp: Pomdp, values: Floats) -> float:
    """What rounding and the merging of near-equal beliefs can cost bounds the size of `values`."""
    # A state whose tiny chance is dropped may hold a penalty far beyond any of `values`.
    steepest = np.abs(pomdp.rewards[pomdp.allowed]).max() * pomdp.horizon
    dropped = NO_CHANCE * len(pomdp.start) * steepest
    return float((_ERROR_PER_STEP * np.abs(values).max() + dropped) * pomdp.horizon)


def _policy_values(pomdp: Pomdp, chances: Floats) -> Floats:
    """State values when actions are drawn from `chances`, of shape (states, actions)."""
    rewards: Floats = np.where(chances > 0, chances * pomdp.rewards, 0).sum(axis=1)
    weights = chances * pomdp.discounts
    effect = sum(
        sparse.diags_array(weights[:, action]) @ pomdp.effects[action]
        for action in np.flatnonzero(chances.any(axis=0))
    )
    states = len(rewards)
    if states <= _MOST_STATES_FACTORISED:
        system = sparse.eye_array(states) - effect @ pomdp.evolution
        return np.asarray(linalg.spsolve(system.tocsc(), rewards))
    system = linalg.LinearOperator(
        (states, states), lambda values: values - effect @ (pomdp.evolution @ values), dtype=float
    )
    precision = min(_PRECISION * pomdp.horizon, 1e-6)
    return np.asarray(linalg.gmres(system, rewards, rtol=precision, restart=150, maxiter=3)[0])
