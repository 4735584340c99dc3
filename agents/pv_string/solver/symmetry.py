"""Merge the joint states that differ only in the order of interchangeable panels.

Panels are interchangeable if their levels, rates, costs, times and repairs agree and the structure
treats them alike. How many of them stand at each level is then a Markov chain of its own, and it
fixes readings and rewards: six identical panels have 210 merged states in place of 15625.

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

from ...solvers.point_based import Sparse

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
        """The law of the multiset of independent items, given as (cases, size, kinds) laws.

        The result is (cases, multisets).
        """
        laws = np.ones((1, len(item_laws)))  # (multisets of the items so far, cases)
        for grown, item_law in zip(self.grown, item_laws.transpose(1, 2, 0), strict=True):
            larger = np.zeros((grown.max() + 1, len(item_laws)))
            for kind, chances in enumerate(item_law):
                larger[grown[:, kind]] += laws * chances
            laws = larger
        return laws.T


class _Group:
    """Interchangeable panels.

    An *outcome* is the law of one panel's level once it has been left alone or maintained. There
    are few distinct ones, and the group's part of a root is a multiset of them.

    Attributes:
        panels: The group's panels.
        states: The multisets of their levels.
        transition: (states, states), one reading interval.
        outcome_of: (levels, 2), the outcome from each level if left alone, and if maintained.
        roots: The multisets of their outcomes.
        root_laws: Sparse (roots, states).
    """

    def __init__(self, dynamics: Dynamics, panels: list[int]) -> None:
        levels, size = dynamics.level_counts[panels[0]], len(panels)
        transition = dynamics.unpadded(dynamics.transitions)[panels[0]]
        repair = dynamics.unpadded(dynamics.repairs)[panels[0]]
        self.panels = panels
        self.states = Multisets(levels, size)
        self.transition = self.states.laws(transition[self.states.members])

        left_or_maintained = np.vstack([np.eye(levels), repair])
        outcomes, numbers = np.unique(left_or_maintained, axis=0, return_inverse=True)
        self.outcome_of = numbers.reshape(2, levels).T
        root_count = math.comb(len(outcomes) + size - 1, size)
        _check_root_entries(root_count * len(self.transition))
        self.roots = Multisets(len(outcomes), size)
        self.root_laws = sparse.csr_array(self.states.laws(outcomes[self.roots.members]))

    def roots_after(self, state_levels: Ints) -> Ints:
        """(cases, 2 ** size): the root for each set of these panels, given (cases, panels) levels.

        Each further panel doubles the sets, and becomes their lowest bit.
        """
        cases = len(state_levels)
        roots = np.zeros((cases, 1), np.int64)
        for grown, panel in zip(self.roots.grown, self.panels, strict=True):
            outcomes = self.outcome_of[state_levels[:, panel]]  # (cases, 2)
            roots = grown[roots[:, :, None], outcomes[:, None]].reshape(cases, 2 * roots.shape[1])
        return roots


class MergedStates:
    """Merged states in an order in which readings rise and wear leads only to earlier states.

    Attributes:
        of_joint: (joint states,), the merged state of each.
        examples: (merged states,), one joint state for each.
        factors: A sparse (merged states, merged states) matrix for each group of interchangeable
            panels. Their product is one reading interval.
        root_laws: Sparse (roots, merged states), the belief at each root.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._groups = [_Group(dynamics, panels) for panels in interchangeable(dynamics)]
        _check_root_entries(math.prod(group.root_laws.nnz for group in self._groups))
        self._levels = levels = dynamics.state_levels

        # A merged state is one multiset of levels for each group. Number them first as a
        # Kronecker product does, with each group's multiset as one digit.
        sizes = [len(group.transition) for group in self._groups]
        digits = [group.states.number(levels[:, group.panels]) for group in self._groups]
        numbers = np.ravel_multi_index(digits, sizes)  # (joint states,)
        _, examples = np.unique(numbers, return_index=True)

        # Then sort them by reading and by total level, neither of which wear can raise.
        order = np.lexsort((levels[examples].sum(axis=1), dynamics.readings[examples]))
        self.examples: Ints = examples[order]
        self.of_joint: Ints = np.argsort(order)[numbers]
        self.factors: list[Sparse] = []
        for place, group in enumerate(self._groups):
            earlier_groups = sparse.eye_array(math.prod(sizes[:place]))
            later_groups = sparse.eye_array(math.prod(sizes[place + 1 :]))
            factor = _kronecker(earlier_groups, group.transition, later_groups)
            self.factors.append(factor[order][:, order])
        self.root_laws = _kronecker(*(group.root_laws for group in self._groups))[:, order]

        # `roots_after` builds the sets group by group, with each further panel as the lowest bit.
        # This gives the env's number for each set in that order.
        by_bit = [panel for group in self._groups for panel in group.panels][::-1]
        built_numbers = dynamics.maintained[1:, by_bit] @ 2 ** np.arange(len(by_bit))
        self._set_order = np.argsort(built_numbers)

    def roots_after(self, joint_states: Ints) -> Ints:
        """The root that each set of maintained panels leads to, as (joint_states, sets)."""
        count = len(joint_states)
        levels = self._levels[joint_states]
        roots = np.zeros((count, 1), np.int64)
        for group in self._groups:  # each group's root is one more digit of the whole root
            own_roots = group.roots_after(levels)
            roots = roots[:, :, None] * len(group.roots.members) + own_roots[:, None]
            roots = roots.reshape(count, math.prod(roots.shape[1:]))
        by_set = np.empty_like(roots)
        by_set[:, self._set_order] = roots
        return by_set


def interchangeable(dynamics: Dynamics) -> list[list[int]]:
    """The panels, in groups within which swapping two changes nothing."""
    readings = dynamics.readings.reshape(dynamics.level_counts)
    own = (dynamics.params.per_panel(name) for name in ("maintenance_cost", "maintenance_time"))
    traits: tuple[Any, ...] = (dynamics.level_counts, dynamics.rates, dynamics.repairs, *own)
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


def _kronecker(*matrices: Sparse | Floats) -> Sparse:
    return reduce(lambda a, b: sparse.kron(a, b, "csr"), map(sparse.csr_array, matrices))


def _check_root_entries(entries: int) -> None:
    if entries > MAX_ROOT_ENTRIES:
        raise InputError(
            f"repair_outcome: with this many panels and levels, the beliefs after maintenance take "
            f"{entries} entries, above the limit of {MAX_ROOT_ENTRIES}"
        )
