"""Values at any belief: solved when first asked for, and kept in a table of fixed size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintenv.core import Bools, Floats, Ints, Observations, compiled

from .chain import Chain
from .tree import Stopping, Workspace, search

_SLOT_BITS = 18
_SLOT_SHIFT = np.uint64(64 - _SLOT_BITS)
MEMO_SLOTS = 2**_SLOT_BITS


class Memo(NamedTuple):
    """A belief's key is a 64-bit multilinear hash. A newcomer takes over its slot."""

    multipliers: NDArray[np.uint64]  # (joint states,)
    keys: NDArray[np.uint64]  # (slots,)
    values: Floats  # (slots, 1 + ways): of running, then of each way to stop


def new_memo(joint_states: int, ways: int) -> Memo:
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
    """The values for each `wanted` row of `beliefs`, whose last columns are the joint belief."""
    found = np.zeros((len(beliefs), memo.values.shape[1]))
    for row in range(len(beliefs)):
        if not wanted[row]:
            continue
        joint = beliefs[row][-len(merged_states) :]
        bits, key = joint.view(np.uint32), np.uint64(0)
        for state in range(len(bits)):
            key += memo.multipliers[state] * np.uint64(bits[state])
        slot = key >> _SLOT_SHIFT
        if memo.keys[slot] != key:
            work.belief[:] = 0.0
            total = 0.0
            for state in range(len(joint)):
                if joint[state] > 0.0:
                    work.belief[merged_states[state]] += joint[state]
                    total += joint[state]
            memo.values[slot] = 0.0
            for state in range(len(work.belief)):
                if work.belief[state] > 0.0:
                    work.belief[state] /= total
                    for way in range(1, found.shape[1]):
                        stop = stopping.plans[state, stopping.rules + way - 1]
                        memo.values[slot, way] += work.belief[state] * stop
            memo.values[slot, 0] = search(chain, stopping, work, gap, -np.inf, np.inf)[0]
            memo.keys[slot] = key
        for column in range(found.shape[1]):
            found[row, column] = memo.values[slot, column]
    return found
