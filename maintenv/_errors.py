"""The error for bad input, and the wording shared by every "unknown name" message."""

import difflib
from collections.abc import Iterable

_MOST_NAMES_LISTED = 30


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a `kind` of thing called `name`, pointing to the nearest of `known`."""
    names = {option.lower(): option for option in known}
    message = f"unknown {kind} {brief(name)}"
    for nearest in difflib.get_close_matches(str(name)[:200].lower(), names, n=1, cutoff=0):
        message += f"; the nearest is {names[nearest]!r}"
    if 1 < len(names) <= _MOST_NAMES_LISTED:
        message += f" (choose from {', '.join(names.values())})"
    return InputError(message)


def brief(value: object) -> str:
    """`value` as a message shows it: quoted, with control characters escaped, and short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
