"""Cassandra's .pomdp format, which has one discount and allows every action everywhere.

The file's discount is the largest one. An action with a smaller discount leads, with the missing
probability, to a last state that earns nothing, is never left and has an observation of its own.
An action that is not allowed does what action 0 does. Every policy keeps its value.

Solvers look ahead until the file's discount has faded, so one quick action slows them all round.
`scales` evens the discounts out: a state's rewards and value are multiplied by its scale, which
divides the discount of the steps into it and multiplies that of the steps out of it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from maintenv.core import Floats

from .model import Pomdp, Sparse

END = "end"
_LEAST_DISCOUNT = 1e-6
_ROUNDING = 1e-14


def cassandra_lines(
    pomdp: Pomdp,
    states: Sequence[str],
    actions: Sequence[str],
    observations: Sequence[str],
    scales: Floats | None = None,
) -> Iterator[str]:
    """The file's lines. Names start with a letter and go on with letters, digits, - and _."""
    scales = np.ones(len(states)) if scales is None else scales
    if not pomdp.is_visible(scales) or (scales[pomdp.start > 0] != 1).any():
        raise ValueError("scales should follow from what is seen, and be 1 at the start")
    evolution = pomdp.evolution @ sparse.diags_array(1 / scales)
    totals = np.where(pomdp.allowed, scales[:, None] * pomdp.expected(1 / scales), 0)
    discount = max(float(totals.max()), _LEAST_DISCOUNT)
    yield f"discount: {_decimal(discount)}"
    yield "values: reward"
    yield f"states: {' '.join(states)} {END}"
    yield f"actions: {' '.join(actions)}"
    yield f"observations: {' '.join(observations)} {END}"
    yield f"start: {' '.join(map(_decimal, pomdp.start))} 0.0"

    rows = np.arange(len(states))
    for index, action in enumerate(actions):
        done = np.where(pomdp.allowed[:, index], index, 0)
        weights = scales * pomdp.discounts[done] / discount
        effect = sum(
            sparse.diags_array(weights * (done == each)) @ pomdp.effects[each]
            for each in np.unique(done)
        )
        ending = 1 - totals[rows, done] / discount
        transitions = sparse.hstack([effect @ evolution, (ending * (ending > _ROUNDING))[:, None]])
        yield ""
        for state, following, chance in _entries(transitions, states, [*states, END]):
            yield f"T: {action} : {state} : {following} {chance}"
        yield f"T: {action} : {END} : {END} 1.0"
        for state, reward in zip(states, scales * pomdp.rewards[rows, done], strict=True):
            yield f"R: {action} : {state} : * : * {_decimal(reward)}"

    yield ""
    for state, observation, chance in _entries(pomdp.observations, states, observations):
        yield f"O: * : {state} : {observation} {chance}"
    yield f"O: * : {END} : {END} 1.0"


def _entries(
    matrix: Sparse, rows: Sequence[str], columns: Sequence[str]
) -> Iterator[tuple[str, str, str]]:
    entries = sparse.csr_array(matrix).sorted_indices().tocoo()
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        if value > 0:
            yield rows[row], columns[column], _decimal(value)


def _decimal(value: float) -> str:
    """Every digit, with a point and no exponent, as the format's own grammar asks."""
    text = repr(float(value))
    return np.format_float_positional(value, trim="0") if "e" in text else text
