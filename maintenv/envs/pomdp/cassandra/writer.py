"""From matrices to a file that reads back to the same matrices, digit for digit."""

from collections.abc import Iterator

import numpy as np

from ..matrices import Matrices, Sparse, entry_rows, moves_and_observations, numbered
from .source import HORIZON_COMMENT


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


def _decimal(value: float) -> str:
    """Every digit, with a point and no exponent, as other readers of the format ask."""
    return np.format_float_positional(value, trim="0")
