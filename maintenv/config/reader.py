"""Reading a config file: choosing its format, and checking what comes out."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .faults import blaming
from .fit_table import FitTable
from .formats import parse_json, parse_toml
from .plain_yaml import parse_yaml
from .screening import with_plain_spaces
from .source import read_text
from .values import json_value, normalise_keys

Parser = Callable[[str], Any]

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
