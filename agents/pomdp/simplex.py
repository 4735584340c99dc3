"""A small linear program: maximise gains . x, subject to columns @ x <= 1 and x >= 0.

The search solves it up to a million times, which is too often for a library's solver. This is the
revised simplex method (Chvatal, 1983, chapter 7), started from x = 0. Columns can be added between
calls. Every step stays feasible up to rounding, so the caller may stop at any time.

The basis starts as the rows' slacks, and its inverse as the identity. A column of the inverse
changes only once its row has been pivoted on, so only the columns of those *tight* rows are kept.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Record, jitable, record

from .graph import NONE, span

MOST_COLUMNS = 256
_MOST_TIGHT_ROWS = 256
_SMALLEST_PIVOT = 1e-9

_SIZES = record(rows=int, columns=int, tight=int)


class Program(NamedTuple):
    """The program and the state of the method. `sizes` says how much of each array is in use."""

    sizes: Record
    columns: Floats  # (columns, rows)
    gains: Floats  # (columns,)
    basis: Ints  # (rows,): the column that is basic in each place, or NONE for a slack
    levels: Floats  # (rows,): the value of that variable
    prices: Floats  # (rows,): the dual solution, or what more room in each row would gain
    tight: Ints  # the rows that have been pivoted on
    inverse: Floats  # (tight rows, rows): their columns of the basis's inverse
    direction: Floats  # (rows,): how fast each level falls as the entering variable rises


def new_program(most_rows: int) -> Program:
    return Program(
        sizes=np.zeros(1, _SIZES),
        columns=np.empty((MOST_COLUMNS, most_rows)),
        gains=np.empty(MOST_COLUMNS),
        basis=np.empty(most_rows, np.int64),
        levels=np.empty(most_rows),
        prices=np.empty(most_rows),
        tight=np.empty(_MOST_TIGHT_ROWS, np.int64),
        inverse=np.empty((_MOST_TIGHT_ROWS, most_rows)),
        direction=np.empty(most_rows),
    )


@jitable
def start_program(program: Program, rows: int) -> None:
    """Begin a program with no columns."""
    sizes = program.sizes[0]
    sizes.rows, sizes.columns, sizes.tight = rows, 0, 0
    for i in span(0, rows):
        program.basis[i], program.levels[i], program.prices[i] = NONE, 1.0, 0.0


@jitable
def optimise(program: Program, tolerance: float) -> None:
    """Pivot until a unit of no variable gains more than `tolerance`."""
    sizes = program.sizes[0]
    for _ in range(4 * sizes.columns):  # the method can cycle
        if sizes.tight == len(program.tight):
            return
        column, slack, gain = _entering(program, tolerance)
        if column != NONE:
            _direction_of_column(program, column)
        elif slack != NONE:
            for i in span(0, sizes.rows):
                program.direction[i] = program.inverse[slack, i]
        else:
            return
        row = _leaving(program)
        if row == NONE:
            return
        _pivot(program, row, gain)
        program.basis[row] = column


@jitable
def _entering(program: Program, tolerance: float) -> tuple[int, int, float]:
    """The column, or else the slack (by its place in `tight`), that gains most, and that gain."""
    sizes = program.sizes[0]
    column, slack, best = NONE, NONE, tolerance
    for j in range(sizes.columns):
        cost = 0.0
        for i in span(0, sizes.rows):
            cost += program.columns[j, i] * program.prices[i]
        if program.gains[j] - cost > best:
            column, best = j, program.gains[j] - cost
    for t in range(sizes.tight):
        if -program.prices[program.tight[t]] > best:
            column, slack, best = NONE, t, -program.prices[program.tight[t]]
    return column, slack, best


@jitable
def _direction_of_column(program: Program, column: int) -> None:
    """The inverse times the column."""
    sizes, direction = program.sizes[0], program.direction
    for i in span(0, sizes.rows):
        direction[i] = program.columns[column, i]
    for t in range(sizes.tight):
        direction[program.tight[t]] = 0.0
    for t in range(sizes.tight):
        entry = program.columns[column, program.tight[t]]
        for i in span(0, sizes.rows):
            direction[i] += entry * program.inverse[t, i]


@jitable
def _leaving(program: Program) -> int:
    """The place whose level reaches 0 first."""
    row, step = NONE, np.inf
    for i in range(program.sizes[0].rows):
        rate = program.direction[i]
        if rate > _SMALLEST_PIVOT and program.levels[i] < step * rate:
            row, step = i, max(program.levels[i], 0.0) / rate
    return row


@jitable
def _pivot(program: Program, row: int, gain: float) -> None:
    """Bring the variable with `program.direction` and this `gain` into the place `row`."""
    sizes, direction, inverse = program.sizes[0], program.direction, program.inverse
    is_tight = False
    for t in range(sizes.tight):
        is_tight |= program.tight[t] == row
    if not is_tight:
        for i in span(0, sizes.rows):
            inverse[sizes.tight, i] = 0.0
        inverse[sizes.tight, row], program.tight[sizes.tight] = 1.0, row
        sizes.tight += 1

    for t in range(sizes.tight):
        factor = inverse[t, row] / direction[row]
        for i in span(0, sizes.rows):
            inverse[t, i] -= factor * direction[i]
        inverse[t, row] = factor
        program.prices[program.tight[t]] += gain * factor
    step = max(program.levels[row], 0.0) / direction[row]
    for i in span(0, sizes.rows):
        program.levels[i] -= step * direction[i]
    program.levels[row] = step
