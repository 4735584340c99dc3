"""Where a sample takes the belief: from the end of each line to the belief nodes.

A posterior between two nodes is shared between them. Sharing it by a coin throws information away,
and sharing it so that each node's belief is true adds some. For a smooth value the two errors are
equal and opposite, so the mean of the two is taken, which is exact for quadratics.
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


def posteriors_of(evidence: Evidence, grid: Grid, control_limit: float) -> Posteriors:
    nodes, priors = grid.beliefs, grid.lines[-1][:, None]
    places = np.arange((len(nodes) - 1) * _PARTS + 1) / _PARTS
    edges = np.union1d(np.interp(places, np.arange(len(nodes)), nodes), control_limit)
    prior_log_odds = special.logit(priors).clip(-_CERTAIN, _CERTAIN)
    masses = evidence.masses(special.logit(edges[1:-1]) - prior_log_odds)  # (states, lines, cells)

    warned = priors * masses[1]
    either = warned + (1 - priors) * masses[0]
    means = _ratio(warned, either).clip(edges[:-1], edges[1:])
    below = np.searchsorted(nodes, edges[:-1], side="right") - 1
    lower, upper = nodes[below], nodes[below + 1]
    by_coin = (means - lower) / (upper - lower)
    truthful = np.stack([_ratio(by_coin * (1 - upper), 1 - means), _ratio(by_coin * upper, means)])
    upwards = (by_coin + truthful) / 2

    alarms = edges[:-1] >= control_limit
    quiet = masses * ~alarms
    firsts = np.searchsorted(below, np.arange(len(nodes) - 1))
    to_node = np.zeros((2, len(priors), len(nodes)))
    to_node[..., :-1] = np.add.reduceat(quiet * (1 - upwards), firsts, axis=-1)
    to_node[..., 1:] += np.add.reduceat(quiet * upwards, firsts, axis=-1)
    return Posteriors(to_node.transpose(0, 2, 1).copy(), (masses * alarms).sum(axis=-1))


def _ratio(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and 0 where the whole is 0."""
    ratio: Floats = np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
    return ratio
