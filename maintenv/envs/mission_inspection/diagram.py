"""The belief and the fit sets as one layered graph, so that no sum runs over joint states.

Every quantity here is a sum over joint states x of f(x) times one likelihood per inspected site,
where f is the belief on a scenario's fit set, or the whole belief. The graph has a layer of edges
for each site. A path from node 0 to one of these outputs is a joint state: its edges name each
site's state, and their weights multiply to f(x). Paths that agree so far up to a factor share a
node, as in a reduced decision diagram, so the PLC's 2916 states take a few hundred edges.

Multiplying each edge by its site's likelihood and adding up layer by layer gives the sums. After
the last inspected site, that layer's exits lead straight to the outputs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core import Bools, Floats, InputError, Ints, Record, record
from .hierarchy import Site

Indices: TypeAlias = NDArray[np.integer[Any]]

LAYER = record(
    states=np.int64,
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
    layers: Record  # (sites,)
    edges: Record
    exits: Record  # an exit's target is an output: the scenarios in turn, then the whole belief
    likelihoods: Floats  # (actions, readings, states); action 0 has one reading, which is sure


def build_diagram(sites: Sequence[Site], belief: Floats, fit_sets: Bools) -> Diagram:
    # Both have an axis for the output, and one for each component not yet passed.
    masses = np.stack([*(belief * fit for fit in fit_sets), belief])
    nodes = np.zeros(masses.shape, np.int32)
    layers = np.zeros(len(sites), LAYER)
    edges: list[Record] = []
    exits: list[Record] = []
    first_node = 1
    for layer, site in zip(layers, sites, strict=True):
        if site.axis is None:  # its state follows from the components still to come
            states = site.state.reshape(site.state.shape[: masses.ndim - 1])
            possible = masses > 0
            sources, weights = nodes[possible][:, None], np.ones((possible.sum(), 1))
            labels = np.broadcast_to(states, masses.shape)[possible][:, None]
        else:
            totals = masses.sum(axis=-1)
            possible = totals > 0
            sources, weights = nodes[possible], masses[possible] / totals[possible][:, None]
            labels = np.broadcast_to(np.arange(site.size), weights.shape)
            masses = totals
        rounded = (weights.view(np.int64) + 2 ** (_IGNORED_BITS - 1)) >> _IGNORED_BITS
        kept, merged = _distinct_rows([*sources.T, *rounded.T, labels[:, 0]])
        nodes = np.zeros(masses.shape, np.int32)
        nodes[possible] = first_node + merged
        rows, columns = np.nonzero(weights[kept])
        chosen = kept[rows], columns
        new_edges = _edges(sources[chosen], first_node + rows, labels[chosen], weights[chosen])
        new_exits = _exits(nodes, masses, first_node)
        layer.states = site.size
        layer.first_node, layer.end_node = first_node, first_node + len(kept)
        layer.first_edge, layer.first_exit = sum(map(len, edges)), sum(map(len, exits))
        layer.end_edge = layer.first_edge + len(new_edges)
        layer.end_exit = layer.first_exit + len(new_exits)
        if layer.end_edge + layer.end_exit > MAX_EDGES:
            raise InputError(
                f"system: its belief and fit sets take more than the limit of {MAX_EDGES:,} edges "
                "to write down; use fewer components, scenarios or earlier readings"
            )
        edges.append(new_edges)
        exits.append(new_exits)
        first_node += len(kept)
    all_edges, all_exits = np.concatenate(edges, dtype=EDGE), np.concatenate(exits, dtype=EDGE)
    return Diagram(layers, all_edges, all_exits, _likelihoods(sites))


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


def _edges(sources: Indices, targets: ArrayLike, states: ArrayLike, weights: ArrayLike) -> Record:
    edges = np.zeros(len(sources), EDGE)
    edges["source"], edges["target"] = sources, targets
    edges["state"], edges["weight"] = states, weights
    return edges


def _exits(nodes: Indices, masses: Floats, first_node: int) -> Record:
    parts = []
    for output in range(len(masses)):
        weights = np.bincount(np.ravel(nodes[output]), np.ravel(masses[output]))[first_node:]
        used = np.flatnonzero(weights)
        parts.append(_edges(first_node + used, output, 0, weights[used]))
    return np.concatenate(parts, dtype=EDGE)


def _likelihoods(sites: Sequence[Site]) -> Floats:
    matrices = [matrix for site in sites for matrix in site.matrices]
    size = max(site.size for site in sites)
    likelihoods = np.zeros((1 + len(matrices), size, size))
    likelihoods[0, 0] = 1.0
    for action, matrix in enumerate(matrices, 1):
        likelihoods[action, : len(matrix), : len(matrix)] = matrix.T
    return likelihoods
