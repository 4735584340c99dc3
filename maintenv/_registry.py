"""Registration with Gymnasium, and finding an id from the short name that a user typed."""

import importlib
from typing import Any

import gymnasium as gym

from ._errors import InputError, unknown_name

_summaries: dict[str, str] = {}


def register(
    env_id: str,
    *,
    env: str,
    vector_env: str,
    summary: str,
    max_episode_steps: int | None = None,
    params: dict[str, Any] | None = None,
) -> None:
    """Register a problem with Gymnasium and with maintenv's command line.

    `env` and `vector_env` are "module:Class" entry points. `params` are the plain JSON values in
    which this id differs from the problem's defaults.
    """
    gym.register(
        env_id,
        entry_point=env,
        vector_entry_point=vector_env,
        max_episode_steps=max_episode_steps,
        kwargs=params or {},
    )
    _summaries[env_id] = summary


def env_ids() -> list[str]:
    """Every registered id, in the order of registration."""
    return list(_summaries)


def summary_of(env_id: str) -> str:
    return _summaries[env_id]


def short_name(env_id: str) -> str:
    return env_id.rpartition("/")[2].removesuffix("-v0")


def resolve_id(name: str) -> str:
    """The full id for `name`, which may lack the namespace and "-v0", or start with "module:"."""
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
