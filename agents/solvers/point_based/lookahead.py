"""A fixed value function V from a policy's alpha vectors, and the exact lookahead under it.

V(b) is the best vector's average under the belief b, and

    Q(b, a) = b . r_a + discount_a * sum over observations o of max over vectors of m_o . vector,

where m_o(s) is the chance of arriving in s and observing o. The sum runs over every observation,
so Q is exact. Its cost grows with the number of vectors, and a search can leave tens of thousands.
So V keeps only a few for each group. That leaves an estimate of a policy's value unbiased, since
any fixed V will do, and adds little to its noise.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maintenv.core import Bools, Floats, Ints
from maintenv.models.matrices import Sparse
from maintenv.models.pomdp import Pomdp

from .policy import AlphaPolicy, batches

MOST_VECTORS = 64  # of V, in one group
# The simulation that shows which vectors matter:
_TRIAL_LANES = 64
_TRIAL_STEPS = 40
_TRIAL_RANDOM_SHARE = 0.2  # of its actions, since the agents to be scored stray from the policy


class _Group(NamedTuple):
    """A group of more than one state."""

    states: Ints
    vectors: Floats  # (vectors, the group's states)
    sources: Sparse  # (the group's observations, its states): the chance of each observation
    shown: Bools  # (the group's observations, actions): whether it can follow the action


class Lookahead:
    """V and Q for `Planner.lookahead`, on any POMDP.

    Args:
        pomdp: The true model, with no shaping of its rewards.
        policy: The policy whose vectors make up V.
    """

    def __init__(self, pomdp: Pomdp, policy: AlphaPolicy) -> None:
        self._pomdp = pomdp
        sizes = np.bincount(pomdp.groups)
        # (states,): V where a state is alone in its group, and so known for sure; elsewhere 0.
        self._known_values = np.zeros(len(pomdp.start))
        for state in np.flatnonzero(sizes[pomdp.groups] == 1):
            self._known_values[state] = policy.vectors(pomdp.groups[state]).max()

        vectors = {group: policy.vectors(group) for group in np.flatnonzero(sizes > 1).tolist()}
        too_many = [group for group in vectors if len(vectors[group]) > MOST_VECTORS]
        if too_many:
            beliefs = _trial_beliefs(pomdp, policy)
            for group in too_many:
                uniform = np.full(sizes[group], 1 / sizes[group])  # for a group that was not met
                vectors[group] = _most_useful(vectors[group], np.array([uniform, *beliefs[group]]))
        self._groups = [_group(pomdp, group, vectors[group]) for group in vectors]

    def __call__(self, beliefs: Floats, actions: Ints) -> tuple[Floats, Floats]:
        """Give V at each belief, and Q for one action there.

        Args:
            beliefs: (rows, states), each within one group and summing to 1.
            actions: (rows,), an allowed action for each belief.

        Returns:
            V and Q, each of shape (rows,).
        """
        pomdp = self._pomdp
        values, backups = np.empty(len(beliefs)), np.empty(len(beliefs))
        for part in batches(len(beliefs), len(pomdp.start) + MOST_VECTORS):
            before, taken = beliefs[part], actions[part]
            rewards = np.einsum("rs,rs->r", before, pomdp.rewards.T[taken])
            later = self._expected_value(pomdp.predicted(before, taken), taken)
            values[part] = self._value(before)
            backups[part] = rewards + pomdp.discounts[taken] * later
        return values, backups

    def _value(self, beliefs: Floats) -> Floats:
        values: Floats = beliefs @ self._known_values
        for group in self._groups:
            rows, masses = _masses_in(group, beliefs)
            values[rows] += (group.vectors @ masses).max(axis=0)
        return values

    def _expected_value(self, arrivals: Floats, actions: Ints) -> Floats:
        """The mean of V over the next observation, given the (rows, states) chances of arriving."""
        expected: Floats = arrivals @ self._known_values
        for group in self._groups:
            rows, masses = _masses_in(group, arrivals)
            if len(rows):
                expected[rows] += _sum_over_observations(group, masses, actions[rows])
        return expected


def _group(pomdp: Pomdp, group: int, vectors: Floats) -> _Group:
    states = np.flatnonzero(pomdp.groups == group)
    sources = sparse.csr_array(pomdp.observations[states].T)
    observations = np.flatnonzero(np.diff(sources.indptr))
    return _Group(states, vectors, sources[observations], pomdp.shown_after.T[observations])


def _masses_in(group: _Group, chances: Floats) -> tuple[Ints, Floats]:
    """The rows of `chances` that reach the group, and their (group's states, rows) part of it."""
    within = chances[:, group.states]
    rows = np.flatnonzero(within.any(axis=1))
    return rows, np.ascontiguousarray(within[rows].T)


def _sum_over_observations(group: _Group, masses: Floats, actions: Ints) -> Floats:
    """For each column of `masses`, the sum of each observation's chance times the V after it.

    V scales with the masses, so they need not be divided by that chance.
    """
    sources, total = group.sources, np.zeros(masses.shape[1])
    for first, end, shown in zip(sources.indptr[:-1], sources.indptr[1:], group.shown, strict=True):
        states, chances = sources.indices[first:end], sources.data[first:end]
        columns = slice(None) if shown.all() else np.flatnonzero(shown[actions])
        values = (group.vectors[:, states] * chances) @ masses[states][:, columns]
        total[columns] += values.max(axis=0)
    return total


def _trial_beliefs(pomdp: Pomdp, policy: AlphaPolicy) -> dict[int, list[Floats]]:
    """By group, the beliefs over its states that a short, seeded simulation meets."""
    generator = np.random.default_rng(0)
    sources = sparse.csr_array(pomdp.observations.T)  # (observations, states)
    beliefs = np.tile(pomdp.start, (_TRIAL_LANES, 1))
    met: dict[int, list[Floats]] = defaultdict(list)
    for _ in range(_TRIAL_STEPS):
        states = beliefs.argmax(axis=1)
        for belief, group in zip(beliefs, pomdp.groups[states].tolist(), strict=True):
            met[group].append(belief[pomdp.groups == group])
        actions = policy.action_values(beliefs).argmax(axis=1)
        straying = generator.random(_TRIAL_LANES) < _TRIAL_RANDOM_SHARE
        actions[straying] = _draw(pomdp.allowed[states[straying]].astype(float), generator)

        arrivals = pomdp.predicted(beliefs, actions)
        observations = _draw(arrivals @ pomdp.observations * pomdp.shown_after[actions], generator)
        beliefs = arrivals * sources[observations].toarray()
        beliefs /= beliefs.sum(axis=1, keepdims=True)
    return met


def _draw(weights: Floats, generator: np.random.Generator) -> Ints:
    """One column for each row, with a chance in proportion to its weight."""
    totals = weights.cumsum(axis=1)
    thresholds = generator.random((len(weights), 1)) * totals[:, -1:]
    columns: Ints = (totals > thresholds).argmax(axis=1)
    return columns


def _most_useful(vectors: Floats, beliefs: Floats) -> Floats:
    """At most `MOST_VECTORS` of `vectors`, each the one that then adds most to V at `beliefs`."""
    parts = batches(len(beliefs), len(vectors))
    best_somewhere = np.concatenate([(beliefs[part] @ vectors.T).argmax(axis=1) for part in parts])
    candidates = vectors[np.unique(best_somewhere)]
    values = candidates @ beliefs.T  # (candidates, beliefs)
    chosen = [int(values.sum(axis=1).argmax())]
    gains = np.maximum(values - values[chosen[0]], 0)  # over the best of those chosen so far
    while len(chosen) < MOST_VECTORS and gains.any():
        chosen.append(int(gains.sum(axis=1).argmax()))
        gains = np.maximum(gains - gains[chosen[-1]], 0)
    useful: Floats = candidates[chosen]
    return useful
