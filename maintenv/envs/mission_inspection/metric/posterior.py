"""Run the diagram for the readings actually taken: what one more inspection would show.

`split_by_state` does the part that depends only on the site, and `expected_score` then finishes
the work for any of the site's techniques.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....core import Floats, jitable
from .diagram import Diagram
from .folding import certainty, doubt, last_inspected, vectorised
from .plans import Picks

# Each site's reading, of shape (sites,), or a batch of such rows. Readings count from 0, and a
# site that is not inspected has 0 too.
Readings: TypeAlias = NDArray[np.int16]


class Forecast(NamedTuple):
    """The arrays that a forecast for one site writes to.

    A row of masses has the part inside each scenario's fit set, and last the whole.

    Attributes:
        values: Shape (nodes,). Each node's value, given the readings so far.
        by_state: Shape (states, scenarios + 1). The masses of the readings so far together with
            each true state of the site.
        by_reading: Shape (states, scenarios + 1). The masses of the readings so far together with
            each reading of the site.
    """

    values: Floats
    by_state: Floats
    by_reading: Floats


def new_forecast(diagram: Diagram, scenarios: int) -> Forecast:
    shape = (diagram.likelihoods.shape[1], scenarios + 1)
    return Forecast(np.ones(diagram.layers["end_node"][-1]), np.zeros(shape), np.zeros(shape))


@vectorised
def split_by_state(
    diagram: Diagram, forecast: Forecast, plan: Picks, readings: Readings, site: int
) -> None:
    """Fill `forecast.by_state` for a site that `plan` has not inspected.

    The layers before the site are folded once. The site's own layer, and those from there to the
    last inspected site, are folded again for each state that the site may be in.
    """
    values = forecast.values
    first = _skip_unread_layers(diagram, values, plan, site)
    last = max(last_inspected(plan), site)
    for earlier in range(first, site):
        _fold(diagram, values, earlier, diagram.likelihoods[plan[earlier], readings[earlier]])
    for state in range(diagram.layers[site].states):
        _fold_in_state(diagram, values, site, state)
        for later in range(site + 1, last + 1):
            _fold(diagram, values, later, diagram.likelihoods[plan[later], readings[later]])
        _collect_masses(diagram, values, last, forecast.by_state[state])


@jitable
def _skip_unread_layers(diagram: Diagram, values: Floats, plan: Picks, site: int) -> int:
    """The first layer that needs folding: that of the first inspected site, or else `site`.

    The layers before it have no reading, so each of their nodes has the value 1.
    """
    first = 0
    while first < site and not plan[first]:
        first += 1
    if first:
        before = diagram.layers[first - 1]
        for node in range(before.first_node, before.end_node):
            values[node] = 1.0
    return first


@jitable
def _fold(diagram: Diagram, values: Floats, site: int, likelihood: Floats) -> None:
    """Fold a site's layer for one reading, whose `likelihood` has an entry for each true state."""
    layer = diagram.layers[site]
    current_node, total = np.uint32(0), 0.0
    for index in range(layer.first_edge, layer.end_edge):
        edge = diagram.edges[index]
        total = total if edge.target == current_node else 0.0  # a node's edges are neighbours
        total += edge.weight * likelihood[edge.state] * values[edge.source]
        values[edge.target] = total
        current_node = edge.target


@jitable
def _fold_in_state(diagram: Diagram, values: Floats, site: int, state: int) -> None:
    """Fold a site's layer along the edges of one true state, of which a node has at most one."""
    layer = diagram.layers[site]
    for node in range(layer.first_node, layer.end_node):
        values[node] = 0.0
    for index in range(layer.first_edge, layer.end_edge):
        edge = diagram.edges[index]
        if edge.state == state:
            values[edge.target] = edge.weight * values[edge.source]


@jitable
def _collect_masses(diagram: Diagram, values: Floats, site: int, masses: Floats) -> None:
    """Fill `masses`, of shape (scenarios + 1,), through the exits of the site's layer."""
    layer = diagram.layers[site]
    for output in range(len(masses)):
        masses[output] = 0.0
    for index in range(layer.first_exit, layer.end_exit):
        edge = diagram.exits[index]
        masses[edge.target] += edge.weight * values[edge.source]


@vectorised
def expected_score(
    diagram: Diagram, forecast: Forecast, weights: Floats, site: int, pick: int
) -> float:
    """The mean score once `pick` is read, given the readings so far. Fills `forecast.by_reading`.

    `split_by_state` must have run for the pick's site. `weights` are the scenarios'.
    """
    states = diagram.layers[site].states
    total_mass, total_doubt = 0.0, 0.0
    for reading in range(states):
        masses, likelihood = forecast.by_reading[reading], diagram.likelihoods[pick, reading]
        for output in range(len(masses)):
            mass = 0.0
            for state in range(states):
                mass += likelihood[state] * forecast.by_state[state, output]
            masses[output] = mass
        total_mass += masses[-1]
        total_doubt += _weighted_doubt(masses, weights)
    # Readings that cannot occur have no posterior, and get the lowest score.
    return certainty(total_doubt / total_mass) if total_mass > 0.0 else 0.5


@jitable
def _weighted_doubt(masses: Floats, weights: Floats) -> float:
    total = 0.0
    for scenario in range(len(weights)):
        total += weights[scenario] * doubt(masses[scenario], masses[-1])
    return total
