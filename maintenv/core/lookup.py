"""From whatever a user holds (an env, a vector env or an id) to the problem inside it."""

from typing import Any

import gymnasium as gym

from .._errors import InputError, brief
from .._registry import resolve_id
from .env import ProblemHolder


def holder_of(env: Any) -> ProblemHolder:
    """The maintenv env under any wrappers; for an id, a new one with that id's parameters."""
    if isinstance(env, str):
        env = gym.make(resolve_id(env))
    inner = getattr(env, "unwrapped", env)
    inner = getattr(inner, "vector_env", inner)  # made by as_sb3
    if not isinstance(inner, ProblemHolder):
        raise InputError(
            f"expected a maintenv id or an env from gym.make or gym.make_vec (got {brief(env)})"
        )
    return inner


def id_of(holder: ProblemHolder) -> str | None:
    """The id that `holder` was made from, if it came from Gymnasium's registry."""
    spec = getattr(holder, "spec", None)
    return None if spec is None else str(spec.id)
