"""From a command's flags to an env, or a place to write."""

import re
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym

from ..config import parse_assignments, read_config
from ..core import InputError, make_env, resolve_id


def parameters(config: Path | None, sets: list[str] | None) -> dict[str, Any]:
    return {**(read_config(config) if config else {}), **parse_assignments(sets or [], "--set")}


def env_from(
    name: str, config: Path | None, sets: list[str] | None, **varied: Any
) -> gym.Env[Any, Any]:
    """The config's parameters, then those of --set. A fault in the config names its file."""
    if ":" in name:
        look_in_working_folder()
    env_id, values = resolve_id(name), {**parameters(config, sets), **varied}
    try:
        return make_env(env_id, values)
    except InputError as error:
        overridden = {*parse_assignments(sets or [], "--set"), *varied}
        named = set(re.findall(r"\w+", str(error).partition(";")[0]))
        if config and not overridden & named:
            raise InputError(f"{config}: {error}") from None
        raise


def options_from(options: list[str] | None) -> dict[str, Any]:
    return parse_assignments(options or [], "--option")


def check_writable(path: Path | None, *suffixes: str) -> None:
    """Refuse before long work what would fail after it, or would replace another kind of file."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and path.suffix.lower() not in suffixes:
        raise InputError(f"{path} exists, and only a {suffixes[0]} file would be replaced")
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is not a folder")


def look_in_working_folder() -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
