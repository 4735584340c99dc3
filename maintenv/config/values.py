"""What holds for keys and values, whichever format they were written in."""

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any

from .._errors import InputError, brief
from .faults import (
    MAX_DIGITS,
    MAX_NESTING,
    TOO_DEEP,
    TOO_MANY_DIGITS,
    ambiguous_comma,
    blaming,
    given_twice,
    shown,
)
from .screening import COMMA_NUMBER

_COMMA_NUMBER = re.compile(COMMA_NUMBER)
_SURROGATE = re.compile("[\ud800-\udfff]")
_TOO_LARGE = 10**MAX_DIGITS

Place = tuple[str | int, ...]  # the keys and indices that lead to a value


def normalise_keys(mapping: Mapping[Any, Any], where: str) -> dict[str, Any]:
    """Put a mapping's keys in lower case, with underscores for hyphens and spaces.

    Args:
        mapping: Keys with their values. Nested tables stay as they are, since their keys can be
            users' names.
        where: The file or flag that it came from, with which an error's message starts.

    Returns:
        The same values under the normalised keys.

    Raises:
        InputError: If it is no mapping, a key is no name, or two keys become the same.
    """
    with blaming(where):
        if not isinstance(mapping, Mapping):
            raise InputError(f"should hold keys with their values (got {brief(mapping)})")
        spellings: dict[str, str] = {}
        for spelling in mapping:
            key = normal_key(spelling)
            if key in spellings:
                both = f"{brief(spellings[key])} and {brief(spelling)}"
                raise InputError(f"{given_twice(key)}, as {both}")
            spellings[key] = spelling
    return {key: mapping[spelling] for key, spelling in spellings.items()}


def normal_key(spelling: object) -> str:
    if not isinstance(spelling, str) or not spelling.strip():
        raise InputError(f"a key should be a name (got {brief(spelling)})")
    return re.sub(r"[-\s_]+", "_", spelling.strip().lower())


def json_value(value: Any, place: Place) -> Any:
    """A copy of `value` that JSON can hold and that shares nothing, or an `InputError`."""
    if isinstance(value, list | dict) and len(place) >= MAX_NESTING:
        raise _fault(place[:1], TOO_DEEP)
    if isinstance(value, list):
        return [json_value(item, (*place, index)) for index, item in enumerate(value)]
    if isinstance(value, dict):
        return {_text(key, place): json_value(item, (*place, key)) for key, item in value.items()}
    if isinstance(value, str):
        may_be_a_name = any(isinstance(step, str) for step in place[1:])
        if not may_be_a_name and _COMMA_NUMBER.fullmatch(value.strip()):
            raise _fault(place, ambiguous_comma(value))
        return _text(value, place)
    if isinstance(value, float) and not math.isfinite(value):
        raise _fault(place, f"should be a finite number (got {value})")
    if isinstance(value, int) and abs(value) >= _TOO_LARGE:
        raise _fault(place, TOO_MANY_DIGITS)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def _text(text: str, place: Place) -> str:
    if _SURROGATE.search(text):
        raise _fault(place, f"{brief(text)} is not valid Unicode")
    return text


def _fault(place: Place, cause: str) -> InputError:
    steps = (f"[{step}]" if isinstance(step, int) else f".{shown(step[:80])}" for step in place)
    return InputError(f"{''.join(steps).removeprefix('.')}: {cause}")
