"""Exact random draws inside kernels.

Each lane owns a SplitMix64 stream (Steele, Lea and Flood 2014, doi:10.1145/2660193.2660195): two
integers, so that it copies and pickles with the lane. Every step starts at a fresh point that
depends only on the seed and the count of steps, which keeps two agents on the same random numbers
even after one of them has drawn more.
"""

import math

import numpy as np

from .jit.compiling import jitable
from .support.arrays import Floats, Record

_DRAW_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_STEP_STRIDE = np.uint64(0xD1B54A32D192ED03)


@jitable
def scrambled(bits: np.uint64) -> np.uint64:
    """SplitMix64's scrambling of 64 bits. No two numbers give the same result.

    Args:
        bits: Any number.

    Returns:
        A number that looks unrelated to it.
    """
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jitable
def begin_step(rng: Record) -> None:
    """Move to the start of the next step's draws. The compiled loop does this; a kernel does not.

    Args:
        rng: The lane's random stream.
    """
    rng.key += _STEP_STRIDE
    rng.cursor = scrambled(rng.key)


@jitable
def uniform(rng: Record) -> float:
    """Draw from the uniform distribution.

    Args:
        rng: The lane's random stream, as the kernel got it.

    Returns:
        A number strictly between 0 and 1.
    """
    rng.cursor += _DRAW_STRIDE
    top_52_bits = np.int64(scrambled(rng.cursor) >> np.uint64(12))
    return (float(top_52_bits) + 0.5) * 2.0**-52


@jitable
def skip(rng: Record, draws: int) -> None:
    """Pass over uniform draws, so that those after them are the same whatever was decided.

    Args:
        rng: The lane's random stream, as the kernel got it.
        draws: How many to pass over.
    """
    rng.cursor += _DRAW_STRIDE * np.uint64(draws)


@jitable
def exponential(rng: Record) -> float:
    """Draw from the exponential distribution.

    Args:
        rng: The lane's random stream, as the kernel got it.

    Returns:
        A draw with rate 1. Divide it by a rate for any other.
    """
    return -math.log(uniform(rng))


@jitable
def normal(rng: Record) -> float:
    """Draw from the normal distribution, by the polar method.

    Args:
        rng: The lane's random stream, as the kernel got it.

    Returns:
        A draw with mean 0 and variance 1.
    """
    while True:
        x = 2.0 * uniform(rng) - 1.0
        y = 2.0 * uniform(rng) - 1.0
        square = x * x + y * y
        if square < 1.0:
            return x * math.sqrt(-2.0 * math.log(square) / square)


@jitable
def _gamma_from_one(rng: Record, shape: float) -> float:
    """Marsaglia and Tsang (2000, doi:10.1145/358407.358414), for a shape of 1 or more."""
    offset = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * offset)
    while True:
        x = normal(rng)
        cube = (1.0 + spread * x) ** 3
        if cube > 0.0:
            u = uniform(rng)
            if u < 1.0 - 0.0331 * x**4:
                return offset * cube
            if math.log(u) < 0.5 * x * x + offset * (1.0 - cube + math.log(cube)):
                return offset * cube


@jitable
def gamma(rng: Record, shape: float) -> float:
    """Draw from the gamma distribution.

    Args:
        rng: The lane's random stream, as the kernel got it.
        shape: The shape, above 0.

    Returns:
        A draw with scale 1. Multiply it by a scale for any other.
    """
    if shape >= 1.0:
        return _gamma_from_one(rng, shape)
    return _gamma_from_one(rng, shape + 1.0) * math.exp(-exponential(rng) / shape)


@jitable
def beta(rng: Record, first: float, second: float) -> float:
    """Draw from the beta distribution.

    Args:
        rng: The lane's random stream, as the kernel got it.
        first: The first shape, above 0.
        second: The second shape, above 0.

    Returns:
        A number from 0 to 1, with mean `first / (first + second)`.
    """
    if first >= 1.0 and second >= 1.0:
        share = _gamma_from_one(rng, first)
        return share / (share + _gamma_from_one(rng, second))
    # With small shapes both gammas can underflow, so take their ratio in logarithms.
    ratio = _gamma_from_one(rng, second + 1.0) / _gamma_from_one(rng, first + 1.0)
    exponent = exponential(rng) / first - exponential(rng) / second
    return 1.0 / (1.0 + ratio * math.exp(min(exponent, 700.0)))


@jitable
def categorical(rng: Record, probabilities: Floats) -> int:
    """Draw an index.

    Args:
        rng: The lane's random stream, as the kernel got it.
        probabilities: The chance of each index. They sum to 1.

    Returns:
        The index. It is never one of probability zero, despite rounding.
    """
    remaining = uniform(rng)
    drawn = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0.0:
            drawn = index
            remaining -= probabilities[index]
            if remaining < 0.0:
                break
    return drawn
