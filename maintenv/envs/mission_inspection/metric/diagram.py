"""The belief and the fit sets as one layered graph, so that no sum runs over joint states.

Every quantity that the metric needs is a sum, over the joint states x, of f(x) times one
likelihood for each inspected site. There is one such sum, or **output**, for each scenario, in
which f is the belief on the scenario's fit set. In a last output, f is the whole belief.

The graph starts at node 0, and has a layer of nodes for each site. Each edge into a layer names a
state of its site. From each layer, **exits** lead to the outputs. A path through all layers to an
output is one joint state x, and its weights multiply to f(x). Paths whose beginnings are the same
up to a factor share a node, as in a reduced decision diagram, so the PLC's 2916 joint states take
a few hundred edges.

To find the sums, multiply each edge by the likelihood of its site's reading, and add up layer by
layer. After the last inspected site, leave by that layer's exits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....core import Bools, Floats, InputError, Ints, Record, record
from ..system import Site

Indices: TypeAlias = NDArray[np.integer[Any]]

# A layer's nodes, edges and exits are each numbered from `first_...` up to `end_...`.
LAYER = record(
    states=np.int64,  # of the layer's site
    first_node=np.uint32,
    end_node=np.uint32,
    first_edge=np.uint32,
    end_edge=np.uint32,
    first_exit=np.uint32,
    end_exit=np.uint32,
)
EDGE = record(source=np.uint32, target=np.uint32, state=np.uint32, weight=np.float64)
MAX_EDGES = 10_000_000  # exits included
_IGNORED_BITS = 7  # weights that differ only by rounding, a relative 3e-14, count as equal


class Diagram(NamedTuple):
    """The graph, and the likelihoods to multiply its edges by.

    Attributes:
        layers: Shape (sites,). Each `LAYER`.
        edges: Each `EDGE` between two nodes, in the order of their targets.
        exits: Each `EDGE` whose target is an output: the scenarios in turn, then the whole belief.
        likelihoods: Shape (actions, readings, states). The chance of a reading in a true state.
            Action 0, which stands for no inspection, gives reading 0 in every state.
    """

    layers: Record
    edges: Record
    exits: Record
    likelihoods: Floats


class _Cells(NamedTuple):
    """What is left to write down after some layers.

    A cell is one output, with one state for each component whose layer is still to come. Both
    arrays have an axis for the output and one for each such component, the next one last.
    """

    masses: Floats  # f, summed over the components that have had their layer
    nodes: Indices  # the cell's node in the latest layer; unused where its mass is 0


class _Inflows(NamedTuple):
    """The edges that would enter each cell with some mass, if it had a node of its own.

    Every array has the shape (cells with some mass, edges into a cell).
    """

    sources: Indices  # nodes of the layer before
    states: Indices  # of the new layer's site
    weights: Floats  # the chance of that state, given the cell


def build_diagram(sites: Sequence[Site], belief: Floats, fit_sets: Bools) -> Diagram:
    """Write down the graph, one layer at a time.

    Args:
        sites: The sites, each subsystem before its parts.
        belief: The chance of each joint state, with an axis for each component that can change.
        fit_sets: For each scenario, whether each joint state is fit.

    Returns:
        The graph.

    Raises:
        InputError: If it would have more than `MAX_EDGES` edges.
    """
    masses = np.stack([*(belief * fit for fit in fit_sets), belief])
    cells = _Cells(masses, nodes=np.zeros(masses.shape, np.int32))
    layers = np.zeros(len(sites), LAYER)
    edges: list[Record] = []
    exits: list[Record] = []
    first_node = 1
    for layer, site in zip(layers, sites, strict=True):
        if site.axis is None:
            masses, inflows = cells.masses, _inflows_of_determined_site(cells, site)
        else:
            masses, inflows = _sum_out_component(cells)

        # Cells with the same inflows share a node, and that keeps the graph small.
        examples, node_of_cell = _group_equal_inflows(inflows)
        cells = _Cells(masses, nodes=np.zeros(masses.shape, np.int32))
        cells.nodes[masses > 0] = first_node + node_of_cell

        layer.states = site.size
        layer.first_node, layer.end_node = first_node, first_node + len(examples)
        layer.first_edge, layer.first_exit = sum(map(len, edges)), sum(map(len, exits))
        edges.append(_edges_into_layer(inflows, examples, first_node))
        exits.append(_exits_from_layer(cells, first_node))
        layer.end_edge, layer.end_exit = sum(map(len, edges)), sum(map(len, exits))
        _check_size(layer.end_edge + layer.end_exit)
        first_node += len(examples)
    all_edges, all_exits = np.concatenate(edges, dtype=EDGE), np.concatenate(exits, dtype=EDGE)
    return Diagram(layers, all_edges, all_exits, _likelihoods(sites))


def _inflows_of_determined_site(cells: _Cells, site: Site) -> _Inflows:
    """One edge for each cell, since the components still to come determine the site's state."""
    components_left = cells.masses.ndim - 1
    state = site.state.reshape(site.state.shape[:components_left])
    has_mass = cells.masses > 0
    return _Inflows(
        sources=cells.nodes[has_mass][:, None],
        states=np.broadcast_to(state, has_mass.shape)[has_mass][:, None],
        weights=np.ones((has_mass.sum(), 1)),
    )


def _sum_out_component(cells: _Cells) -> tuple[Floats, _Inflows]:
    """The masses without the next component's axis, and an edge for each of its states."""
    masses = cells.masses.sum(axis=-1)
    has_mass = masses > 0
    weights = cells.masses[has_mass] / masses[has_mass][:, None]
    states = np.broadcast_to(np.arange(weights.shape[1]), weights.shape)
    return masses, _Inflows(cells.nodes[has_mass], states, weights)


def _group_equal_inflows(inflows: _Inflows) -> tuple[Ints, Ints]:
    """One cell of each group as its example, and the number of each cell's group."""
    # Positive floats sort as their bits do, so dropping the last bits rounds them.
    half = 2 ** (_IGNORED_BITS - 1)
    rounded_weights = (inflows.weights.view(np.int64) + half) >> _IGNORED_BITS
    # The first edge's state is enough: a component's edges have the same states in every cell.
    return _distinct_rows([*inflows.sources.T, *rounded_weights.T, inflows.states[:, 0]])


def _distinct_rows(columns: list[Indices]) -> tuple[Ints, Ints]:
    """One row of each kind, and each row's kind. Far quicker than `np.unique(axis=0)`."""
    order = np.lexsort(columns)
    is_new = np.zeros(len(order), np.bool_)
    is_new[0] = True
    for column in columns:
        is_new[1:] |= np.diff(column[order]) != 0
    kinds = np.empty(len(order), np.int64)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds


def _edges_into_layer(inflows: _Inflows, examples: Ints, first_node: int) -> Record:
    """Each new node takes the inflows of its example, but for those of weight 0."""
    nodes, columns = np.nonzero(inflows.weights[examples])
    chosen = examples[nodes], columns
    return _edges(
        inflows.sources[chosen], first_node + nodes, inflows.states[chosen], inflows.weights[chosen]
    )


def _exits_from_layer(cells: _Cells, first_node: int) -> Record:
    """The exit from a node to an output weighs as much as the output's cells at that node."""
    parts = []
    for output in range(len(cells.masses)):
        by_node = np.bincount(np.ravel(cells.nodes[output]), np.ravel(cells.masses[output]))
        nodes = first_node + np.flatnonzero(by_node[first_node:])
        parts.append(_edges(nodes, output, 0, by_node[nodes]))
    return np.concatenate(parts, dtype=EDGE)


def _edges(sources: Indices, targets: ArrayLike, states: ArrayLike, weights: ArrayLike) -> Record:
    edges = np.zeros(len(sources), EDGE)
    edges["source"], edges["target"] = sources, targets
    edges["state"], edges["weight"] = states, weights
    return edges


def _check_size(edges: int) -> None:
    if edges > MAX_EDGES:
        raise InputError(
            f"system: its belief and fit sets take more than the limit of {MAX_EDGES:,} edges "
            "to write down; use fewer components, scenarios or earlier readings"
        )


def _likelihoods(sites: Sequence[Site]) -> Floats:
    matrices = [matrix for site in sites for matrix in site.matrices]
    size = max(site.size for site in sites)
    likelihoods = np.zeros((1 + len(matrices), size, size))
    likelihoods[0, 0] = 1.0
    for action, matrix in enumerate(matrices, 1):
        likelihoods[action, : len(matrix), : len(matrix)] = matrix.T
    return likelihoods
