"""The metric of a plan, from running the diagram for many of its outcomes at once.

To **fold** a layer is to give each of its nodes the sum, over the edges that enter it, of the
edge's weight, times the likelihood of the site's reading, times the value of the edge's source.

Each node holds a row of such values, with one column for each outcome of the sites so far. The
columns count through the readings like a number whose lowest digit is the first site's reading.

With J the chance of an outcome and J1 its part inside a fit set, the metric is
1 - 2 sum J1 (J - J1) / J, where the sum runs over the outcomes.

Indices in the inner loops are unsigned: numba then skips its test for negative ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....core import Floats, Ints, compile_with, jitable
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
    """The arrays that folding writes to, since compiled code here allocates nothing.

    Attributes:
        values: The rows of all nodes, end to end. Node 0 has the single value 1.
        row_starts: Shape (nodes,). Where each node's row starts in `values`.
        masses: Shape (scenarios + 1, columns). Each outcome's J1 by scenario, and last its J.
        readings: Shape (sites,). The readings that `measure` is at, of sites beyond the columns.
    """

    values: Floats
    row_starts: NDArray[np.uint64]
    masses: Floats
    readings: Ints


def workspace_cells(diagram: Diagram, widths: Floats) -> Floats:
    """How many values each layer holds, if its rows have `widths` columns. Shapes are (sites,)."""
    cells: Floats = (diagram.layers["end_node"] - diagram.layers["first_node"]) * widths
    return cells


def new_workspace(diagram: Diagram, widths: Floats) -> Workspace:
    """A workspace in which the rows of each layer have `widths[layer]` columns."""
    nodes_by_layer = diagram.layers["end_node"] - diagram.layers["first_node"]
    row_lengths = [1, *np.repeat(widths, nodes_by_layer)]  # node 0 comes before the layers
    row_bounds = np.cumsum([0, *row_lengths]).astype(np.uint64)
    values = np.zeros(int(row_bounds[-1]))
    values[0] = 1.0
    outputs = int(diagram.exits["target"].max()) + 1
    masses = np.zeros((outputs, int(widths.max())))
    return Workspace(values, row_bounds[:-1], masses, np.zeros(len(widths), np.int64))


def block_workspace(diagram: Diagram) -> Workspace:
    """A small workspace, with which `measure` takes any plan."""
    nodes = int(diagram.layers["end_node"][-1])
    width = max(_BLOCK_CELLS // nodes, 1)
    return new_workspace(diagram, np.full(len(diagram.layers), float(width)))


@jitable
def fold(
    diagram: Diagram, work: Workspace, site: int, likelihood: Floats, columns: int, offset: int
) -> None:
    """Fold a site's layer for one reading, whose `likelihood` has an entry for each true state.

    It reads the first `columns` columns of the layer before, and writes as many from `offset` on.
    """
    layer, values, count = diagram.layers[site], work.values, np.uint64(columns)
    current_node = np.uint32(0)
    for index in range(layer.first_edge, layer.end_edge):
        edge = diagram.edges[index]
        weight = edge.weight * likelihood[edge.state]
        source = work.row_starts[edge.source]
        target = work.row_starts[edge.target] + np.uint64(offset)
        if edge.target != current_node:  # a node's first edge overwrites what was there
            current_node = edge.target
            for column in range(count):
                values[target + column] = weight * values[source + column]
        elif weight > 0.0:
            for column in range(count):
                values[target + column] += weight * values[source + column]


@jitable
def fold_every_reading(
    diagram: Diagram, work: Workspace, site: int, pick: int, columns: int
) -> int:
    """`fold` for each reading of `pick`, side by side. Returns the new number of columns."""
    readings = reading_count(diagram, site, pick)
    for reading in range(readings):
        fold(diagram, work, site, diagram.likelihoods[pick, reading], columns, reading * columns)
    return readings * columns


@jitable
def reading_count(diagram: Diagram, site: int, pick: int) -> int:
    """How many readings a site can give. One that is not inspected counts as giving one."""
    return int(diagram.layers[site].states) if pick else 1


@jitable
def collect_masses(diagram: Diagram, work: Workspace, site: int, columns: int) -> None:
    """Fill `work.masses` through the exits of a layer after which nothing is inspected."""
    layer, count = diagram.layers[site], np.uint64(columns)
    for output in range(len(work.masses)):
        for column in range(count):
            work.masses[output, column] = 0.0
    for index in range(layer.first_exit, layer.end_exit):
        edge = diagram.exits[index]
        weight, source = edge.weight, work.row_starts[edge.source]
        masses = work.masses[edge.target]
        for column in range(count):
            masses[column] += weight * work.values[source + column]


@jitable
def doubt(fit: float, mass: float) -> float:
    """The chance of an outcome and of then drawing the wrong verdict, from its J1 and its J."""
    return 2.0 * fit * (mass - fit) / (mass + _TINY)


@jitable
def add_doubts(work: Workspace, columns: int, doubts: Floats) -> None:
    """Add the doubt of the outcomes in `work.masses` to `doubts`, of shape (scenarios,)."""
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
    """The last site that the plan inspects, or 0 if it is empty."""
    site = len(plan) - 1
    while site > 0 and not plan[site]:
        site -= 1
    return site


@vectorised
def measure(diagram: Diagram, work: Workspace, plan: Picks, metrics: Floats) -> None:
    """Write the plan's metric under each scenario into `metrics`, of shape (scenarios,).

    A plan may have more outcomes than the workspace has columns. So only the readings of its
    early sites go side by side. Those of the late sites are taken one combination at a time.
    """
    last = last_inspected(plan)
    first_late, columns = _fold_early_sites(diagram, work, plan, last)
    for site in range(len(plan)):
        work.readings[site] = 0
    doubts = metrics  # summed in place, and turned into metrics at the end
    for scenario in range(len(doubts)):
        doubts[scenario] = 0.0

    first_changed = first_late
    while first_changed >= first_late:
        for site in range(first_changed, last + 1):
            likelihood = diagram.likelihoods[plan[site], work.readings[site]]
            fold(diagram, work, site, likelihood, columns, 0)
        collect_masses(diagram, work, last, columns)
        add_doubts(work, columns, doubts)
        first_changed = _advance_readings(diagram, work.readings, plan, first_late, last)

    for scenario in range(len(metrics)):
        metrics[scenario] = certainty(doubts[scenario])


@jitable
def _fold_early_sites(diagram: Diagram, work: Workspace, plan: Picks, last: int) -> tuple[int, int]:
    """Fold sites while their outcomes fit. Returns the first site left, and the columns in use."""
    most_columns = work.masses.shape[1]
    site, columns = 0, 1
    while site <= last and columns * reading_count(diagram, site, plan[site]) <= most_columns:
        columns = fold_every_reading(diagram, work, site, plan[site], columns)
        site += 1
    return site, columns


@jitable
def _advance_readings(diagram: Diagram, readings: Ints, plan: Picks, first: int, last: int) -> int:
    """Move the readings of the sites `first` to `last` on to their next combination.

    They turn like an odometer, the last site fastest. Returns the earliest site whose reading
    changed, or -1 once every combination has had its turn.
    """
    for site in range(last, first - 1, -1):
        readings[site] += 1
        if readings[site] < reading_count(diagram, site, plan[site]):
            return site
        readings[site] = 0
    return -1
