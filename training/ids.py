"""What training reads from a registered id, without building its env."""

import pkgutil
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from maintenv.core import InputError, Problem, problem_with, resolve_id, short_name


def problem_of_id(env_id: str, params: Mapping[str, Any] | None = None) -> Problem[Any]:
    """The id's problem, with `params` on top of the id's own."""
    spec = gym.spec(env_id)
    problem_type: type[Problem[Any]] = pkgutil.resolve_name(str(spec.entry_point)).problem_type
    values = {**spec.kwargs, **(params or {})}
    for argument in ("observation", "render_mode"):
        values.pop(argument, None)
    ranges = values.pop("ranges", None)
    return problem_with(problem_type, values, ranges)


def unique_name(env_id: str) -> str:
    """The id's short name, or the whole id where the short name means another one."""
    try:
        is_shadowed = resolve_id(short_name(env_id)) != env_id
    except InputError:  # not registered in this process
        is_shadowed = False
    return env_id if is_shadowed else short_name(env_id)


def folder_name(env_name: str, algo: str, seed: int) -> str:
    """The name of a run's folder, where the user gives none."""
    return f"{env_name.replace('/', '-')}-{algo}-{seed}"
