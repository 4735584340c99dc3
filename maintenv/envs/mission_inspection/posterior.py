"""Run the diagram for the readings actually taken: what one more inspection would show."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import Floats, jitable
from .diagram import Diagram
from .folding import certainty, doubt, last_inspected, vectorised
from .plans import Picks

Readings = NDArray[np.int16]  # (sites,) counting from 0; 0 too where a site is not inspected


class Forecast(NamedTuple):
    """Scratch space. The last axis holds the mass in each scenario's fit set, then the whole."""

    values: Floats  # (nodes,)
    by_state: Floats  # (states, scenarios + 1): the readings so far, and one site's true state
    by_reading: Floats  # (states, scenarios + 1): the readings so far, and that site's reading


def new_forecast(diagram: Diagram, scenarios: int) -> Forecast:
    shape = (diagram.likelihoods.shape[1], scenarios + 1)
    return Forecast(np.ones(diagram.layers["end_node"][-1]), np.zeros(shape), np.zeros(shape))


@jitable
def _fold_one(diagram: Diagram, values: Floats, site: int, likelihood: Floats) -> None:
    layer = diagram.layers[site]
    started, total = np.uint32(0), 0.0
    for index in range(layer.first_edge, layer.end_edge):
        edge = diagram.edges[index]
        total = total if edge.target == started else 0.0  # edges are sorted by target
        total += edge.weight * likelihood[edge.state] * values[edge.source]
        values[edge.target] = total
        started = edge.target


@vectorised
def split_by_state(
    diagram: Diagram, forecast: Forecast, plan: Picks, readings: Readings, site: int
) -> None:
    """Fill `forecast.by_state` for a site that `plan` has not inspected."""
    values, layers = forecast.values, diagram.layers
    first, last = 0, max(last_inspected(plan), site)
    while first < site and not plan[first]:
        first += 1
    if first:  # with no reading before it, a node's paths add up to 1
        for node in range(layers[first - 1].first_node, layers[first - 1].end_node):
            values[node] = 1.0
    for layer in range(first, site):
        _fold_one(diagram, values, layer, diagram.likelihoods[plan[layer], readings[layer]])
    for state in range(layers[site].states):
        for node in range(layers[site].first_node, layers[site].end_node):
            values[node] = 0.0
        for index in range(layers[site].first_edge, layers[site].end_edge):
            edge = diagram.edges[index]
            if edge.state == state:
                values[edge.target] = edge.weight * values[edge.source]
        for layer in range(site + 1, last + 1):
            _fold_one(diagram, values, layer, diagram.likelihoods[plan[layer], readings[layer]])
        masses = forecast.by_state[state]
        for output in range(len(masses)):
            masses[output] = 0.0
        for index in range(layers[last].first_exit, layers[last].end_exit):
            edge = diagram.exits[index]
            masses[edge.target] += edge.weight * values[edge.source]


@vectorised
def expected_score(
    diagram: Diagram, forecast: Forecast, weights: Floats, site: int, pick: int
) -> float:
    """The mean score once `pick` is read, after `split_by_state`. Fills `forecast.by_reading`."""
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
        total_doubt += weighted_doubt(masses, weights)
    return certainty(total_doubt / total_mass) if total_mass > 0.0 else 0.5


@jitable
def weighted_doubt(masses: Floats, weights: Floats) -> float:
    total = 0.0
    for scenario in range(len(weights)):
        total += weights[scenario] * doubt(masses[scenario], masses[-1])
    return total
