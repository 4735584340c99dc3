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
    nodes, priors = grid.beliefs, grid.lines[-1][:, None]
    places = np.arange((len(nodes) - 1) * _PARTS + 1) / _PARTS
    edges = np.union1d(np.interp(places, np.arange(len(nodes)), nodes), limit)
    prior_log_odds = special.logit(priors).clip(-_CERTAIN, _CERTAIN)
    masses = evidence.masses(special.logit(edges[1:-1]) - prior_log_odds)  # (states, lines, cells)

    warned = priors * masses[1]
    either = warned + (1 - priors) * masses[0]
    means = _ratio(warned, either).clip(edges[:-1], edges[1:])
    below = np.searchsorted(nodes, edges[:-1], side="right") - 1
    lower, upper = nodes[below], nodes[below + 1]
    upwards = (means - lower) / (upper - lower)
    if control_limit is None:
        truthful = [_ratio(upwards * (1 - upper), 1 - means), _ratio(upwards * upper, means)]
        upwards = (upwards + np.stack(truthful)) / 2

    alarms = edges[:-1] >= limit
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
