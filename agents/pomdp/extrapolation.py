"""Anderson's (1965) way to reach the fixed point of a slowly converging iteration.

Repeated backups need about 1 / (1 - discount) sweeps to settle. Here each sweep starts instead from
a blend of the last few results: the blend in which their changes come nearest to cancelling. This
proves nothing by itself, so the callers bound their error by the change that a sweep makes.
"""

from collections.abc import Callable, Iterator

import numpy as np

from maintenv.core import Floats

_MOST_SWEEPS = 80
_MOST_REMEMBERED = 16  # sweeps
_MOST_ENTRIES = 4_000_000  # of the remembered results together


def accelerated(
    sweep: Callable[[Floats], Floats],
    start: Floats,
    lowest: Floats | float,
    highest: Floats | float,
) -> Iterator[tuple[Floats, Floats]]:
    """Sweep from ever better guesses at the fixed point.

    Args:
        sweep: The iteration. It returns a new array.
        start: The first guess.
        lowest: No guess is below this. A wild guess would bring large rounding errors.
        highest: No guess is above this.

    Yields:
        Each sweep's result, and how much that differs from its guess.
    """
    kept = int(np.clip(_MOST_ENTRIES // (len(start) + 1), 2, _MOST_REMEMBERED))
    results, changes = np.empty((2, kept, len(start)))  # sweep i is in row i % kept
    products = np.empty((kept, kept))  # of each pair of changes
    guess = start
    for count in range(_MOST_SWEEPS):
        result = sweep(guess)
        change = result - guess
        yield result, change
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
