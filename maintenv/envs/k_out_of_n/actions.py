"""An action holds one choice for each component, as its digits in base 3, the first lowest."""

import numpy as np
from numpy.typing import ArrayLike

from ...core import Ints

NOTHING, REPLACE, INSPECT = range(3)
CHOICES = ("nothing", "replace", "inspect")


def split_actions(actions: ArrayLike, components: int) -> Ints:
    """Read what actions do to each component.

    Args:
        actions: One action of the env, or an array of them.
        components: How many components the system has.

    Returns:
        `NOTHING`, `REPLACE` or `INSPECT`, with the component as a new last axis.
    """
    return np.asarray(actions, np.int64)[..., None] // _place_values(components) % len(CHOICES)


def join_actions(choices: ArrayLike) -> Ints:
    """Make the env's actions from a choice for each component.

    Args:
        choices: `NOTHING`, `REPLACE` or `INSPECT`, with the component as last axis.

    Returns:
        The actions, without that axis.
    """
    digits = np.asarray(choices, np.int64)
    return digits @ _place_values(digits.shape[-1])


def action_names(components: int) -> tuple[str, ...]:
    """Names such as "replace 1, 3; inspect 2", with the components counted from 1."""
    every_action = split_actions(np.arange(len(CHOICES) ** components), components)
    return tuple(map(_name, every_action.tolist()))


def _name(choices: list[int]) -> str:
    parts = []
    for work in (REPLACE, INSPECT):
        numbers = [str(number) for number, choice in enumerate(choices, 1) if choice == work]
        if numbers:
            parts.append(f"{CHOICES[work]} {', '.join(numbers)}")
    return "; ".join(parts) or "do nothing"


def _place_values(components: int) -> Ints:
    return len(CHOICES) ** np.arange(components, dtype=np.int64)
