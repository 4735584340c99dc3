"""Merge the joint states that differ only in the order of interchangeable panels.

Panels are interchangeable if their rates, costs, times and repairs agree and the structure treats
them alike. How many of them stand at each level is then a Markov chain of its own, and it fixes
readings and rewards: six identical panels have 210 merged states in place of 15625.

A root is the law of the merged state just after the choice that follows an inspection. With
perfect repair each root is one known state.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from maintenv.core import Floats, InputError, Ints
from maintenv.envs.pv_string import Dynamics

MAX_ROOT_ENTRIES = 40_000_000


class Multisets:
    """The multisets of `size` items of `kinds` kinds, numbered.

    `members[i]` lists the items of multiset i. Adding an item of kind k to multiset i of j items
    gives multiset `grown[j][i, k]` of j + 1 items.
    """

    def __init__(self, kinds: int, size: int) -> None:
        self.members: Ints = np.zeros((1, 0), np.int64)
        self.grown: list[Ints] = []
        for _ in range(size):
            added = np.tile(np.arange(kinds), len(self.members))
            items = np.sort(np.column_stack([self.members.repeat(kinds, axis=0), added]), axis=1)
            self.members, numbers = np.unique(items, axis=0, return_inverse=True)
            self.grown.append(numbers.reshape(-1, kinds))

    def number(self, items: Ints) -> Ints:
        """The number of the multiset in each row of `items`."""
        numbers = np.zeros(len(items), np.int64)
        for grown, item in zip(self.grown, items.T, strict=True):
            numbers = grown[numbers, item]
        return numbers

    def laws(self, item_laws: Floats) -> Floats:
        """The law of the multiset of independent items, given as (cases, size, kinds) laws."""
        laws = np.ones((1, len(item_laws)))
        for grown, item_law in zip(self.grown, item_laws.transpose(1, 2, 0), strict=True):
            larger = np.zeros((grown.max() + 1, len(item_laws)))
            for kind, chances in enumerate(item_law):
                larger[grown[:, kind]] += laws * chances
            laws = larger
        return laws.T


class _Group:
    """Interchangeable panels. Left alone or maintained, each has one of a few `outcomes`."""

    def __init__(self, dynamics: Dynamics, panels: list[int]) -> None:
        levels, size = dynamics.levels, len(panels)
        self.panels = panels
        self.states = Multisets(levels, size)
        self.transition = self.states.laws(dynamics.transitions[panels[0]][self.states.members])
        either = np.vstack([np.eye(levels), dynamics.repairs[panels[0]]])
        outcomes, numbers = np.unique(either, axis=0, return_inverse=True)
        self.outcome_of = numbers.reshape(2, levels).T  # by level and whether it is maintained
        _check_root_entries(math.comb(len(outcomes) + size - 1, size) * len(self.transition))
        self.roots = Multisets(len(outcomes), size)
        self.root_laws = sparse.csr_array(self.states.laws(outcomes[self.roots.members]))


class MergedStates:
    """Merged states in an order in which readings rise and wear leads only to earlier states.

    - `of_joint`: (joint states,), the merged state of each. `examples`: the other way round.
    - `factors`: a sparse matrix for each group; their product is one reading interval.
    - `root_laws`: sparse, (roots, merged states).
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._groups = [_Group(dynamics, panels) for panels in _interchangeable(dynamics)]
        _check_root_entries(math.prod(group.root_laws.nnz for group in self._groups))
        self._levels = levels = dynamics.state_levels
        sizes = [len(group.transition) for group in self._groups]
        parts = [group.states.number(levels[:, group.panels]) for group in self._groups]
        _, examples, numbers = np.unique(
            np.ravel_multi_index(parts, sizes), return_index=True, return_inverse=True
        )
        order = np.lexsort((levels[examples].sum(axis=1), dynamics.readings[examples]))
        self.examples: Ints = examples[order]
        self.of_joint: Ints = np.argsort(order)[numbers]
        self.factors = []
        for place, group in enumerate(self._groups):
            before, after = (math.prod(part) for part in (sizes[:place], sizes[place + 1 :]))
            factor = _kronecker(sparse.eye_array(before), group.transition, sparse.eye_array(after))
            self.factors.append(factor[order][:, order])
        self.root_laws = _kronecker(*(group.root_laws for group in self._groups))[:, order]
        # `roots_after` builds the sets group by group, each new panel as the lowest bit.
        panels = [panel for group in self._groups for panel in group.panels]
        self._set_order = np.argsort(
            dynamics.maintained[1:, panels[::-1]] @ 2 ** np.arange(len(panels))
        )

    def roots_after(self, joint_states: Ints) -> Ints:
        """The root that each set of maintained panels leads to, as (joint_states, sets)."""
        count = len(joint_states)
        levels = self._levels[joint_states]
        roots = np.zeros((count, 1), np.int64)
        for group in self._groups:
            part = np.zeros((count, 1), np.int64)
            for grown, panel in zip(group.roots.grown, group.panels, strict=True):
                outcomes = group.outcome_of[levels[:, panel]]
                part = grown[part[:, :, None], outcomes[:, None]].reshape(count, 2 * part.shape[1])
            roots = roots[:, :, None] * len(group.roots.members) + part[:, None]
            roots = roots.reshape(count, math.prod(roots.shape[1:]))
        by_set = np.empty_like(roots)
        by_set[:, self._set_order] = roots
        return by_set


def _interchangeable(dynamics: Dynamics) -> list[list[int]]:
    readings = dynamics.readings.reshape((dynamics.levels,) * dynamics.panels)
    own = (dynamics.params.per_panel(name) for name in ("maintenance_cost", "maintenance_time"))
    traits = (dynamics.rates, dynamics.repairs, *own)
    groups: list[list[int]] = []
    for panel in range(dynamics.panels):
        for group in groups:
            alike = all(np.array_equal(trait[panel], trait[group[0]]) for trait in traits)
            if alike and np.array_equal(readings, readings.swapaxes(panel, group[0])):
                group.append(panel)
                break
        else:
            groups.append([panel])
    return groups


def _kronecker(*matrices: Any) -> Any:
    return reduce(lambda a, b: sparse.kron(a, b, "csr"), map(sparse.csr_array, matrices))


def _check_root_entries(entries: int) -> None:
    if entries > MAX_ROOT_ENTRIES:
        raise InputError(
            f"repair_outcome: with this many panels and levels, the beliefs after maintenance take "
            f"{entries} entries, above the limit of {MAX_ROOT_ENTRIES}"
        )
