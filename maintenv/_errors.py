"""The errors for bad input, and the wording shared by every "unknown name" message."""

import difflib
from collections.abc import Iterable

_MOST_NAMES_LISTED = 30
_GYMNASIUMS_POSTSCRIPT = " was raised from the environment creator"
_PYTHONS_WORDING = ": got an unexpected keyword argument "


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause."""


class FrozenError(InputError, AttributeError):
    """An attempt to change what is fixed when an env is made."""


class UnknownKeywordError(InputError, TypeError):
    """A keyword argument that an env does not take.

    Libraries such as TorchRL try a keyword, and go on without it only after a `TypeError` in
    Python's own words.
    """

    def __init__(self, message: str) -> None:
        # `gym.make` raises a TypeError anew with all arguments appended, however long they are.
        super().__init__(message.partition(_GYMNASIUMS_POSTSCRIPT)[0])

    def as_typed(self) -> InputError:
        """The same fault for a user who typed a name, and passed no keyword."""
        return InputError(str(self).rpartition(_PYTHONS_WORDING)[0])


def unknown_keyword(name: str, known: Iterable[str]) -> UnknownKeywordError:
    """The error for an env's keyword argument `name`, pointing to the nearest of `known`."""
    fault = unknown_name("parameter", name, known)
    return UnknownKeywordError(f"{fault}{_PYTHONS_WORDING}{brief(name)}")


def frozen(name: str) -> FrozenError:
    """The error for a change to `name` after the env was made."""
    return FrozenError(
        f"{name}: an env's parameters and settings are frozen. To change one, make another env "
        "and pass it as a keyword argument"
    )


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
