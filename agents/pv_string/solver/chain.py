"""The string running between interventions, as a triangular Markov chain on merged states."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from maintenv.core import Floats, Ints, compiled, jitable
from maintenv.envs.pv_string import Dynamics

from .symmetry import MergedStates

# What a rule does in a state. The first two are the ways to stop running.
BY_INSPECTION, BY_MAINTAINING_ALL, RUN_ON, WHICHEVER_IS_BEST = 0, 1, -1, -2


class Chain(NamedTuple):
    """One reading interval is the product of sparse factors, stacked here in compressed rows.

    Each factor moves one group of interchangeable panels. Row `factor * states + state` has the
    entries from `row_starts[row]` up to `row_starts[row + 1]`.
    """

    reading_starts: Ints  # (levels + 1,): the states with reading z start at entry z
    row_starts: NDArray[np.uint32]  # (factors * states + 1,)
    targets: NDArray[np.uint32]  # (entries,): the state that each entry leads to
    chances: Floats  # (entries,)
    staying: Floats  # (factors + 1, states): the chance that the first k factors change nothing
    revenue: Floats  # (states,): expected over one reading interval
    discount: float  # over one reading interval


def chain_of(dynamics: Dynamics, merged: MergedStates) -> Chain:
    """The chain of `dynamics` on its `merged` states."""
    stacked = sparse.vstack(merged.factors, "csr")
    diagonals = [np.ones(len(merged.examples)), *(factor.diagonal() for factor in merged.factors)]
    return Chain(
        np.searchsorted(dynamics.readings[merged.examples], np.arange(dynamics.levels + 1)),
        stacked.indptr.astype(np.uint32),
        stacked.indices.astype(np.uint32),
        stacked.data,
        np.cumprod(diagonals, axis=0),
        dynamics.step_revenue[merged.examples],
        dynamics.params.discount**dynamics.params.reading_interval,
    )


@compiled
def run_values(chain: Chain, revenue: Floats, stops: Floats, rules: Ints) -> Floats:
    """The value of running once from each state and then following each rule, as (states, rules).

    `revenue` is (states,), `stops` is (states, ways) and `rules` is (states, rules). Each
    WHICHEVER_IS_BEST in `rules` is replaced by the best choice.

    Wear leads only to earlier states. So going upwards, the one unknown in a state's equation is
    its own value, which it meets again if no panel wears.
    """
    states, count = rules.shape
    factors = len(chain.staying) - 1
    running = np.zeros((states, count))
    # expected[k, state, rule]: the rule's expected value once k factors have moved the state
    expected = np.zeros((factors + 1, states, count))
    for state in range(states):
        # First the moves to earlier states. The state's own value still counts as 0.
        for factor in range(factors):
            row = factor * states + state
            for entry in range(chain.row_starts[row], chain.row_starts[row + 1]):
                chance, target = chain.chances[entry], chain.targets[entry]
                for rule in range(count):
                    expected[factor + 1, state, rule] += chance * expected[factor, target, rule]
        if_unworn = chain.discount * chain.staying[factors, state]  # the weight of its own value
        for rule in range(count):
            known_part = revenue[state] + chain.discount * expected[factors, state, rule]
            value = known_part / (1.0 - if_unworn)  # if the rule runs on here
            if rules[state, rule] == WHICHEVER_IS_BEST:
                rules[state, rule] = RUN_ON
                for way in range(stops.shape[1]):
                    if stops[state, way] > value:
                        value, rules[state, rule] = stops[state, way], way
            elif rules[state, rule] != RUN_ON:
                value = stops[state, rules[state, rule]]
            running[state, rule] = known_part + if_unworn * value
            for factor in range(factors + 1):  # now add the own value that was left out
                expected[factor, state, rule] += chain.staying[factor, state] * value
    return running


@jitable
def advance(chain: Chain, masses: Floats, first: int, end: int, out: Floats) -> None:
    """Put in `out[:end]` the discounted masses one interval after `masses[first:end]`.

    `out` may be `masses`: going upwards, a state's mass only reaches states already dealt with.
    """
    states = len(chain.revenue)
    for state in range(first):
        out[state] = 0.0
    for state in range(first, end):
        out[state] = chain.discount * masses[state]
    for factor in range(len(chain.staying) - 1):
        for state in range(end):
            mass = out[state]
            if mass > 0.0:
                out[state] = 0.0
                row = factor * states + state
                for entry in range(chain.row_starts[row], chain.row_starts[row + 1]):
                    out[chain.targets[entry]] += mass * chain.chances[entry]
