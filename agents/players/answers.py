"""What an agent answers: checked against the action space, and refused with the step."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from maintenv.core import InputError, brief, checked_actions


def wrong_answer(step: int, answer: Any, fault: str) -> InputError:
    """The error for an agent that returned `answer` at a step, counted from 1."""
    shown = " ".join(brief(answer).split())
    return InputError(f"at step {step} the agent returned {shown}; {fault}")


def checked_batch(answer: Any, space: spaces.Space[Any], rows: int, step: int) -> NDArray[Any]:
    """The answer to a batch of `rows` observations, as an array with one action for each."""
    try:
        return _actions_in(space, answer, rows)
    except InputError as error:
        raise wrong_answer(step, answer, f"for a batch of {rows} observations, {error}") from None


def checked_single(answer: Any, space: spaces.Space[Any], step: int) -> Any:
    """The answer to one observation, as one action."""
    # The usual case, kept quick.
    if (
        type(answer) is int
        and type(space) is spaces.Discrete
        and 0 <= answer - space.start < space.n
    ):
        return answer
    try:
        action = _actions_in(space, answer, 1)[0]
    except InputError as error:
        raise wrong_answer(step, answer, str(error)) from None
    return int(action) if isinstance(space, spaces.Discrete) else action


def has_size_of(answer: Any, space: spaces.Space[Any], rows: int) -> bool:
    """Whether `answer` has as many entries as `rows` actions have, whatever their values."""
    try:
        return np.size(np.asarray(answer)) == rows * int(np.prod(space.shape or ()))
    except (TypeError, ValueError, RuntimeError):
        return False


def choices_of_each_part(space: spaces.Space[Any]) -> int | None:
    """For the space of a problem's joint actions, how many choices each part has; or else None."""
    if not isinstance(space, spaces.MultiDiscrete) or space.nvec.ndim != 1 or space.start.any():
        return None
    return int(space.nvec[0]) if (space.nvec == space.nvec[0]).all() else None


def _actions_in(space: spaces.Space[Any], answer: Any, rows: int) -> NDArray[Any]:
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return checked_actions(answer, rows, int(space.n))
    if choices := choices_of_each_part(space):
        return checked_actions(answer, rows, choices, space.shape or ())
    # Any other space comes from an action wrapper.
    if space.shape is None:
        actions = np.empty(rows, object)
        actions[:] = [answer] if rows == 1 else list(answer)
    elif has_size_of(answer, space, rows):
        actions = _in_dtype_of(space, np.asarray(answer).reshape(rows, *space.shape))
    else:
        raise InputError(f"action: expected {rows} of shape {space.shape}")
    for action in actions:
        if not space.contains(np.asarray(action) if space.shape is not None else action):
            raise InputError(f"action: should lie in {space} (got {brief(action)})")
    return actions


def _in_dtype_of(space: spaces.Space[Any], given: NDArray[Any]) -> NDArray[Any]:
    if given.dtype.kind not in "biuf" or not np.isfinite(given).all():
        raise InputError(f"action: should be finite numbers in {space}")
    actions = given.astype(space.dtype)
    if actions.dtype.kind != "f" and (actions != given).any():
        raise InputError(f"action: should be whole numbers in {space}")
    return actions
