"""Array type names, and record layouts for kernels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Masks: TypeAlias = NDArray[np.int8]
Observations: TypeAlias = NDArray[np.float32]
Record: TypeAlias = Any
"""An array of a `record` type, or one element of it. An element's fields are its attributes."""


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """The layout of a lane's scalars, such as `record(age=np.int64, failed=np.bool_)`.

    Args:
        **fields: The name and the type of each field.

    Returns:
        A structured dtype whose fields read as attributes, in compiled and in plain code.
    """
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
