"""A small linear program: maximise gains . x, subject to columns @ x <= 1 and x >= 0.

A search solves it up to a million times, which is too often for a library's solver. This is the
revised simplex method (Chvatal, 1983, chapter 7), started from x = 0. Columns can be added between
calls. Every step stays feasible up to rounding, so the caller may stop at any time.

In compiled code, call `start_program`. Write each column and its gain, count it in
`sizes.columns`, and call `optimise`. `basis` and `levels` then hold the solution, and `prices` tell
which further column would gain.

The basis starts as the rows' slacks, and its inverse as the identity. A column of the inverse
changes only once its row has been pivoted on, so only the columns of those *tight* rows are kept.
"""

from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, Ints, Record, jitable, record

SLACK = -1  # in a basis, in place of a column
_NONE = -1
_MOST_TIGHT_ROWS = 256
_SMALLEST_PIVOT = 1e-9

_SIZES = record(rows=int, columns=int, tight=int)


class Program(NamedTuple):
    """The program and the state of the method. `sizes` says how much of each array is in use."""

    sizes: Record
    columns: Floats  # (columns, rows)
    gains: Floats  # (columns,)
    basis: Ints  # (rows,): the column that is basic in each place, or SLACK
    levels: Floats  # (rows,): the value of that variable
    prices: Floats  # (rows,): the dual solution, or what more room in each row would gain
    tight: Ints  # the rows that have been pivoted on
    inverse: Floats  # (tight rows, rows): their columns of the basis's inverse
    direction: Floats  # (rows,): how fast each level falls as the entering variable rises


def new_program(most_rows: int, most_columns: int) -> Program:
    most_tight = min(most_rows + 1, _MOST_TIGHT_ROWS)
    return Program(
        sizes=np.zeros(1, _SIZES),
        columns=np.empty((most_columns, most_rows)),
        gains=np.empty(most_columns),
        basis=np.empty(most_rows, np.int64),
        levels=np.empty(most_rows),
        prices=np.empty(most_rows),
        tight=np.empty(most_tight, np.int64),
        inverse=np.empty((most_tight, most_rows)),
        direction=np.empty(most_rows),
    )


@jitable
def span(first: int, end: int) -> range:
    """`range` with unsigned indices, which spare each look-up its test for a negative one."""
    return range(np.uint64(first), np.uint64(end))


@jitable
def start_program(program: Program, rows: int) -> None:
    """Begin a program with no columns."""
    sizes = program.sizes[0]
    sizes.rows, sizes.columns, sizes.tight = rows, 0, 0
    for i in span(0, rows):
        program.basis[i], program.levels[i], program.prices[i] = SLACK, 1.0, 0.0


@jitable
def optimise(program: Program, tolerance: float) -> None:
    """Pivot until a unit of no variable gains more than `tolerance`."""
    sizes = program.sizes[0]
    for _ in range(4 * sizes.columns):  # the method can cycle
        if sizes.tight == len(program.tight):
            return
        column, slack, gain = _entering(program, tolerance)
        if column != SLACK:
            _direction_of_column(program, column)
        elif slack != _NONE:
            for i in span(0, sizes.rows):
                program.direction[i] = program.inverse[slack, i]
        else:
            return
        row = _leaving(program)
        if row == _NONE:
            return
        _pivot(program, row, gain)
        program.basis[row] = column


@jitable
def _entering(program: Program, tolerance: float) -> tuple[int, int, float]:
    """The column, or else the slack (by its place in `tight`), that gains most, and that gain."""
    sizes = program.sizes[0]
    column, slack, best = SLACK, _NONE, tolerance
    for j in range(sizes.columns):
        cost = 0.0
        for i in span(0, sizes.rows):
            cost += program.columns[j, i] * program.prices[i]
        if program.gains[j] - cost > best:
            column, best = j, program.gains[j] - cost
    for t in range(sizes.tight):
        if -program.prices[program.tight[t]] > best:
            column, slack, best = SLACK, t, -program.prices[program.tight[t]]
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
    row, step = _NONE, np.inf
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
