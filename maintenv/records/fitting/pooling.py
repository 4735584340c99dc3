"""Sums over a million different times, at the price of a few hundred.

A log likelihood adds up a smooth function of each row's time. Cubic interpolation in the logarithm
of time writes each term as a mix of the function at four fixed nodes. The mixes are added up once,
and the function is then needed at the nodes alone. The error falls with the fourth power of their
spacing. Where there are no more different times than nodes, the sum is exact.
"""

from typing import NamedTuple

import numpy as np

from ...core import Floats, Ints


class Pool(NamedTuple):
    """For a group's rows, the sum of f(time) is `weights[group] @ f(nodes)`."""

    nodes: Floats  # (nodes,)
    weights: Floats  # (groups, nodes); some may be negative


def pool(
    times: Floats,
    most_nodes: int,
    group: Ints | int = 0,
    groups: int = 1,
    counts: Floats | float = 1.0,
) -> Pool:
    """Pool positive `times`. Each row is in one of `groups`, and stands for `counts` alike."""
    nodes, node = np.unique(times, return_inverse=True)
    shares: dict[int, Floats] = {0: np.ones(len(times))}  # by the offset from a row's `node`
    if len(nodes) > most_nodes:
        logs, spacing = np.linspace(np.log(nodes[0]), np.log(nodes[-1]), most_nodes, retstep=True)
        position = (np.log(times) - logs[0]) / max(spacing, 1e-300)
        nodes, node = np.exp(logs), np.clip(position.astype(np.int64), 1, most_nodes - 3)
        x = position - node
        shares = {  # Lagrange's polynomials
            -1: -x * (x - 1) * (x - 2) / 6,
            0: (x + 1) * (x - 1) * (x - 2) / 2,
            1: -(x + 1) * x * (x - 2) / 2,
            2: (x + 1) * x * (x - 1) / 6,
        }
    weights = np.zeros(groups * len(nodes))
    for offset, share in shares.items():
        weights += np.bincount(group * len(nodes) + node + offset, share * counts, len(weights))
    return Pool(nodes, weights.reshape(groups, len(nodes)))
