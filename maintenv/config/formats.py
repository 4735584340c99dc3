"""TOML and JSON by the standard library's parsers, with their errors put in a user's terms."""

import json
import re
import tomllib
from typing import Any

from .._errors import InputError
from .faults import at_offset, given_twice, on_line
from .limits import MAX_NESTING, TOO_DEEP
from .screening import mask, screen_brackets, screen_numbers

_KEY_WITH_SPACES = re.compile(r"^[ \t]*+([\w-]++(?:[ \t]++[\w-]++)++)[ \t]*+=", re.MULTILINE)
# tomllib needs memory in the square of a dotted key's length.
_LONG_DOTTED_KEY = re.compile(rf'(?:\.[ \t]*+[\w"-]++[ \t]*+){{{MAX_NESTING}}}')


def parse_toml(text: str) -> Any:
    code = mask(text)
    screen_brackets(text, code)
    screen_numbers(text, code)
    if found := _LONG_DOTTED_KEY.search(code):
        raise at_offset(text, found.start(), TOO_DEEP)
    try:
        return tomllib.loads(_quote_keys_with_spaces(text, code))
    except tomllib.TOMLDecodeError as error:
        raise _toml_fault(text, str(error)) from None


def parse_json(text: str) -> Any:
    code = mask(text)
    screen_brackets(text, code)
    screen_numbers(text, code)
    try:
        return json.loads(text, object_pairs_hook=_table_without_repeats)
    except json.JSONDecodeError as error:
        cause = error.msg
        if text.startswith(("//", "/*", "#"), error.pos):
            cause = "it has no comments, unlike TOML and YAML"
        elif code[: error.pos].rstrip().endswith(",") and code.startswith(("]", "}"), error.pos):
            cause = "remove the comma before the closing bracket"
        raise on_line(text, error.lineno, f"not valid JSON ({cause})") from None


def _quote_keys_with_spaces(text: str, code: str) -> str:
    """TOML wants quotes round `wear probability`, though the line can mean nothing else."""
    cuts = [offset for found in _KEY_WITH_SPACES.finditer(code) for offset in found.span(1)]
    return '"'.join(text[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))


def _toml_fault(text: str, message: str) -> InputError:
    cause, _, place = message.rpartition(" (at ")
    line = re.match(r"line (\d+)", place)
    if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", cause):
        cause = "a key is given twice"
    elif cause == "Invalid value":
        cause = 'not a TOML value: write a number such as 0.5, true, false, "text" or a [list]'
    else:
        cause = f"not valid TOML ({cause[:200]})"
    return on_line(text, int(line[1]) if line else len(text), cause)


def _table_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(given_twice(key))
        table[key] = value
    return table
