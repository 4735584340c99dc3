"""Reading a config file: choosing its format, and checking what comes out."""

import json
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .faults import MAX_NESTING, TOO_DEEP, at_offset, blaming, given_twice, on_line
from .fit_table import FitTable
from .plain_yaml import parse_yaml
from .screening import mask, screen_brackets, screen_numbers, with_plain_spaces
from .source import read_text
from .values import json_value, normalise_keys

_KEY_WITH_SPACES = re.compile(r"^[ \t]*+([\w-]++(?:[ \t]++[\w-]++)++)[ \t]*+=", re.MULTILINE)
# tomllib needs memory in the square of a dotted key's length.
_LONG_DOTTED_KEY = re.compile(rf'(?:\.[ \t]*+[\w"-]++[ \t]*+){{{MAX_NESTING}}}')

Parser = Callable[[str], Any]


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


_BY_EXTENSION: dict[str, Parser] = {
    ".toml": parse_toml,
    ".json": parse_json,
    ".yaml": parse_yaml,
    ".yml": parse_yaml,
}
_BY_FIRST_LINE: dict[str, Parser] = {
    r"\{": parse_json,
    r"\[|[^:]*=|$": parse_toml,
    r"---|%YAML|.*:": parse_yaml,
}


class Config(NamedTuple):
    """A config's parameters, and how they were fitted if it says so."""

    params: dict[str, Any]
    fit: FitTable | None = None


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read parameters from a TOML, JSON or YAML file.

    They are not yet checked against a problem: `gym.make(env_id, **config)` does that.

    Args:
        path: The file or pipe. Its extension tells the format, or else its first line does.

    Returns:
        The plain JSON values. Top-level keys are in lower case, with underscores for hyphens and
        spaces. The table `[fit]` of a fitted config holds no parameter, and is left out.

    Raises:
        InputError: If the file cannot be read, is malformed or ambiguous, or passes a limit. The
            message starts with its path.
    """
    return load_config(path).params


def load_config(path: str | os.PathLike[str]) -> Config:
    """`read_config`, with the table `[fit]`."""
    name = os.fspath(path)
    with blaming(name):
        text = with_plain_spaces(read_text(Path(name)))
        if not text.strip():
            raise InputError("the file is empty")
        parse = _BY_EXTENSION.get(Path(name).suffix.lower()) or _parser_by_content(text)
        document = parse(text)
    if document is None and parse is parse_yaml:  # nothing but comments
        return Config({})
    config = normalise_keys(document, name)
    with blaming(name):
        params = {key: json_value(value, (key,)) for key, value in config.items()}
        # Without its format, `fit` may be a parameter of a user's own problem.
        is_fitted = isinstance(params.get("fit"), dict) and "format" in params["fit"]
        fit = FitTable.parse(params.pop("fit")) if is_fitted else None
    return Config(params, fit)


def located(name: str, config: str | os.PathLike[str]) -> str:
    """The path `name` as a config means it: beside the config, or else in the working folder."""
    beside = Path(config).expanduser().parent / name
    return str(beside) if os.path.isfile(beside) else name  # noqa: PTH113  (never raises)


def with_file_located(params: dict[str, Any], config: str | os.PathLike[str]) -> dict[str, Any]:
    """`params` from `config`, with the path in their `file` `located`."""
    if isinstance(params.get("believed"), dict):
        params = {**params, "believed": with_file_located(params["believed"], config)}
    name = params.get("file")
    return {**params, "file": located(name, config)} if isinstance(name, str) else params


def _parser_by_content(text: str) -> Parser:
    """For a pipe, or a name such as "site.toml.txt"."""
    lines = (line.strip() for line in text.split("\n"))
    first_line = next((line for line in lines if line and not line.startswith("#")), "")
    for pattern, parse in _BY_FIRST_LINE.items():
        if re.match(pattern, first_line):
            return parse
    raise InputError("cannot tell its format: write TOML, JSON or YAML, and name the file so")
