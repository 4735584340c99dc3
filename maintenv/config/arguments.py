"""Parameters typed on the command line."""

import re
from collections.abc import Sequence
from typing import Any

from .._errors import InputError, brief
from .faults import blaming, given_twice
from .plain_yaml import bare_value, parse_yaml
from .source import refuse_control_characters
from .values import json_value, normal_key


def parse_assignments(items: Sequence[str], flag: str) -> dict[str, Any]:
    """Read the KEY=VALUE items of a flag such as `--set`.

    Args:
        items: The items as typed. A value is a number, true, false, null, a [list] or a {table}
            in JSON or YAML, or else text.
        flag: The flag's name, with which an error's message starts.

    Returns:
        The plain JSON values, under normalised keys.

    Raises:
        InputError: If an item is not KEY=VALUE, a value cannot be read, or a key comes twice.
    """
    values: dict[str, Any] = {}
    with blaming(flag):
        for item in items:
            key, text = _split(item, "KEY=VALUE")
            if key in values:
                raise InputError(given_twice(key))
            value = _flow_value(key, text) if text[0] in "[{\"'" else bare_value(text)
            values[key] = json_value(value, (key,))
    return values


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """Read the argument of `--vary`.

    Args:
        text: KEY=A,B,C as typed. A value may itself be a [list].

    Returns:
        The normalised key, and its values in the order given.

    Raises:
        InputError: If the text has another form, or a value cannot be read.
    """
    with blaming("--vary"):
        key, items = _split(text, "KEY=A,B,C")
        values = _flow_value(key, f"[{items}]")
        if not isinstance(values, list):
            raise InputError(f"expected KEY=A,B,C (got {brief(text)})")
        return key, json_value(values, (key,))


def _split(item: str, form: str) -> tuple[str, str]:
    key, _, text = item.partition("=")
    if not key.strip() or not text.strip():
        raise InputError(f"expected {form} (got {brief(item)})")
    return normal_key(key), text.strip()


def _flow_value(key: str, text: str) -> Any:
    with blaming(key):
        try:
            refuse_control_characters(text)
            return parse_yaml(text)
        except InputError as error:
            raise InputError(re.sub("^line 1, ", "", str(error))) from None
