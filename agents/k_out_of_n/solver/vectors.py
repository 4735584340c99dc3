"""A cost function V that is the least of some vectors over the states, and one step ahead of it.

V scales with the belief. So V of a next belief that is not normalised is the chance of its outcome
times V of the normalised one, and an expectation is a plain sum over outcomes.
"""

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.k_out_of_n import CHOICES

from ...solvers import NO_LIMIT, TimeLimit
from .system import System, chunks, joint

_MOST_OUTCOME_ENTRIES = 2**21  # held at once


def cheapest(
    vectors: Floats, beliefs: Floats, time_limit: TimeLimit = NO_LIMIT
) -> tuple[Ints, Floats]:
    """The best vector at each product belief, and V there."""
    best, least = np.zeros(len(beliefs), np.int64), np.zeros(len(beliefs))
    by_state = np.ascontiguousarray(vectors.T)
    for rows in chunks(len(beliefs), max(vectors.shape) // 4 + 1):
        time_limit.check()
        costs = joint(beliefs[rows]) @ by_state
        best[rows] = costs.argmin(axis=1)
        least[rows] = costs[np.arange(len(costs)), best[rows]]
    return best, least


def least_costs(vectors: Floats, beliefs: Floats) -> Floats:
    """V at each belief, for scoring: what the vectors do not share is in single precision."""
    shared = vectors.mean(axis=0)
    scale = np.abs(vectors - shared).max() or 1.0
    least, own = np.zeros(len(beliefs)), ((vectors - shared) / scale).astype(np.float32)
    for rows in chunks(len(beliefs), max(vectors.shape) // 4 + 1):
        masses = _by_state(beliefs[rows])
        least[rows] = shared @ masses + scale * (own @ masses.astype(np.float32)).min(
            axis=0
        ).astype(float)
    return least


def _by_state(beliefs: Floats) -> Floats:
    """(states, rows): `joint`, with the long axis last, where NumPy is far quicker."""
    first, *others = np.ascontiguousarray(beliefs.transpose(1, 2, 0))
    for chances in others:
        first = (first[:, None] * chances).reshape(-1, len(beliefs))
    return np.asarray(first)


def cost_ahead(system: System, vectors: Floats, beliefs: Floats, actions: Ints) -> Floats:
    """For each product belief and its action: the step's cost plus the discounted mean of V."""
    costs = np.zeros(len(beliefs))
    outcomes_a_row = int(system.outcome_counts(actions).mean()) + 1 if len(actions) else 1
    size = max(1, _MOST_OUTCOME_ENTRIES // (outcomes_a_row * system.states))
    for first in range(0, len(beliefs), size):
        rows = slice(first, first + size)
        outcomes = system.outcomes(actions[rows])
        least = least_costs(vectors, system.following(beliefs[rows], outcomes))
        ahead = system.discount * np.bincount(outcomes.rows, least)
        costs[rows] = system.step_costs(beliefs[rows], actions[rows]) + ahead
    return costs


def costs_ahead_of_every_action(
    system: System, vectors: Floats, beliefs: Floats, time_limit: TimeLimit = NO_LIMIT
) -> Floats:
    """(beliefs, actions): `cost_ahead`, with the work shared between the actions."""
    outcomes = len(system.branch_choices) ** system.components
    blocks = [
        np.ascontiguousarray(vectors[some].T) for some in chunks(len(vectors), outcomes // 4 + 1)
    ]
    costs = np.zeros((len(beliefs), len(system.action_costs)))
    for rows in chunks(len(beliefs), outcomes * blocks[0].shape[1]):
        masses = system.every_branch(beliefs[rows])
        least = np.full((len(masses), outcomes), np.inf)
        for block in blocks:
            time_limit.check()
            np.minimum(least, _least_by_outcome(block, masses), out=least)
        failure_costs = joint(beliefs[rows]) @ system.state_costs
        costs[rows] = failure_costs[:, None] + system.discount * _sum_by_action(system, least)
    return costs + system.action_costs


def _least_by_outcome(by_state: Floats, masses: Floats) -> Floats:
    """(beliefs, outcomes), from vectors (states, vectors) and `System.every_branch`."""
    count, components, branches, levels = masses.shape
    values = by_state[None]
    for component in range(components):  # each product turns an axis of levels into one of branches
        values = values.reshape(len(values), branches**component, levels, -1)
        values = masses[:, component, None] @ values
    least: Floats = values.reshape(count, branches**components, -1).min(axis=2)
    return least


def _sum_by_action(system: System, by_outcome: Floats) -> Floats:
    """(beliefs, actions), from a value for each outcome with the first component slowest."""
    belongs = (np.arange(len(CHOICES))[:, None] == system.branch_choices).astype(np.float64)
    values = by_outcome
    for component in range(system.components):
        values = belongs @ values.reshape(
            len(values), len(CHOICES) ** component, belongs.shape[1], -1
        )
    by_choices = values.reshape(len(values), *[len(CHOICES)] * system.components)
    return by_choices[:, *system.choices.T]
