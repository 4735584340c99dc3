"""The chances and rates of Markov chains, from a user's numbers to a transition matrix.

People copy them from reports, rounded. So a row of three 0.333 passes the checks, and so does a
diagonal of -0.058 beside rates that add up to 0.0579. The checks change nothing, so parameters stay
as they were typed. Whoever uses the numbers calls `normalised` on probabilities, and
`without_diagonal` on rates.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from .arrays import Floats, Ints

Row: TypeAlias = Sequence[float] | Floats
Matrix: TypeAlias = Sequence[Sequence[float]] | Floats

# How far a sum may be from what it should be, as a share of that. It is the most that rounding
# ten probabilities to three decimals can cause, and half of a slip in the second decimal.
ROUNDING_TOLERANCE = 0.005
_FLOAT_ERROR = 1e-9  # so that a sum exactly at the tolerance passes on either side
_TAYLOR_TERMS = 20  # enough for a norm of 1


def check_distribution(chances: Row, place: str = "") -> None:
    """Refuse `chances` unless they are probabilities that sum to 1, but for rounding.

    Args:
        chances: The probabilities.
        place: The name that the message gives them, such as "start".

    Raises:
        InputError: With the entry at fault, or the sum.
    """
    _check_chances(chances, place, "the chances")


def check_stochastic_matrix(matrix: Matrix, place: str = "") -> None:
    """Refuse `matrix` unless each row is a distribution, but for rounding.

    Args:
        matrix: The rows. Their number and lengths are the caller's to check.
        place: The name that the message gives the matrix.

    Raises:
        InputError: With the entry at fault, or the row and its sum.
    """
    for index, row in enumerate(matrix):
        _check_chances(row, f"{place}[{index}]", "the row")


def check_rate_matrix(rates: Matrix, place: str = "") -> None:
    """Refuse negative rates, and a diagonal that is neither 0 nor minus its row's rates.

    Args:
        rates: A square matrix of rates, from the row's state to the column's.
        place: The name that the message gives the matrix.

    Raises:
        InputError: With the entry at fault and, for a diagonal, the sum of its row's rates.
    """
    for state, row in enumerate(rates):
        moves = {target: rate for target, rate in enumerate(row) if target != state}
        for target, rate in moves.items():
            if not rate >= 0:
                raise InputError(
                    f"{place}[{state}][{target}]: a rate should not be negative (got {rate:g})"
                )
        leaving, diagonal = math.fsum(moves.values()), row[state]
        if diagonal != 0 and not _is_rounded_rate(-diagonal, leaving):
            raise InputError(
                f"{place}[{state}][{state}]: the diagonal should be zero, or minus the row's sum "
                f"of rates, which is {leaving:.9g} (got {diagonal:.9g})"
            )


def normalised(chances: ArrayLike) -> Floats:
    """A copy of `chances`, scaled so that it sums to 1 along its last axis."""
    array = np.asarray(chances, np.float64)
    return np.asarray(array / array.sum(axis=-1, keepdims=True))


def without_diagonal(rates: ArrayLike) -> Floats:
    """A copy of a square matrix of rates, or of a stack of them, with zeros on the diagonal."""
    array = np.asarray(rates, np.float64)
    return np.where(np.eye(array.shape[-1], dtype=np.bool_), 0.0, array)


def transition_matrix(rates: Floats, duration: float) -> Floats:
    """expm(Q t) by uniformisation and squaring, where `rates` is Q with a zero diagonal.

    Nothing is subtracted, so an impossible move keeps probability exactly 0. scipy's `expm` (1.17)
    fails on triangular matrices with nearly equal diagonal entries, which rates often give: with
    exits of 0.8 and 0.1 + 0.7, it is off by 0.018 at a duration of 5.
    """
    exits = rates.sum(axis=1) * duration
    halvings = max(math.frexp(exits.max())[1], 0)
    jumps = (rates * duration + np.diag(exits.max() - exits)) / 2.0**halvings
    term = matrix = np.eye(len(rates))
    for order in range(1, len(rates) + _TAYLOR_TERMS):
        term = term @ jumps / order
        matrix = matrix + term
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    for _ in range(halvings):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    return np.asarray(matrix)


def _check_chances(chances: Row, place: str, subject: str) -> None:
    for index, chance in enumerate(chances):
        if not 0 <= chance <= 1:
            raise InputError(f"{place}[{index}]: a chance should be from 0 to 1 (got {chance:.9g})")
    total = math.fsum(chances)
    if not _is_close(total, 1.0):
        prefix = f"{place}: " if place else ""
        raise InputError(f"{prefix}{subject} should sum to 1 (got {total:.9g})")


def _is_close(written: float, exact: float) -> bool:
    return abs(written - exact) <= (ROUNDING_TOLERANCE + _FLOAT_ERROR) * exact


def _is_rounded_rate(written: float, exact: float) -> bool:
    """Small rates are often printed with two digits, such as 0.012 for 0.0123."""
    if _is_close(written, exact):
        return True
    if not exact > 0 or written != float(f"{written:.2g}"):
        return False
    second_digit = 10.0 ** (math.floor(math.log10(exact)) - 1)
    return abs(written - exact) <= (0.5 + _FLOAT_ERROR) * second_digit


def drawn(chances: Floats, count: int, generator: np.random.Generator) -> Ints:
    """(count, rows): for each row of `chances`, so many indices that are drawn in proportion."""
    cumulative = np.cumsum(chances, axis=1, dtype=np.float64)
    marks = generator.random((len(chances), count)) * cumulative[:, -1:]
    indices = [np.searchsorted(*pair, side="right") for pair in zip(cumulative, marks, strict=True)]
    return np.column_stack(indices)
