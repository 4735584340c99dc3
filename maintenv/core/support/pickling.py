"""Objects that work on arrays in place, and keep working after a trip to another process."""

from typing import Any

import numpy as np


class OwnsArrays:
    """An unpickled object of this class has arrays of its own, which it may write to.

    joblib, Ray and Dask hand a worker large arrays as read-only or shared memory.
    """

    def __setstate__(self, state: Any) -> None:
        # A subclass with `__slots__` gives a pair of dictionaries.
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        done: dict[int, tuple[object, object]] = {}
        vars(self).update(_owned(attributes or {}, done))
        for name, value in _owned(slots, done).items():
            setattr(self, name, value)


def _owned(value: Any, done: dict[int, tuple[object, object]]) -> Any:
    """`value`, with a copy in place of each borrowed array inside it.

    `done` holds each value met so far and its result, so that what was shared stays shared.
    """
    if id(value) in done:
        return done[id(value)][1]
    done[id(value)] = (value, value)
    result = value
    if isinstance(value, np.ndarray):
        if not value.flags.writeable or isinstance(value, np.memmap):
            result = np.array(value)
    elif isinstance(value, tuple):
        items = [_owned(item, done) for item in value]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            result = getattr(value, "_make", tuple)(items)
    elif type(value) is list:
        value[:] = [_owned(item, done) for item in value]
    elif type(value) is dict:
        value.update({key: _owned(item, done) for key, item in value.items()})
    elif _is_helper_of_ours(value):
        _owned(vars(value), done)
    done[id(value)] = (value, result)
    return result


def _is_helper_of_ours(value: object) -> bool:
    """Such as a planner's solver. An object with a way of its own to be copied is left to that."""
    is_ours = type(value).__module__.startswith("maintenv.") and hasattr(value, "__dict__")
    copies_itself = isinstance(value, OwnsArrays) or hasattr(value, "__deepcopy__")
    return is_ours and not copies_itself and not isinstance(value, type)
