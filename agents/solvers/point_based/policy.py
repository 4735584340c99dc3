"""A policy given by alpha vectors, and what a solver returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import numpy as np

from maintenv.core import Floats, Ints, number
from maintenv.models.pomdp import Pomdp

Limit = Literal["time", "memory", "precision"]
_LIMITS = {"time": "time_limit", "memory": "the limit on memory", "precision": "rounding error"}

PolicyT = TypeVar("PolicyT", covariant=True)

MAX_POOL = 100_000  # of the beliefs of PBVI
_MOST_PRODUCTS_AT_ONCE = 4_000_000


class AlphaPolicy:
    """Values an action at a belief by the best alpha vector that starts with that action.

    An alpha vector holds a value for each state of one group, and is worth its average under a
    belief. In a group of one state the belief is certain, so one number per action is enough.

    Args:
        pomdp: The model.
        table: (states, actions), which gives every group one vector for each action; -inf where
            the action is not allowed.
        vectors: Further vectors, each as a group, an action, and the values over the group's
            states in ascending order.
    """

    def __init__(
        self, pomdp: Pomdp, table: Floats, vectors: Iterable[tuple[int, int, Floats]] = ()
    ) -> None:
        self._groups, self._table = pomdp.groups, table.copy()
        sizes = np.bincount(pomdp.groups)
        self._certain = sizes[pomdp.groups] == 1  # (states,): alone in its group
        _, self._first_states = np.unique(pomdp.groups, return_index=True)  # (groups,)
        larger_groups: list[int] = np.flatnonzero(sizes > 1).tolist()
        self._members = {group: np.flatnonzero(pomdp.groups == group) for group in larger_groups}

        collected = {
            (group, int(action)): [table[members, action]]
            for group, members in self._members.items()
            for action in np.flatnonzero(pomdp.allowed[members[0]])
        }
        for group, action, values in vectors:
            if group in self._members:
                collected[group, action].append(values)
            else:
                place = self._first_states[group], action
                self._table[place] = max(self._table[place], values[0])

        # By larger group and allowed action: the distinct vectors, as (vectors, group's states).
        self._vectors: dict[int, dict[int, Floats]] = {group: {} for group in self._members}
        for (group, action), rows in collected.items():
            self._vectors[group][action] = np.unique(rows, axis=0)

    def __len__(self) -> int:
        """The number of alpha vectors; a group of one state needs only its best."""
        matrices = (matrix for by_action in self._vectors.values() for matrix in by_action.values())
        return int(self._certain.sum()) + sum(map(len, matrices))

    def vectors(self, group: int) -> Floats:
        """A group's vectors for all actions, as (vectors, the group's states)."""
        if group in self._vectors:
            return np.vstack(list(self._vectors[group].values()))
        return np.array([[self._table[self._first_states[group]].max()]])

    def action_values(self, beliefs: Floats, first_states: Ints | None = None) -> Floats:
        """Value each action at each belief.

        Args:
            beliefs: (rows, states), each within one group. They may instead have fewer columns,
                for a stretch of neighbouring states that holds the whole group.
            first_states: (rows,), the state at which each such stretch starts.

        Returns:
            The (rows, actions) values, with -inf where an action is not allowed.
        """
        if first_states is None:
            first_states = np.zeros(len(beliefs), np.int64)
        likeliest = first_states + beliefs.argmax(axis=1)  # one state that tells the group
        values: Floats = self._table[likeliest]  # final wherever the belief is certain
        groups = self._groups[likeliest]
        for group in np.unique(groups[~self._certain[likeliest]]):
            rows = np.flatnonzero(groups == group)
            columns = self._members[group] - first_states[rows[0]]
            within_group = beliefs[rows][:, columns]
            for action, vectors in self._vectors[group].items():
                for part in batches(len(rows), len(vectors)):
                    values[rows[part], action] = (vectors @ within_group[part].T).max(axis=0)
        return values


def batches(rows: int, products_per_row: int) -> Iterator[slice]:
    """Slices of `rows` rows, each small enough to hold all of its products in memory."""
    size = max(1, _MOST_PRODUCTS_AT_ONCE // products_per_row)
    return (slice(first, first + size) for first in range(0, rows, size))


@dataclass(frozen=True)
class Solution(Generic[PolicyT]):
    """What a solver found.

    Attributes:
        policy: Its policy. That of a search (SARSOP or PBVI) earns at least `lower`.
        lower: A proven lower bound on the optimum at the start.
        upper: A proven upper bound on it.
        limit: What stopped the solver short of its target, if anything did.
    """

    policy: PolicyT
    lower: float
    upper: float
    limit: Limit | None

    @property
    def note(self) -> str:
        """For a planner: what stopped the solver, or nothing."""
        apart = number(self.upper - self.lower, 4)
        return (
            f"Stopped at {_LIMITS[self.limit]}, with the bounds {apart} apart."
            if self.limit
            else ""
        )
