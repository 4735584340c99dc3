"""Values at any belief: solved when first asked for, and kept in a table of fixed size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Bools, Floats, Ints, Observations, compiled, jitable

from .chain import Chain
from .tree import Stopping, Workspace, search

_SLOT_BITS = 18
_SLOT_SHIFT = np.uint64(64 - _SLOT_BITS)
MEMO_SLOTS = 2**_SLOT_BITS


class Memo(NamedTuple):
    """A belief's key is a 64-bit multilinear hash. A newcomer takes over its slot."""

    multipliers: NDArray[np.uint64]  # (joint states,)
    keys: NDArray[np.uint64]  # (slots,): the key of the belief that each slot holds
    values: Floats  # (slots, 1 + ways): of running, then of each way to stop


def new_memo(joint_states: int, ways: int) -> Memo:
    """An empty memo."""
    multipliers = np.random.default_rng(0).integers(2**64, size=joint_states, dtype=np.uint64)
    return Memo(multipliers, np.zeros(MEMO_SLOTS, np.uint64), np.zeros((MEMO_SLOTS, 1 + ways)))


@compiled
def look_up(
    memo: Memo,
    chain: Chain,
    stopping: Stopping,
    work: Workspace,
    gap: float,
    merged_states: Ints,
    beliefs: Observations,
    wanted: Bools,
) -> Floats:
    """The values, as (len(beliefs), 1 + ways), for each `wanted` row; zeros for the others.

    The last columns of `beliefs` are the joint belief, and `merged_states` gives the merged state
    of each of those. A belief that the memo lacks gets a tree, with bounds `gap` apart.
    """
    found = np.zeros((len(beliefs), memo.values.shape[1]))
    for row in range(len(beliefs)):
        if not wanted[row]:
            continue
        joint = beliefs[row][-len(merged_states) :]
        key = _key_of(memo, joint)
        slot = key >> _SLOT_SHIFT
        if memo.keys[slot] != key:
            _merge(joint, merged_states, work.belief)
            memo.values[slot, 0] = search(chain, stopping, work, gap, -np.inf, np.inf)[0]
            for way in range(found.shape[1] - 1):
                memo.values[slot, 1 + way] = _value_of_stopping(stopping, work.belief, way)
            memo.keys[slot] = key
        for column in range(found.shape[1]):
            found[row, column] = memo.values[slot, column]
    return found


@jitable
def _key_of(memo: Memo, joint: Observations) -> np.uint64:
    bits, key = joint.view(np.uint32), np.uint64(0)
    for state in range(len(bits)):
        key += memo.multipliers[state] * np.uint64(bits[state])
    return key


@jitable
def _merge(joint: Observations, merged_states: Ints, belief: Floats) -> None:
    """Write `joint` into `belief`, on the merged states and scaled to sum to 1."""
    belief[:] = 0.0
    total = 0.0
    for state in range(len(joint)):
        if joint[state] > 0.0:
            belief[merged_states[state]] += joint[state]
            total += joint[state]
    for state in range(len(belief)):
        if belief[state] > 0.0:
            belief[state] /= total


@jitable
def _value_of_stopping(stopping: Stopping, belief: Floats, way: int) -> float:
    value = 0.0
    for state in range(len(belief)):
        if belief[state] > 0.0:
            value += belief[state] * stopping.plans[state, stopping.rules + way]
    return value
