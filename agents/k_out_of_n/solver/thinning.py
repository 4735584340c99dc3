"""Trade a little of a policy's worth for far fewer nodes, which makes it quicker to score against.

Each round keeps the nodes that are used most, and makes each anew for the mean of the beliefs that
it then serves. The new policy's cost is proven like any other's.
"""

import numpy as np

from maintenv.core import normalised

from ...solvers import NO_LIMIT
from .improvement import Decisions, Policy, play_policy, policy_for
from .system import System
from .vectors import cheapest, costs_ahead_of_every_action

_EPISODES, _STEPS = 2000, 25
_KEPT_A_ROUND = 0.75  # dropping more nodes at once loses more


def thinned(system: System, policy: Policy, nodes: int) -> Policy:
    """A policy like `policy`, with at most `nodes` nodes."""
    generator = np.random.default_rng(0)
    while len(policy.vectors) > nodes:
        count = max(int(_KEPT_A_ROUND * len(policy.vectors)), nodes)
        decisions = _typical_decisions(system, policy, count, generator)
        policy = policy_for(system, decisions, policy, NO_LIMIT, keep_old=False)
    return policy


def _typical_decisions(
    system: System, policy: Policy, count: int, generator: np.random.Generator
) -> Decisions:
    """For the `count` nodes that are used most, the mean belief and the best action there."""
    episodes = play_policy(system, policy, (_EPISODES, _STEPS), generator)
    beliefs = episodes.reshape(-1, system.components, system.levels)
    # Milder than the discount, since a node that is first met late may be met again and again.
    weights = np.tile(system.discount ** (np.arange(_STEPS) / 2), _EPISODES)
    use = np.bincount(cheapest(policy.vectors, beliefs)[0], weights)
    most_used = np.argsort(-use, kind="stable")[:count]

    serving, _ = cheapest(policy.vectors[most_used], beliefs)
    sums = np.zeros((len(most_used), system.components, system.levels))
    np.add.at(sums, serving, beliefs * weights[:, None, None])
    means = normalised(sums[np.unique(serving)])
    costs = costs_ahead_of_every_action(system, policy.vectors, means)
    return Decisions(means, costs.argmin(axis=1))
