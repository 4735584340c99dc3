"""Coherent structures: the string's output level as a monotone function of its panels' levels."""

import re
from typing import Any

import numpy as np

from ...core import Ints, brief

_FORMS = '"series", "parallel", a name such as "2-out-of-3", or a table of output levels'


def readings_of(structure: Any, shape: tuple[int, ...]) -> Ints:
    """The output level in each joint state. `shape` has each panel's number of levels."""
    panels = len(shape)
    if isinstance(structure, list | tuple):
        return _checked_table(structure, shape)
    readings: Ints = np.sort(np.indices(shape), axis=0)[panels - _needed(structure, panels)]
    return readings


def _needed(structure: Any, panels: int) -> int:
    """The k of a k-out-of-n structure."""
    name = re.sub(r"[\s_]+", "-", structure.strip().lower()) if isinstance(structure, str) else ""
    if name in ("series", "parallel"):
        return panels if name == "series" else 1
    match = re.fullmatch(r"(\d{1,9})-out-of-(n|\d{1,9})", name)
    if match is None:
        raise ValueError(f"structure: should be {_FORMS} (got {brief(structure)})")
    if match[2] not in ("n", str(panels)) or not 1 <= int(match[1]) <= panels:
        raise ValueError(
            f"structure: with {panels} panels, should be k-out-of-{panels} for a k from 1 to "
            f"{panels} (got {brief(structure)})"
        )
    return int(match[1])


def _checked_table(structure: Any, shape: tuple[int, ...]) -> Ints:
    levels, states = max(shape), int(np.prod(shape))
    try:
        table = np.array(structure, np.float64)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.shape not in (shape, (states,)):
        raise ValueError(
            f"structure: a table should be {' by '.join(map(str, shape))} numbers, indexed by each "
            f"panel's level in turn, or those {states} numbers in one list"
        )
    table = table.reshape(shape)
    for state in np.argwhere(~np.isin(table, np.arange(levels))):
        raise ValueError(
            f"structure: the output at levels {state.tolist()} should be a whole number from 0 to "
            f"{levels - 1} (got {table[tuple(state)]:g})"
        )
    for panel in range(len(shape)):
        for state in np.argwhere(np.diff(table, axis=panel) < 0):
            raise ValueError(
                f"structure: is not monotone: from levels {state.tolist()}, the output falls when "
                f"panel {panel + 1} gains a level"
            )
    return table.astype(np.int64)
