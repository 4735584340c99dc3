"""A finite POMDP with a discount per action and a set of allowed actions per state."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from maintenv.core import Bools, Floats, Ints

Sparse: TypeAlias = Any  # a scipy.sparse.csr_array

_ROW_TOLERANCE = 1e-8
_HORIZON_STEPS = 4


@dataclass(frozen=True)
class Pomdp:
    """Action `a` in state `s` earns `rewards[s, a]`, and what follows counts `discounts[a]` times.

    The transition matrix is `effects[a] @ evolution`: the action leads to an afterstate, from
    which the process moves on alike for all actions. This keeps many actions cheap; where there
    is no such structure, `evolution` is the identity. The new state then gives an observation.
    One that depends on the action too is written by keeping the last action in the state.

    Action 0 is allowed everywhere. Rows of actions that are not allowed are ignored.
    """

    effects: tuple[Sparse, ...]  # for each action: (states, afterstates)
    evolution: Sparse  # (afterstates, states)
    observations: Sparse  # (states, observations)
    rewards: Floats  # (states, actions)
    discounts: Floats  # (actions,)
    allowed: Bools  # (states, actions)
    start: Floats  # (states,)

    def __post_init__(self) -> None:
        sums = [effect.sum(axis=1)[self.allowed[:, a]] for a, effect in enumerate(self.effects)]
        sums += [self.evolution.sum(axis=1), self.observations.sum(axis=1), [self.start.sum()]]
        if not np.allclose(np.concatenate(sums), 1, rtol=0, atol=_ROW_TOLERANCE):
            raise ValueError("probabilities should sum to 1")
        if not self.allowed[:, 0].all() or not self.is_visible(self.allowed):
            raise ValueError("the allowed actions should include 0 and follow from what is seen")
        if np.ptp(self.groups[self.start > 0]) > 0:
            raise ValueError("the starting states should lie in one group")

    @cached_property
    def groups(self) -> Ints:
        """A label for each state, shared by states that can give the same observation.

        The agent always knows the label, so each belief and alpha vector covers one group only.
        """
        states, observations = self.observations.shape
        links = sparse.csr_array(self.observations, copy=True)
        links.eliminate_zeros()
        rows = np.pad(links.indptr, (0, observations), "edge")
        graph = sparse.csr_array(
            (links.data, links.indices + states, rows), shape=(states + observations,) * 2
        )
        labels = connected_components(graph, directed=False)[1][:states]
        return np.unique(labels, return_inverse=True)[1].astype(np.int64)

    def is_visible(self, by_state: Any) -> bool:
        """Whether `by_state` is the same throughout each group."""
        first = np.unique(self.groups, return_index=True)[1]
        return bool((by_state == by_state[first[self.groups]]).all())

    @cached_property
    def horizon(self) -> float:
        """A bound on the discounted number of steps: what an error per step can add up to.

        Single actions may go undiscounted, as long as they cannot follow each other for ever.
        """
        left, steps, bound = np.ones(len(self.start)), 0.0, np.inf
        for _ in range(_HORIZON_STEPS):
            steps += left.max()
            left = np.where(self.allowed, self.expected(left), 0).max(axis=1)
            if left.max() < 1:
                bound = min(bound, steps / (1 - left.max()))
        if not np.isfinite(bound):
            raise ValueError("the discounts should make the far future count for nothing")
        return float(bound)

    def expected(self, values: Floats) -> Floats:
        """The discounted expectation of the next state's value, by state and action."""
        after = self.evolution @ values
        expected: Floats = np.stack([effect @ after for effect in self.effects], axis=1)
        return expected * self.discounts

    def lookahead(self, values: Floats) -> Floats:
        """Action values given the next states' `values`; -inf where not allowed."""
        return np.where(self.allowed, self.rewards + self.expected(values), -np.inf)

    def shaped(self, potential: Floats) -> Pomdp:
        """The same decisions, with every policy's value at a belief b lowered by b . potential."""
        return replace(self, rewards=self.rewards + self.expected(potential) - potential[:, None])
