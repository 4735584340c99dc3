"""A policy given by alpha vectors, and what a solver returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from maintenv.core import Floats, Ints

from .model import Pomdp

Limit = Literal["time", "memory", "precision"]

_MOST_PRODUCTS_AT_ONCE = 4_000_000


class AlphaPolicy:
    """Values an action at a belief by the best vector that starts with it.

    `table` has shape (states, actions) and gives one vector per action to every group. `vectors`
    are further ones: a group, an action, and values over the group's states in ascending order.
    """

    def __init__(
        self, pomdp: Pomdp, table: Floats, vectors: Iterable[tuple[int, int, Floats]] = ()
    ) -> None:
        self._groups, self._table = pomdp.groups, table.copy()
        sizes = np.bincount(pomdp.groups)
        uncertain: list[int] = np.flatnonzero(sizes > 1).tolist()
        self._members = {group: np.flatnonzero(pomdp.groups == group) for group in uncertain}
        self._certain = sizes[pomdp.groups] == 1
        firsts = np.unique(pomdp.groups, return_index=True)[1]
        found = {
            (group, int(action)): [table[members, action]]
            for group, members in self._members.items()
            for action in np.flatnonzero(pomdp.allowed[members[0]])
        }
        for group, action, values in vectors:
            if sizes[group] > 1:
                found[group, action].append(values)
            else:
                place = firsts[group], action
                self._table[place] = max(self._table[place], values[0])
        self._vectors: dict[int, dict[int, Floats]] = {group: {} for group in self._members}
        for (group, action), rows in found.items():
            self._vectors[group][action] = np.unique(rows, axis=0)

    def __len__(self) -> int:
        """The number of alpha vectors; a group of one state needs only its best."""
        matrices = (matrix for by_action in self._vectors.values() for matrix in by_action.values())
        return int(self._certain.sum()) + sum(map(len, matrices))

    def action_values(self, beliefs: Floats, first_states: Ints | None = None) -> Floats:
        """Values of shape (len(beliefs), actions), and -inf where an action is not allowed.

        If beliefs cover only a run of neighbouring states, `first_states` says where each starts.
        """
        first = np.zeros(len(beliefs), np.int64) if first_states is None else first_states
        likeliest = first + beliefs.argmax(axis=1)
        values: Floats = self._table[likeliest]
        groups = self._groups[likeliest]
        for group in np.unique(groups[~self._certain[likeliest]]):
            rows = np.flatnonzero(groups == group)
            within = beliefs[rows][:, self._members[group] - first[rows[0]]]
            for action, vectors in self._vectors[group].items():
                step = max(1, _MOST_PRODUCTS_AT_ONCE // len(vectors))
                for at in range(0, len(rows), step):
                    part = slice(at, at + step)
                    values[rows[part], action] = (vectors @ within[part].T).max(axis=0)
        return values


@dataclass(frozen=True)
class Solution:
    """The optimum at the start lies from `lower` to `upper`. A search's `policy` earns `lower`.

    `limit` names what stopped the solver short of its target, if anything did.
    """

    policy: AlphaPolicy
    lower: float
    upper: float
    limit: Limit | None
