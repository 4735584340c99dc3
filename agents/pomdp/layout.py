"""A POMDP as the flat arrays that the compiled search reads.

States are sorted by group. A *move* is an action or macro-action allowed in a group, with one
*row* per state of the group, and a *branch* is an observation that a move can lead to.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maintenv.core import Floats, Ints, Record, record

from .macros import MacroKernel
from .model import Pomdp, Sparse

# `room` is the most belief entries that expanding one node of the group can add.
_GROUP = record(
    **dict.fromkeys(("state", "size", "move", "macro", "move_end", "branch", "branch_end"), int),
    room=int,
)
# `ceiling` is the first row of the action that a macro-action repeats; for an action, its own.
_MOVE = record(**dict.fromkeys(("group", "action", "row", "ceiling", "branch", "branch_end"), int))
_BRANCH = record(observation=int, group=int)
_ENTRY = record(column=int, value=float)


class Rows(NamedTuple):
    """A sparse matrix: row i is `entries[starts[i] : starts[i + 1]]`."""

    starts: Ints
    entries: Record


class Tables(NamedTuple):
    groups: Record  # a group's actions are the moves from `move` to `macro`; then come its macros
    moves: Record
    branches: Record
    rewards: Floats  # by row
    effects: Rows  # row -> afterstate, discounted
    evolution: Rows  # afterstate -> state
    sources: Rows  # observation -> the states that it can come from


class Layout:
    """`tables`, and the way back from them to the POMDP's own numbering."""

    def __init__(self, pomdp: Pomdp, kernels: Sequence[MacroKernel] = ()) -> None:
        self.pomdp, self.kernels = pomdp, kernels
        self.order = np.argsort(pomdp.groups, kind="stable")
        sizes = np.bincount(pomdp.groups)
        states = offsets(sizes)
        allowed = np.column_stack([pomdp.allowed, *(kernel.macro.going for kernel in kernels)])
        allowed = allowed[self.order[states[:-1]]]
        group_of, action_of = np.nonzero(allowed)
        rows = offsets(sizes[group_of])
        self.row_states = self.order[ranges(states[group_of], sizes[group_of])]
        self.row_actions = np.repeat(action_of, sizes[group_of])

        effects, evolution = self._transitions()
        sources = sparse.csr_array(pomdp.observations[self.order].T)
        sources.eliminate_zeros()
        members = sparse.csr_array((np.ones(rows[-1]), np.arange(rows[-1]), rows))
        reach = (members.astype(bool) @ effects.astype(bool)) @ (
            evolution.astype(bool) @ sources.T.astype(bool)
        )
        next_groups = pomdp.groups[self.order[sources.indices[sources.indptr[reach.indices]]]]

        moves = offsets(np.bincount(group_of))
        branches = reach.indptr[moves]
        groups = _records(
            _GROUP,
            state=states[:-1],
            size=sizes,
            move=moves[:-1],
            macro=moves[:-1] + np.bincount(group_of[action_of < len(pomdp.effects)]),
            move_end=moves[1:],
            branch=branches[:-1],
            branch_end=branches[1:],
            room=np.diff(offsets(sizes[next_groups])[branches]),
        )
        self.move_of = np.cumsum(allowed).reshape(allowed.shape) - 1  # by group and action
        repeated = np.array([*range(len(pomdp.effects)), *(k.macro.action for k in kernels)])
        move_records = _records(
            _MOVE,
            group=group_of,
            action=action_of,
            row=rows[:-1],
            ceiling=rows[self.move_of[group_of, repeated[action_of]]],
            branch=reach.indptr[:-1],
            branch_end=reach.indptr[1:],
        )
        self.tables = Tables(
            groups,
            move_records,
            _records(_BRANCH, observation=reach.indices, group=next_groups),
            self.by_row(pomdp.rewards, [kernel.rewards for kernel in kernels]),
            *map(_rows, (effects, evolution, sources)),
        )

    def members(self, group: int) -> Ints:
        """The states of `group`, in ascending order."""
        first = self.tables.groups["state"][group]
        return self.order[first : first + self.tables.groups["size"][group]]

    def by_row(self, of_actions: Floats, of_macros: Sequence[Floats]) -> Floats:
        """A table of shape (states, actions) and a vector per macro-action, as one entry a row."""
        return np.column_stack([of_actions, *of_macros])[self.row_states, self.row_actions]

    def _transitions(self) -> tuple[Sparse, Sparse]:
        """The effects by row, and the evolution. Macro-actions end in afterstates that stay put."""
        pomdp = self.pomdp
        states = len(self.order)
        discounted = [d * effect for d, effect in zip(pomdp.discounts, pomdp.effects, strict=True)]
        blocks = [sparse.vstack(discounted)]
        evolution = pomdp.evolution
        if self.kernels:
            blocks.append(sparse.vstack([kernel.arrivals for kernel in self.kernels]))
            evolution = sparse.vstack([evolution, sparse.eye_array(states)])
        effects = sparse.csr_array(sparse.block_diag(blocks))
        return (
            effects[self.row_actions * states + self.row_states],
            sparse.csr_array(evolution)[:, self.order],
        )


def offsets(lengths: Any) -> Ints:
    """Where each of several runs of `lengths` starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: Any, lengths: Any) -> Ints:
    """`range(start, start + length)` for each pair, joined."""
    bounds = offsets(lengths)
    joined: Ints = np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])
    return joined


def _records(layout: np.dtype[Any], **fields: Any) -> Record:
    array = np.empty(len(next(iter(fields.values()))), layout)
    for name, values in fields.items():
        array[name] = values
    return array


def _rows(matrix: Sparse) -> Rows:
    entries = _records(_ENTRY, column=matrix.indices, value=matrix.data)
    return Rows(matrix.indptr.astype(np.int64), entries)
