"""Macro-actions: one action repeated until the agent sees that it has left a set of states.

With K the action's discounted transition matrix, r its rewards, g the states where it goes on and
e the rest, the macro-action ends by (I - K_gg)^-1 K_ge and earns (I - K_gg)^-1 r_g, exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from maintenv.core import Bools, Floats

from .model import Pomdp, Sparse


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
