"""Array type names, and record layouts for kernels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Masks: TypeAlias = NDArray[np.int8]
Observations: TypeAlias = NDArray[np.float32]
Record: TypeAlias = Any  # one element of a structured array, or the array; fields are attributes


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """A structured dtype whose fields read as attributes, in compiled and in plain code."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
