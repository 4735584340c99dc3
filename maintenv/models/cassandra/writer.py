"""Writing the format. `Matrices` read back digit for digit, and a `Pomdp` keeps its values.

The format has one discount, and allows every action everywhere. So for a `Pomdp`, the file's
discount is the largest one. An action with a smaller discount leads, with the missing
probability, to a last state that earns nothing, is never left and has an observation of its own.
An action that is not allowed does what action 0 does. Every policy keeps its value.

Solvers look ahead until the file's discount has faded, so one quick action slows them all round.
`scales` evens the discounts out: a state's rewards and value are multiplied by its scale, which
divides the discount of the steps into it and multiplies that of the steps out of it.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ...core import Floats, Ints, brief
from ..matrices import Matrices, Sparse, entry_rows, moves_and_observations, numbered
from ..pomdp import Pomdp
from .statements import HORIZON_COMMENT

END = "end"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_KEYWORDS = {
    *("discount", "values", "states", "actions", "observations", "start", "include", "exclude"),
    *("T", "O", "R", "uniform", "identity", "reset", "reward", "cost"),
}
_LEAST_DISCOUNT = 1e-6
_ROUNDING = 1e-14
_MOST_DISCOUNT = 1 + 1e-7  # what rows that nearly sum to 1 can add


def pomdp_file_lines(matrices: Matrices, horizon: int | None) -> Iterator[str]:
    """The lines of the model's file. Costs are written as negative rewards."""
    names = matrices.names
    if horizon is not None:
        yield "# The format has no horizon, so tell other solvers of the one below."
        yield f"{HORIZON_COMMENT} {horizon}"
    yield f"discount: {_decimal(matrices.discount)}"
    yield "values: reward"
    for kind, members in names._asdict().items():
        yield f"{kind}: {len(members) if members == numbered(len(members)) else ' '.join(members)}"
    yield f"start: {' '.join(map(_decimal, matrices.start))}"
    for letter, matrix, columns in (
        ("T", matrices.transitions, names.states),
        ("O", matrices.emissions, names.observations),
    ):
        yield ""
        for cell, chance in zip(_cells(matrices, matrix, columns), matrix.data, strict=True):
            yield f"{letter}: {cell} {_decimal(chance)}"
    yield ""
    yield from _reward_lines(matrices)


def _cells(matrices: Matrices, matrix: Sparse, columns: tuple[str, ...]) -> list[str]:
    """Each stored entry's "action : state : column"."""
    rows, entries = _rows(matrices), zip(entry_rows(matrix), matrix.indices, strict=True)
    return [f"{rows[row]} : {columns[column]}" for row, column in entries]


def _rows(matrices: Matrices) -> list[str]:
    names = matrices.names
    return [f"{action} : {state}" for action in names.actions for state in names.states]


def _reward_lines(matrices: Matrices) -> Iterator[str]:
    names, transitions, rewards = matrices.names, matrices.transitions, matrices.rewards
    by_row = rewards[transitions.indptr[:-1]]
    if matrices.rewards_by_observation:
        moves, seen = moves_and_observations(transitions, matrices.emissions)
        steps = _cells(matrices, transitions, names.states)
        outcomes = zip(moves, matrices.emissions.indices[seen], strict=True)
        cells = [f"{steps[move]} : {names.observations[each]}" for move, each in outcomes]
    elif (rewards == by_row[entry_rows(transitions)]).all():
        cells, rewards = [f"{row} : * : *" for row in _rows(matrices)], by_row
    else:
        cells = [f"{step} : *" for step in _cells(matrices, transitions, names.states)]
    for cell, reward in zip(cells, rewards, strict=True):
        yield f"R: {cell} {_decimal(reward)}"


def cassandra_lines(
    pomdp: Pomdp,
    states: Sequence[str],
    actions: Sequence[str],
    observations: Sequence[str],
    scales: Floats | None = None,
) -> Iterator[str]:
    """Write a POMDP in Cassandra's format.

    Args:
        pomdp: The model.
        states: A name for each state. A name starts with a letter, and goes on with letters,
            digits, - and _. It is not a word of the format, nor `END`.
        actions: A name for each action.
        observations: A name for each observation.
        scales: (states,), a factor on each state's rewards and value; see above.

    Yields:
        The file's lines.

    Raises:
        ValueError: If the format cannot hold a name or the scales.
    """
    for names in ([*states, END], actions, [*observations, END]):
        _check_names(names)
    scales = np.ones(len(states)) if scales is None else scales
    if not pomdp.is_visible(scales) or (scales[pomdp.start > 0] != 1).any():
        raise ValueError("scales should follow from what is seen, and be 1 at the start")
    # (states, actions): each step's discount, once the scales before and after it are counted.
    step_discounts = np.where(pomdp.allowed, scales[:, None] * pomdp.expected(1 / scales), 0)
    discount = max(float(step_discounts.max()), _LEAST_DISCOUNT)
    if discount > _MOST_DISCOUNT:
        raise ValueError("scales should leave each step with a discount of at most 1")
    yield f"discount: {_probability(discount)}"
    yield "values: reward"
    yield f"states: {' '.join(states)} {END}"
    yield f"actions: {' '.join(actions)}"
    yield f"observations: {' '.join(observations)} {END}"
    yield f"start: {' '.join(map(_probability, pomdp.start))} 0.0"

    evolution = pomdp.evolution @ sparse.diags_array(1 / scales)
    rows = np.arange(len(states))
    for index, action in enumerate(actions):
        carried_out = np.where(pomdp.allowed[:, index], index, 0)  # by state
        weights = scales * pomdp.discounts[carried_out] / discount
        going_on = _weighted_effect(pomdp, carried_out, weights) @ evolution
        ending = 1 - step_discounts[rows, carried_out] / discount
        ending[ending <= _ROUNDING] = 0.0
        transitions = sparse.hstack([going_on, ending[:, None]])
        yield ""
        for state, following, chance in _entries(transitions, states, [*states, END]):
            yield f"T: {action} : {state} : {following} {chance}"
        yield f"T: {action} : {END} : {END} 1.0"
        for state, reward in zip(states, scales * pomdp.rewards[rows, carried_out], strict=True):
            yield f"R: {action} : {state} : * : * {_decimal(reward)}"

    yield ""
    for action, shown in zip(
        ["*"] if pomdp.shown is None else actions, pomdp.shown_after, strict=False
    ):
        chances = pomdp.observations @ sparse.diags_array(shown.astype(float))
        for state, observation, chance in _entries(chances, states, observations):
            yield f"O: {action} : {state} : {observation} {chance}"
    yield f"O: * : {END} : {END} 1.0"


def _check_names(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if not _NAME.fullmatch(name) or name in _KEYWORDS:
            raise ValueError(f"the .pomdp format does not allow the name {brief(name)}")
        if count > 1:
            raise ValueError(f"the name {brief(name)} would stand twice in the .pomdp file")


def _weighted_effect(pomdp: Pomdp, actions: Ints, weights: Floats) -> Sparse:
    """(states, afterstates): row s is that of the effect of `actions[s]`, times `weights[s]`."""
    return sum(
        sparse.diags_array(weights * (actions == action)) @ pomdp.effects[action]
        for action in np.unique(actions)
    )


def _entries(
    chances: Sparse, rows: Sequence[str], columns: Sequence[str]
) -> Iterator[tuple[str, str, str]]:
    entries = sparse.csr_array(chances).sorted_indices().tocoo()
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        if value > 0:
            yield rows[row], columns[column], _probability(value)


def _probability(value: float) -> str:
    """The grammar refuses a probability with a sign, or one that rounding has put above 1."""
    return _decimal(min(value, 1.0)) if value > 0 else "0.0"


def _decimal(value: float) -> str:
    """Every digit, with a point and no exponent, as the format's own grammar asks."""
    text = repr(float(value))
    return np.format_float_positional(value, trim="0") if "e" in text else text
