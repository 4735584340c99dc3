"""Registration with Gymnasium, and finding an id from the short name that a user typed."""

import copy
import importlib
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from ._errors import InputError, unknown_name

_summaries: dict[str, str] = {}
_ids_by_suffix: dict[str, str] = {}


def register(
    env_id: str,
    *,
    env: str,
    vector_env: str,
    summary: str,
    max_episode_steps: int | None = None,
    params: dict[str, Any] | None = None,
    file_suffix: str | None = None,
) -> None:
    """Register a problem with Gymnasium and with maintenv's command line.

    Args:
        env_id: The id for `gym.make`, such as "example/AgeingPart-v0".
        env: The problem's `MaintenanceEnv`, as "module:Class".
        vector_env: The problem's `MaintenanceVectorEnv`, as "module:Class".
        summary: One line about the id, which `maintenv list` shows.
        max_episode_steps: The step at which an episode is truncated, or `None` for no limit.
        params: The plain JSON values in which this id differs from the problem's defaults.
        file_suffix: Such as ".pomdp". A path that ends so then serves as a name: it stands for this
            id, with the path as its parameter `file`.
    """
    gym.register(
        env_id,
        entry_point=env,
        vector_entry_point=vector_env,
        max_episode_steps=max_episode_steps,
        kwargs=copy.deepcopy(params or {}),
    )
    _summaries[env_id] = summary
    if file_suffix is not None:
        _ids_by_suffix[file_suffix.lower()] = env_id


def env_ids() -> list[str]:
    """List the ids of maintenv, and those added with `register`.

    Returns:
        The full ids, such as "maintenv/SignalSite-v0", in the order of registration.
    """
    return list(_summaries)


def summary_of(env_id: str) -> str:
    """The line that `env_id` was registered with."""
    return _summaries[env_id]


def short_name(env_id: str) -> str:
    """`env_id` without its namespace and "-v0"."""
    return env_id.rpartition("/")[2].removesuffix("-v0")


def id_for_file(name: str) -> str | None:
    """The id that reads the file `name`, going by its suffix; None if `name` is no such path."""
    readers = (each for suffix, each in _ids_by_suffix.items() if name.lower().endswith(suffix))
    return next(readers, None)


def file_of(env_id: str, params: Mapping[str, Any]) -> str | None:
    """The path of the model's file, where `env_id` reads one and `params` name it."""
    return params.get("file") if env_id in _ids_by_suffix.values() else None


def resolve_id(name: str) -> str:
    """The full id for `name`, which may lack the namespace and "-v0", or start with "module:".

    It may also be the path of a model's file.
    """
    if reader := id_for_file(name):
        return reader
    module, _, wanted = name.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except (ImportError, TypeError) as error:
            raise InputError(f"cannot import {module!r} for {name!r}: {error}") from error
    for env_id in _summaries:
        full = env_id.lower()
        bare = full.rpartition("/")[2]
        if wanted.lower() in (full, bare, full.removesuffix("-v0"), bare.removesuffix("-v0")):
            return env_id
    raise unknown_name("environment", short_name(wanted), map(short_name, _summaries))
