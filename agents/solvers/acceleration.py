"""Anderson acceleration (1965, doi:10.1145/321296.321305) of a slowly converging iteration.

Repeated backups need about 1 / (1 - discount) sweeps to settle. Here each sweep starts instead from
a blend of the last few results: the blend in which their changes come nearest to cancelling. This
proves nothing by itself, so the callers bound their error by the change that a sweep makes.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats

_MOST_REMEMBERED = 16  # sweeps
_MOST_ENTRIES = 4_000_000  # of the remembered results together


class Sweep(NamedTuple):
    """One application of the iteration."""

    guess: Floats
    result: Floats
    change: Floats  # result - guess


def accelerated(
    sweep: Callable[[Floats], Floats],
    start: Floats,
    lowest: Floats | float = -np.inf,
    highest: Floats | float = np.inf,
    most_sweeps: int = 80,
) -> Iterator[Sweep]:
    """Sweep from ever better guesses at the fixed point. Stop iterating once one is good enough.

    Args:
        sweep: The iteration. It returns a new array.
        start: The first guess.
        lowest: No guess is below this. A wild guess would bring large rounding errors.
        highest: No guess is above this.
        most_sweeps: The iteration ends after these.

    Yields:
        Each sweep. Where the iteration has a kink, a later one can be worse than an earlier one.
    """
    kept = int(np.clip(_MOST_ENTRIES // (len(start) + 1), 2, _MOST_REMEMBERED))
    results, changes = np.empty((2, kept, len(start)))  # sweep i is in row i % kept
    products = np.empty((kept, kept))  # of each pair of changes
    guess = start
    for count in range(most_sweeps):
        result = sweep(guess)
        change = result - guess
        yield Sweep(guess, result, change)
        row, used = count % kept, min(count + 1, kept)
        results[row], changes[row] = result, change
        products[row, :used] = products[:used, row] = changes[:used] @ change
        shares = _shares(products[:used, :used])
        guess = result if shares is None else np.clip(shares @ results[:used], lowest, highest)


def _shares(products: Floats) -> Floats | None:
    """Shares that sum to 1 and make the blend of changes least. None if rounding hides them."""
    lengths = np.sqrt(products.diagonal())
    if not (np.isfinite(products).all() and lengths.all()):
        return None
    cosines = products / np.outer(lengths, lengths) + 1e-12 * np.eye(len(lengths))
    shares: Floats = np.linalg.solve(cosines, lengths.min() / lengths) * lengths.min() / lengths
    return shares / shares.sum() if shares.sum() > 0 else None
