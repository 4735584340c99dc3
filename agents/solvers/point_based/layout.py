"""A POMDP as the flat arrays that the compiled search reads.

States that can give the same observation share a *group*, so the agent always knows which group it
is in. An *afterstate* is where an action leaves the system, before the evolution that all actions
share. An *option* is an action or a macro-action; the actions are numbered first.

Here the states are sorted by group, so that each group is one stretch of them. Three more things
are numbered:

- A *move* is an option that a group allows. A group's moves lie side by side, with
  its actions first.
- A *row* is a move in one state of its group. A move's rows lie side by side, in state order.
- A *branch* is an observation that a move can lead to. A move's branches lie side by side.

With a group of 2 states and 2 actions, then a group of 1 state and 1 action, the moves are 0, 1 and
2, and their rows are 0-1, 2-3 and 4.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from maintenv.core import Bools, Floats, Ints, Record, record
from maintenv.models.matrices import Sparse
from maintenv.models.pomdp import Pomdp

_GROUP = record(
    state=int,  # its first state, in sorted order
    size=int,  # how many states it has
    move=int,  # its first move
    macro=int,  # its first move that is a macro-action
    move_end=int,  # one past its last move
    branch=int,  # the first branch of its first move
    branch_end=int,  # one past the last branch of its last move
    child_entries=int,  # the most entries that the beliefs after all those branches can have
)
_MOVE = record(
    group=int,
    option=int,
    row=int,  # its first row
    bounded_by=int,  # the move whose upper bound it shares: itself, or the action that it repeats
    branch=int,  # its first branch
    branch_end=int,  # one past its last branch
)
_BRANCH = record(observation=int, group=int)  # `group` is where that observation leaves the agent
_ENTRY = record(column=int, value=float)


class Macro(NamedTuple):
    """Repeat `action` while in a state marked in `going`, which is also where it may start."""

    action: int
    going: Bools


class MacroKernel(NamedTuple):
    """`arrivals[s, t]` is the chance of ending in t from s, discounted for the time taken."""

    macro: Macro
    arrivals: Sparse
    rewards: Floats


def macro_kernel(pomdp: Pomdp, macro: Macro) -> MacroKernel:
    """Macro-actions: one action repeated until the agent sees that it has left a set of states.

    With K the action's discounted transition matrix, r its rewards, g the states where it goes
    on and e the rest, the macro-action ends by (I - K_gg)^-1 K_ge and earns (I - K_gg)^-1 r_g,
    exactly.
    """
    action, going = macro
    if not pomdp.is_visible(going) or not pomdp.allowed[going, action].all():
        raise ValueError("a macro-action should be allowed, and stop on what is seen")
    inside = np.flatnonzero(going)
    step = pomdp.discounts[action] * pomdp.effects[action][inside] @ pomdp.evolution
    exits = np.flatnonzero(~going & (step.sum(axis=0) > 0))
    # Pivots on the diagonal keep every sum free of cancellation, and true zeros exact.
    staying = (sparse.eye_array(len(inside)) - step[:, inside]).tocsc()
    solve = splu(staying, permc_spec="NATURAL", diag_pivot_thresh=0).solve
    rewards = np.zeros(len(going))
    rewards[inside] = solve(pomdp.rewards[inside, action])
    ends = solve(step[:, exits].toarray())
    rows, columns = np.nonzero(ends > 0)
    entries = ends[rows, columns], (inside[rows], exits[columns])
    return MacroKernel(macro, sparse.csr_array(entries, shape=(len(going),) * 2), rewards)


class Rows(NamedTuple):
    """A sparse matrix: row i is `entries[starts[i] : starts[i + 1]]`."""

    starts: Ints
    entries: Record


class Tables(NamedTuple):
    """All that the compiled search knows of a POMDP. States are in sorted order."""

    groups: Record
    moves: Record
    branches: Record
    rewards: Floats  # (rows,)
    effects: Rows  # (rows, afterstates): chances, times the move's discount
    evolution: Rows  # (afterstates, states): chances
    sources: Rows  # (observations, states): the chance that the state gives the observation


class Layout:
    """`tables`, and the way back from them to the POMDP's own numbering.

    Args:
        pomdp: The model.
        macros: The macro-actions to add to its actions.

    Attributes:
        tables: The flat arrays.
        order: (states,), the POMDP's number for each state in sorted order.
        move_of: (groups, options), the move of each allowed option; meaningless elsewhere.
        row_states: (rows,), each row's state, by the POMDP's number.
        row_options: (rows,), each row's option.
    """

    def __init__(self, pomdp: Pomdp, macros: Sequence[MacroKernel] = ()) -> None:
        self.pomdp, self.macros = pomdp, macros
        self._sort_states()
        self._number_moves()
        self._number_rows()

        effects, evolution = self._transitions()
        sources = sparse.csr_array(pomdp.observations[self.order].T)
        sources.eliminate_zeros()
        sources.sort_indices()
        branches, branch_starts = self._branches(effects, evolution, sources)
        self.tables = Tables(
            groups=self._group_records(branches, branch_starts, sources),
            moves=self._move_records(branch_starts),
            branches=branches,
            rewards=self.by_row(pomdp.rewards, [macro.rewards for macro in macros]),
            effects=_rows(effects),
            evolution=_rows(evolution),
            sources=_rows(sources),
        )

    def members(self, group: int) -> Ints:
        """The states of `group`, in ascending order."""
        first = self.tables.groups["state"][group]
        return self.order[first : first + self.tables.groups["size"][group]]

    def by_row(self, of_actions: Floats, of_macros: Sequence[Floats]) -> Floats:
        """A table of shape (states, actions) and a vector per macro-action, as one entry a row."""
        return np.column_stack([of_actions, *of_macros])[self.row_states, self.row_options]

    def _sort_states(self) -> None:
        self.order = np.argsort(self.pomdp.groups, kind="stable")
        self._group_sizes = np.bincount(self.pomdp.groups)  # (groups,)
        self._first_states = offsets(self._group_sizes)[:-1]  # (groups,), in sorted order

    def _number_moves(self) -> None:
        macro_starts = [each.macro.going for each in self.macros]  # where each may start
        by_state = np.column_stack([self.pomdp.allowed, *macro_starts])  # (states, options)
        allowed = by_state[self.order[self._first_states]]  # all states of a group agree
        self._move_groups, self._move_options = np.nonzero(allowed)  # each (moves,)
        self.move_of = np.cumsum(allowed).reshape(allowed.shape) - 1
        repeated = [each.macro.action for each in self.macros]
        action_of_option = np.array([*range(len(self.pomdp.effects)), *repeated])
        self._move_actions = action_of_option[self._move_options]

    def _number_rows(self) -> None:
        rows_per_move = self._group_sizes[self._move_groups]
        self._row_starts = offsets(rows_per_move)  # (moves + 1,)
        sorted_states = joined_aranges(self._first_states[self._move_groups], rows_per_move)
        self.row_states = self.order[sorted_states]
        self.row_options = np.repeat(self._move_options, rows_per_move)

    def _transitions(self) -> tuple[Sparse, Sparse]:
        """The (rows, afterstates) effects, and the (afterstates, sorted states) evolution.

        A macro-action's `arrivals` are the discounted chances of the states in which it ends. They
        have already evolved, so they are further afterstates that stay put.
        """
        pomdp = self.pomdp
        states = len(self.order)
        discounted = [d * effect for d, effect in zip(pomdp.discounts, pomdp.effects, strict=True)]
        blocks = [sparse.vstack(discounted)]
        evolution = pomdp.evolution
        if self.macros:
            blocks.append(sparse.vstack([macro.arrivals for macro in self.macros]))
            evolution = sparse.vstack([evolution, sparse.eye_array(states)])
        effects = sparse.csr_array(sparse.block_diag(blocks))  # (options * states, afterstates)
        return (
            effects[self.row_options * states + self.row_states],
            sparse.csr_array(evolution)[:, self.order],
        )

    def _branches(self, effects: Sparse, evolution: Sparse, sources: Sparse) -> tuple[Record, Ints]:
        """The branches, and the (moves + 1,) places where each move's branches start."""
        rows = self._row_starts[-1]
        rows_of_move = sparse.csr_array((np.ones(rows, bool), np.arange(rows), self._row_starts))
        # A product of Boolean matrices says what can be reached, however small its chance.
        move_to_afterstate = rows_of_move @ effects.astype(bool)
        afterstate_to_observation = evolution.astype(bool) @ sources.T.astype(bool)
        move_to_observation = move_to_afterstate @ afterstate_to_observation
        # Drop the observations that belong to other actions.
        moves = np.repeat(np.arange(len(self._move_groups)), np.diff(move_to_observation.indptr))
        actions = self._move_actions[moves]
        move_to_observation.data &= self.pomdp.shown_after[actions, move_to_observation.indices]
        move_to_observation.eliminate_zeros()

        observations = move_to_observation.indices  # (branches,)
        # All states that can give an observation lie in one group, so its first source tells which.
        first_sources = sources.indices[sources.indptr[observations]]
        next_groups = self.pomdp.groups[self.order[first_sources]]
        branches = _records(_BRANCH, observation=observations, group=next_groups)
        return branches, move_to_observation.indptr

    def _group_records(self, branches: Record, branch_starts: Ints, sources: Sparse) -> Record:
        move_starts = offsets(np.bincount(self._move_groups))  # (groups + 1,)
        is_action = self._move_options < len(self.pomdp.effects)
        action_counts = np.bincount(self._move_groups[is_action])  # (groups,)
        first_branches = branch_starts[move_starts]  # (groups + 1,)
        entries_before_branch = offsets(np.diff(sources.indptr)[branches["observation"]])
        return _records(
            _GROUP,
            state=self._first_states,
            size=self._group_sizes,
            move=move_starts[:-1],
            macro=move_starts[:-1] + action_counts,
            move_end=move_starts[1:],
            branch=first_branches[:-1],
            branch_end=first_branches[1:],
            child_entries=np.diff(entries_before_branch[first_branches]),
        )

    def _move_records(self, branch_starts: Ints) -> Record:
        # A macro-action is never better than the action that it repeats, so they share a bound.
        bounding_moves = self.move_of[self._move_groups, self._move_actions]
        return _records(
            _MOVE,
            group=self._move_groups,
            option=self._move_options,
            row=self._row_starts[:-1],
            bounded_by=bounding_moves,
            branch=branch_starts[:-1],
            branch_end=branch_starts[1:],
        )


def offsets(lengths: Ints) -> Ints:
    """Where each of several stretches of `lengths` starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def joined_aranges(starts: Ints, lengths: Ints) -> Ints:
    """`range(start, start + length)` for each pair, joined."""
    bounds = offsets(lengths)
    joined: Ints = np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])
    return joined


def _records(layout: np.dtype[np.void], **fields: ArrayLike) -> Record:
    array = np.empty(np.shape(next(iter(fields.values()))), layout)
    for name, values in fields.items():
        array[name] = values
    return array


def _rows(matrix: Sparse) -> Rows:
    entries = _records(_ENTRY, column=matrix.indices, value=matrix.data)
    return Rows(matrix.indptr.astype(np.int64), entries)
