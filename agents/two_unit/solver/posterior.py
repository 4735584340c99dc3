"""Where a sample takes the belief: from the end of each line to the belief nodes.

A posterior between two nodes is shared between them. Sharing it by a coin throws information away,
and sharing it so that each node's belief is true adds some. For the optimal rule the two errors are
equal and opposite, so it gets the mean of the two, which is exact for quadratic values. A chart
with fixed limits gets the coin, so that tuning cannot profit from information that is not there.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats

from .evidence import Evidence
from .grid import Grid

_PARTS = 4  # the posterior's law is resolved this much more finely than the nodes
_CERTAIN = 1e3  # log odds that stand for 0 and 1


class Posteriors(NamedTuple):
    """Chances given unit 1's state. Over the nodes and the alarm they add up to 1."""

    to_node: Floats  # (states, belief nodes, lines)
    alarm: Floats  # (states, lines): the posterior is at or above the control limit


def posteriors_of(evidence: Evidence, grid: Grid, control_limit: float | None) -> Posteriors:
    """`control_limit` is None for the optimal rule, which decides at the nodes."""
    limit = 1.0 if control_limit is None else control_limit
    nodes = grid.beliefs
    priors = grid.lines[-1][:, None]  # each line's belief just before the sample

    # Cut the posterior's range into cells, none of which spans a node or the limit.
    places = np.arange((len(nodes) - 1) * _PARTS + 1) / _PARTS
    edges = np.union1d(np.interp(places, np.arange(len(nodes)), nodes), limit)
    node_below = np.searchsorted(nodes, edges[:-1], side="right") - 1  # of each cell
    lower, upper = nodes[node_below], nodes[node_below + 1]

    # The chance of landing in each cell, (states, lines, cells), and the mean posterior there.
    prior_log_odds = special.logit(priors).clip(-_CERTAIN, _CERTAIN)
    masses = evidence.masses(special.logit(edges[1:-1]) - prior_log_odds)
    if_healthy, if_warned = masses
    warned_and_in_cell = priors * if_warned
    in_cell = warned_and_in_cell + (1 - priors) * if_healthy
    means = _ratio(warned_and_in_cell, in_cell).clip(edges[:-1], edges[1:])

    # The share of a cell that goes to the node above it: by the coin, which keeps the mean.
    upwards = (means - lower) / (upper - lower)
    if control_limit is None:
        # Bayes' rule gives the share, by state, that makes each node's belief true.
        truthful = [_ratio(upwards * (1 - upper), 1 - means), _ratio(upwards * upper, means)]
        upwards = (upwards + np.stack(truthful)) / 2

    alarms = edges[:-1] >= limit
    without_alarm = masses * ~alarms
    first_cells = np.searchsorted(node_below, np.arange(len(nodes) - 1))  # above each node
    to_node = np.zeros((2, len(priors), len(nodes)))
    to_node[..., :-1] = np.add.reduceat(without_alarm * (1 - upwards), first_cells, axis=-1)
    to_node[..., 1:] += np.add.reduceat(without_alarm * upwards, first_cells, axis=-1)
    return Posteriors(to_node.transpose(0, 2, 1).copy(), (masses * alarms).sum(axis=-1))


def _ratio(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and 0 where the whole is 0."""
    ratio: Floats = np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
    return ratio
