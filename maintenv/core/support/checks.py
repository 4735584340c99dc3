"""Checks of the small things that users pass: actions, observations, seeds and counts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import InputError, brief
from .arrays import Bools, Ints, Observations


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """`value` as a Python int from `low` to `high`. NumPy integers and 6.0 will do."""
    is_whole = isinstance(value, int | np.integer) or (
        isinstance(value, float | np.floating) and float(value).is_integer()
    )
    if not is_whole or isinstance(value, bool) or value < low or (high and value > high):
        span = f"from {low} to {high}" if high else f"of at least {low}"
        raise InputError(f"{name}: should be a whole number {span} (got {brief(value)})")
    return int(value)


def checked_actions(actions: Any, lanes: int, choices: int, shape: tuple[int, ...] = ()) -> Ints:
    """`actions` as a new array with one valid action per lane, each of the problem's `shape`."""
    try:
        array = np.asarray(actions)
    except (TypeError, ValueError) as error:
        raise InputError(f"action: cannot read {brief(actions)}: {error}") from None
    if shape:
        _check_joint_shape(array.shape, lanes, shape[0])
    elif array.size != lanes:
        raise InputError(f"action: expected {lanes}, one per env, but got shape {array.shape}")
    array = array.reshape(lanes, *shape)
    if array.dtype.kind in "iub":
        whole = array.astype(np.int64, order="C")
        if not np.count_nonzero(whole.view(np.uint64) >= choices):  # negative ones wrap to huge
            return whole
    wrong = actions
    if array.dtype.kind in "iuf":
        valid = (array >= 0) & (array < choices) & (array == np.floor(array))
        if valid.all():
            return array.astype(np.int64, order="C")
        wrong = array[~valid][0].item()
    raise InputError(
        f"action: should be a whole number from 0 to {choices - 1} (got {brief(wrong)})"
    )


def _check_joint_shape(given: tuple[int, ...], lanes: int, parts: int) -> None:
    """Refuse any shape but (lanes, parts). Axes of length 1 may be left out or added."""
    if [size for size in given if size != 1] != [size for size in (lanes, parts) if size != 1]:
        rows = f" for each of {lanes} envs" if lanes > 1 else ""
        raise InputError(f"action: expected a length of {parts}{rows}, but got shape {given}")


def checked_observations(
    observation: Any, sizes: Mapping[str, int], taker: str = "this agent"
) -> tuple[Observations, bool]:
    """`observation` as a batch, and whether it was a single one. `sizes` maps modes to widths."""
    try:
        array = np.asarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"observation: should be an array (got {brief(observation)})") from None
    if array.ndim not in (1, 2) or array.shape[-1] not in sizes.values():
        mode, size = next(iter(sizes.items()))
        raise InputError(
            f"observation: {taker} takes {mode!r} observations of {size} entries, one or a "
            f"batch, but got shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError("observation: holds NaN or infinity")
    return np.atleast_2d(array), array.ndim == 1


def checked_seeds(seed: Any, lanes: int) -> Sequence[int | None]:
    """A seed or `None` for each lane. One seed `s` stands for `s + i` in lane `i`."""
    if seed is None:
        return [None] * lanes
    if not isinstance(seed, list | tuple | range) and np.ndim(seed) == 0:
        first = whole_number("seed", seed, 0)
        return range(first, first + lanes)
    if len(seed) != lanes:
        raise InputError(f"seed: expected {lanes}, one per env, but got {len(seed)}")
    return [None if one is None else whole_number("seed", one, 0) for one in seed]


def checked_reset_mask(options: Mapping[str, Any] | None, lanes: int) -> Bools:
    """The lanes that a vector env's `reset` is to reset, given its options."""
    if not options or "reset_mask" not in options:
        return np.ones(lanes, np.bool_)
    chosen = np.asarray(options["reset_mask"])
    if chosen.dtype != np.bool_ or chosen.shape != (lanes,) or not chosen.any():
        raise InputError(
            f"reset_mask: should be a bool array of shape ({lanes},) with at least one true entry"
        )
    return chosen
