"""A `Pomdp` from the matrices of the textbooks, whose observations depend on the action."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core import Bools, Floats, Ints
from .matrices import Sparse

_ROW_TOLERANCE = 1e-8
_HORIZON_STEPS = 4


@dataclass(frozen=True)
class Pomdp:
    """Action `a` in state `s` earns `rewards[s, a]`, and what follows counts `discounts[a]` times.

    The transition matrix is `effects[a] @ evolution`: the action leads to an afterstate, from
    which the process moves on alike for all actions. This keeps many actions cheap; where there
    is no such structure, `evolution` is the identity. The new state then gives an observation.
    Where that depends on the action too, each action has its own columns of `observations`.
    `from_matrices` builds all this from the usual matrices.

    Attributes:
        effects: For each action, the sparse (states, afterstates) chances. The rows of states
            that do not allow the action are ignored.
        evolution: The sparse (afterstates, states) chances.
        observations: Sparse (states, observations), the chance of each observation on arriving.
        rewards: (states, actions), each step's expected reward.
        discounts: (actions,), the discount over each action.
        allowed: (states, actions). Action 0 is allowed everywhere, and the agent must be able to
            tell from its last observation what else is.
        start: (states,), the belief at the start.
        shown: (actions, observations), the columns of `observations` that apply after each action.
            None if all do.

    Raises:
        ValueError: If chances do not sum to 1, or `allowed` or `start` do not fit the groups.
    """

    effects: tuple[Sparse, ...]
    evolution: Sparse
    observations: Sparse
    rewards: Floats
    discounts: Floats
    allowed: Bools
    start: Floats
    shown: Bools | None = None

    def __post_init__(self) -> None:
        sums = [effect.sum(axis=1)[self.allowed[:, a]] for a, effect in enumerate(self.effects)]
        sums += [self.evolution.sum(axis=1), [self.start.sum()]]
        sums += [self.observations @ columns for columns in self.shown_after]
        if not np.allclose(np.concatenate(sums), 1, rtol=0, atol=_ROW_TOLERANCE):
            raise ValueError("probabilities should sum to 1")
        if not self.allowed[:, 0].all() or not self.is_visible(self.allowed):
            raise ValueError("the allowed actions should include 0 and follow from what is seen")
        if np.ptp(self.groups[self.start > 0]) > 0:
            raise ValueError("the starting states should lie in one group")

    @property
    def shown_after(self) -> Bools:
        """(actions, observations): `shown`, also where that is None."""
        shape = len(self.effects), self.observations.shape[1]
        return np.broadcast_to(True if self.shown is None else self.shown, shape)

    @cached_property
    def groups(self) -> Ints:
        """(states,): a label from 0 up, shared by states that can give the same observation.

        The agent always knows the label, so each belief and alpha vector covers one group only.
        """
        return observation_groups(self.observations)

    def is_visible(self, by_state: Floats | Bools) -> bool:
        """Whether `by_state`, whose first axis is the state, is the same throughout each group."""
        _, first_states = np.unique(self.groups, return_index=True)
        return bool((by_state == by_state[first_states[self.groups]]).all())

    @cached_property
    def horizon(self) -> float:
        """A bound on the discounted number of steps: what an error per step can add up to.

        Single actions may go undiscounted, as long as they cannot follow each other for ever.
        """
        weights = np.ones(len(self.start))  # by state: the most that the k-th next step can count
        steps, bound = 0.0, np.inf  # `steps`: the most that the first k steps can count together
        for _ in range(_HORIZON_STEPS):
            steps += weights.max()
            weights = np.where(self.allowed, self.expected(weights), 0).max(axis=1)
            if weights.max() < 1:  # each further k steps count less by this factor
                bound = min(bound, steps / (1 - weights.max()))
        if not np.isfinite(bound):
            raise ValueError("the discounts should make the far future count for nothing")
        return float(bound)

    @cached_property
    def horizons(self) -> Floats:
        """(states,): `horizon` by state. Each is at least 1 plus the next one's discounted mean."""
        horizons = np.full(len(self.start), self.horizon)
        for _ in range(_HORIZON_STEPS - 1):
            later = np.where(self.allowed, self.expected(horizons), 0).max(axis=1)
            horizons = np.minimum(horizons, 1 + later)
        return horizons

    def expected(self, values: Floats) -> Floats:
        """The discounted expectation of the next state's value, by state and action."""
        after = self.evolution @ values
        expected: Floats = np.stack([effect @ after for effect in self.effects], axis=1)
        return expected * self.discounts

    def predicted(self, beliefs: Floats, actions: Ints) -> Floats:
        """The chance of each next state, for (rows, states) `beliefs` and an action for each."""
        after = np.empty((len(beliefs), self.evolution.shape[0]))
        for action in np.unique(actions):
            rows = actions == action
            after[rows] = beliefs[rows] @ self.effects[action]
        chances: Floats = after @ self.evolution
        return chances

    def backup(self, values: Floats) -> Floats:
        """The (states, actions) values given the next states' `values`; -inf where not allowed."""
        return np.where(self.allowed, self.rewards + self.expected(values), -np.inf)

    def shaped(self, potential: Floats) -> Pomdp:
        """The same decisions, with every policy's value at a belief b lowered by b . potential."""
        return replace(self, rewards=self.rewards + self.expected(potential) - potential[:, None])


def observation_groups(chances: Sparse) -> Ints:
    """`Pomdp.groups`, from the (states, observations) `chances`."""
    states, observations = chances.shape
    links = sparse.csr_array(chances, copy=True)
    links.eliminate_zeros()
    # The graph's vertices are the states, then the observations. Each state is linked to the
    # observations that it can give, whose own rows stay empty.
    row_starts = np.pad(links.indptr, (0, observations), "edge")
    vertices = states + observations
    graph = sparse.csr_array((links.data, links.indices + states, row_starts), (vertices,) * 2)
    _, components = connected_components(graph, directed=False)
    _, labels = np.unique(components[:states], return_inverse=True)
    return labels.astype(np.int64)


def from_matrices(
    transitions: Sequence[Sparse],
    emissions: Sequence[Sparse],
    rewards: Floats,
    start: Floats,
    discount: float,
) -> tuple[Pomdp, Callable[[Floats], Floats]]:
    """Build the model that the solvers take.

    The solvers need each belief to lie in one group of states (see `Pomdp.groups`). If the start
    does not, the model gets a copy of every state. The copies form a group that is left at the
    first step, and the start lies there.

    Args:
        transitions: For each action, the sparse (states, next states) chances.
        emissions: For each action, the sparse (next states, observations) chances.
        rewards: (states, actions), each step's expected reward.
        start: (states,), the belief at the start.
        discount: The discount over one step.

    Returns:
        The model, and a function that turns (rows, states) beliefs into beliefs over its states.

    Raises:
        ValueError: If chances do not sum to 1.
    """
    states, actions = rewards.shape
    effects = [sparse.csr_array(matrix) for matrix in transitions]
    observations, shown = _side_by_side(emissions)
    groups = observation_groups(observations)
    copied = bool(np.ptp(groups[start > 0]) > 0)
    if copied:
        effects = [sparse.vstack([effect, effect], format="csr") for effect in effects]
        rewards = np.vstack([rewards, rewards])
        start = np.concatenate([np.zeros(states), start])
        # One more observation, which every copy would give, makes them one group.
        observations = sparse.block_diag([observations, np.ones((states, 1))])
        shown = np.column_stack([shown, np.ones(actions, bool)])
    pomdp = Pomdp(
        effects=tuple(effects),
        evolution=sparse.eye_array(states, len(start), format="csr"),
        observations=sparse.csr_array(observations),
        rewards=np.asarray(rewards, float),
        discounts=np.full(actions, float(discount)),
        allowed=np.ones(rewards.shape, bool),
        start=np.asarray(start, float),
        shown=None if shown.all() else shown,
    )
    return pomdp, partial(_placed, groups) if copied else np.asarray


def _side_by_side(emissions: Sequence[Sparse]) -> tuple[Sparse, Bools]:
    """The distinct matrices in one, and the (actions, columns) flags of each action's own."""
    numbers: dict[bytes, int] = {}  # of the distinct matrices, by their contents
    distinct: list[Sparse] = []
    number_of_action = []
    for emission in emissions:
        matrix = sparse.csr_array(emission, dtype=float).sorted_indices()
        matrix.eliminate_zeros()
        contents = np.concatenate([matrix.indptr, matrix.indices, matrix.data]).tobytes()
        if contents not in numbers:
            numbers[contents] = len(distinct)
            distinct.append(matrix[:, np.unique(matrix.indices)])
        number_of_action.append(numbers[contents])
    number_of_column = np.repeat(range(len(distinct)), [matrix.shape[1] for matrix in distinct])
    return sparse.hstack(distinct, format="csr"), np.equal.outer(number_of_action, number_of_column)


def _placed(groups: Ints, beliefs: Floats) -> Floats:
    """Put each belief on the states if it lies in one of their `groups`, or else on the copies."""
    elsewhere = groups != groups[beliefs.argmax(axis=1), None]
    spread = (elsewhere & (beliefs > 0)).any(axis=1, keepdims=True)
    return np.hstack([beliefs * ~spread, beliefs * spread])
