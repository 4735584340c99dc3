"""Continuous-time Markov chains."""

import math

import numpy as np

from .arrays import Floats

_TAYLOR_TERMS = 20  # enough for a norm of 1


def transition_matrix(rates: Floats, duration: float) -> Floats:
    """expm(Q t) by uniformisation and squaring, where `rates` is Q with a zero diagonal.

    Nothing is subtracted, so an impossible move keeps probability exactly 0. scipy's `expm` (1.17)
    fails on triangular matrices with nearly equal diagonal entries, which rates often give: with
    exits of 0.8 and 0.1 + 0.7, it is off by 0.018 at a duration of 5.
    """
    exits = rates.sum(axis=1) * duration
    halvings = max(math.frexp(exits.max())[1], 0)
    jumps = (rates * duration + np.diag(exits.max() - exits)) / 2.0**halvings
    term = matrix = np.eye(len(rates))
    for order in range(1, len(rates) + _TAYLOR_TERMS):
        term = term @ jumps / order
        matrix = matrix + term
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    for _ in range(halvings):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    return np.asarray(matrix)
