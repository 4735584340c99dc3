"""From whatever a user holds (an env, a vector env or an id) to the problem inside it."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from .._errors import InputError, brief, unknown_name
from .._registry import env_ids, resolve_id
from .checks import whole_number
from .env import ProblemHolder

_ALTERING_WRAPPERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.RewardWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
    gym.vector.VectorRewardWrapper,
)


def make_env(name: str, params: Mapping[str, Any]) -> gym.Env[Any, Any]:
    """`gym.make` for a name and parameters as a user typed them."""
    env_id = resolve_id(name)
    # gym.make would take these two for itself, unchecked.
    for reserved in params.keys() & {"id", "disable_env_checker"}:
        raise unknown_name("parameter", reserved, type(holder_of(env_id).params).model_fields)
    if "max_episode_steps" in params:
        limit = whole_number("max_episode_steps", params["max_episode_steps"], 1)
        params = {**params, "max_episode_steps": limit}
    return gym.make(env_id, **params)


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


def unaltered_holder_of(env: Any) -> ProblemHolder:
    """`holder_of`, for work that rebuilds the env and so would silently lose its wrappers."""
    holder = holder_of(env)
    layer = env
    while layer is not holder and not isinstance(layer, str):
        inner = next((vars(layer)[key] for key in ("env", "venv") if key in vars(layer)), None)
        if inner is None:
            break
        if (
            isinstance(layer, _ALTERING_WRAPPERS)
            or hasattr(type(layer), "normalize_obs")  # Stable-Baselines3's VecNormalize
            or layer.observation_space != inner.observation_space
        ):
            raise InputError(
                f"env: {type(layer).__name__} changes what the agent sees, does or earns. Pass "
                "the env without it; to score an agent, apply the change inside its predict"
            )
        layer = inner
    return holder


def id_of(holder: ProblemHolder) -> str | None:
    """The id that `holder` was made from, or else the first one registered for its problem."""
    spec = getattr(holder, "spec", None)
    if spec is not None and spec.id in env_ids():
        return str(spec.id)
    for env_id in env_ids():
        env_type: Any = gym.envs.registration.load_env_creator(str(gym.spec(env_id).entry_point))
        if env_type.problem_type is holder.problem_type:
            return env_id
    return None
