"""Scrambling of bits, for random streams and hashes."""

import numpy as np

from .jit import jitable


@jitable
def scrambled(bits: np.uint64) -> np.uint64:
    """SplitMix64's scrambling of 64 bits. No two numbers give the same result."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
