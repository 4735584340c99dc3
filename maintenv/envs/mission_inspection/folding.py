"""Run the diagram for many outcomes of a plan at once: the paper's metric, exactly.

Each node has a row of values with one column per outcome, that is, per combination of readings so
far; a later site's reading is the more significant digit of the column. With J the chance of an
outcome and J1 its part inside a fit set, the metric is 1 - 2 sum J1 (J - J1) / J.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...core import Floats, Ints, compile_with, jitable
from .diagram import Diagram
from .plans import Picks

_BLOCK_CELLS = 2**16  # of one plan's workspace, which should stay in the processor's cache
_TINY = 1e-300  # makes an impossible outcome count for nothing
_ROUNDING = 1e-13  # less doubt than this is none, so that perfect knowledge scores exactly 1


Function = TypeVar("Function", bound=Callable[..., Any])


def vectorised(function: Function) -> Function:
    """Compile with no reference counting and with sums in any order, so that loops vectorise."""
    return compile_with(function, (), _nrt=False, fastmath={"reassoc", "contract"})


class Workspace(NamedTuple):
    values: Floats
    rows: NDArray[np.uint64]  # (nodes,) where each node's row starts in `values`
    masses: Floats  # (scenarios + 1, columns): each J1, then J
    digits: Ints  # (sites,) for the caller's bookkeeping


def workspace_cells(diagram: Diagram, widths: Floats) -> Floats:
    """The cells that each layer takes, given the number of columns in each."""
    cells: Floats = (diagram.layers["end_node"] - diagram.layers["first_node"]) * widths
    return cells


def new_workspace(diagram: Diagram, widths: Floats) -> Workspace:
    nodes = diagram.layers["end_node"] - diagram.layers["first_node"]
    ends = np.cumsum([0, 1, *np.repeat(widths, nodes)]).astype(np.uint64)
    values = np.zeros(int(ends[-1]))
    values[0] = 1.0
    masses = np.zeros((int(diagram.exits["target"].max()) + 1, int(widths.max())))
    return Workspace(values, ends[:-1], masses, np.zeros(len(widths), np.int64))


def block_workspace(diagram: Diagram) -> Workspace:
    """A small workspace, with which `measure` takes any plan."""
    width = max(_BLOCK_CELLS // int(diagram.layers["end_node"][-1]), 1)
    return new_workspace(diagram, np.full(len(diagram.layers), float(width)))


@jitable
def fold(
    diagram: Diagram, work: Workspace, site: int, likelihood: Floats, columns: int, offset: int
) -> None:
    """Carry `columns` outcomes through a layer, given one reading, into columns from `offset`."""
    layer, values, count = diagram.layers[site], work.values, np.uint64(columns)
    started = np.uint32(0)
    for index in range(layer.first_edge, layer.end_edge):
        edge = diagram.edges[index]
        weight = edge.weight * likelihood[edge.state]
        source, target = work.rows[edge.source], work.rows[edge.target] + np.uint64(offset)
        if edge.target != started:  # edges are sorted by target
            started = edge.target
            for column in range(count):
                values[target + column] = weight * values[source + column]
        elif weight > 0.0:
            for column in range(count):
                values[target + column] += weight * values[source + column]


@jitable
def spread(diagram: Diagram, work: Workspace, site: int, pick: int, columns: int) -> int:
    """`fold` for each reading of `pick`, side by side. Returns the new number of columns."""
    readings = reading_count(diagram, site, pick)
    for reading in range(readings):
        fold(diagram, work, site, diagram.likelihoods[pick, reading], columns, reading * columns)
    return readings * columns


@jitable
def reading_count(diagram: Diagram, site: int, pick: int) -> int:
    return int(diagram.layers[site].states) if pick else 1


@jitable
def collect(diagram: Diagram, work: Workspace, site: int, columns: int) -> None:
    """Fill `work.masses` from a layer after which nothing is inspected."""
    layer, count = diagram.layers[site], np.uint64(columns)
    for output in range(len(work.masses)):
        for column in range(count):
            work.masses[output, column] = 0.0
    for index in range(layer.first_exit, layer.end_exit):
        edge = diagram.exits[index]
        weight, source, masses = edge.weight, work.rows[edge.source], work.masses[edge.target]
        for column in range(count):
            masses[column] += weight * work.values[source + column]


@jitable
def doubt(fit: float, mass: float) -> float:
    """The chance of an outcome, times that of then drawing the wrong verdict."""
    return 2.0 * fit * (mass - fit) / (mass + _TINY)


@jitable
def add_doubts(work: Workspace, columns: int, doubts: Floats) -> None:
    masses = work.masses[-1]
    for scenario in range(len(doubts)):
        fits, total = work.masses[scenario], 0.0
        for column in range(np.uint64(columns)):
            total += doubt(fits[column], masses[column])
        doubts[scenario] += total


@jitable
def certainty(total_doubt: float) -> float:
    """The metric. It stays from 1/2 to 1, where differences of floats are exact."""
    return 1.0 - min(total_doubt, 0.5) if total_doubt > _ROUNDING else 1.0


@jitable
def last_inspected(plan: Picks) -> int:
    site = len(plan) - 1
    while site > 0 and not plan[site]:
        site -= 1
    return site


@vectorised
def measure(diagram: Diagram, work: Workspace, plan: Picks, metrics: Floats) -> None:
    """Write the plan's metric under each scenario.

    The first sites' readings fill the columns, and the others are counted through as digits.
    """
    last, digits = last_inspected(plan), work.digits
    site, columns = 0, 1
    while (
        site <= last and columns * reading_count(diagram, site, plan[site]) <= work.masses.shape[1]
    ):
        columns = spread(diagram, work, site, plan[site], columns)
        site += 1
    first_digit = site
    for index in range(len(digits)):
        digits[index] = 0
    for scenario in range(len(metrics)):
        metrics[scenario] = 0.0
    while True:
        for later in range(site, last + 1):
            fold(diagram, work, later, diagram.likelihoods[plan[later], digits[later]], columns, 0)
        collect(diagram, work, last, columns)
        add_doubts(work, columns, metrics)
        site = last
        while site >= first_digit and digits[site] + 1 == reading_count(diagram, site, plan[site]):
            digits[site] = 0
            site -= 1
        if site < first_digit:
            break
        digits[site] += 1
    for scenario in range(len(metrics)):
        metrics[scenario] = certainty(metrics[scenario])
