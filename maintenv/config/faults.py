"""A config's limits, and the wording of errors: the source, the line or key, and the cause."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._errors import InputError, brief

MAX_FILE_BYTES = 2_000_000
MAX_NESTING = 32
MAX_ALIAS_CHARACTERS = 2_000_000  # all that a YAML file's aliases stand for, added up
MAX_DIGITS = 300  # of a whole number, which must also fit a float
MAX_WAIT_SECONDS = 5.0  # for a pipe or a device to end

TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
TOO_MANY_DIGITS = f"a whole number is longer than the limit of {MAX_DIGITS} digits"


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put `source`, a file or a flag, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{shown(source)}: {error}") from None


def shown(name: str) -> str:
    """`name` as it is, or quoted if it is empty or holds control characters."""
    return name if name and name.isprintable() else repr(name)


def on_line(text: str, number: int, cause: str) -> InputError:
    """The error for line `number` of `text`, counted from 1. It quotes the line."""
    lines = text.rstrip().split("\n")
    number = min(number, len(lines))
    return InputError(f"line {number}, {brief(lines[number - 1].strip())}: {cause}")


def at_offset(text: str, offset: int, cause: str) -> InputError:
    return on_line(text, text.count("\n", 0, offset) + 1, cause)


def given_twice(key: str) -> str:
    return f"the key {brief(key)} is given twice"


def ambiguous_comma(number: str) -> str:
    return (
        f"the comma in {brief(number)} is ambiguous: write a decimal point and no thousands "
        "separator, or a list in [brackets] with a space after each comma"
    )
