"""From whatever a user holds (an env, a vector env or an id) to the problem inside it."""

from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym

from .._errors import InputError, brief, unknown_name
from .._registry import env_ids, resolve_id
from .checks import whole_number
from .env import ProblemHolder
from .rendering import RENDER_MODES

# Of Gymnasium and Stable-Baselines3, by name so that the latter need not be imported.
_HARMLESS_LAYERS = {
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "DictInfoToList"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("Monitor", "VecMonitor", "VecVideoRecorder", "VecCheckNan"),
    *("SyncVectorEnv", "DummyVecEnv", "SB3Env"),
}
_INNER_ATTRIBUTES = ("env", "venv", "envs")


def make_env(name: str, params: Mapping[str, Any]) -> gym.Env[Any, Any]:
    """`gym.make` for a name and parameters as a user typed them."""
    env_id = resolve_id(name)
    # These would never reach the env's own checks.
    for reserved in params.keys() & {"id", "self", "disable_env_checker"}:
        raise unknown_name("parameter", reserved, type(holder_of(env_id).params).model_fields)
    if params.get("render_mode") not in (None, *RENDER_MODES):
        raise unknown_name("render mode", params["render_mode"], RENDER_MODES)
    if params.get("max_episode_steps", -1) != -1:
        limit = whole_number("max_episode_steps", params["max_episode_steps"], 1)
        params = {**params, "max_episode_steps": limit}
    return gym.make(env_id, **params)


def holder_of(env: Any) -> ProblemHolder:
    """The maintenv env under any wrappers; for an id, a new one with that id's parameters."""
    *_, inner = _layers(gym.make(resolve_id(env)) if isinstance(env, str) else env)
    if not isinstance(inner, ProblemHolder):
        raise InputError(
            "expected a maintenv id, or an env of one from gym.make or gym.make_vec that runs "
            f"in this process (got {brief(env)})"
        )
    return inner


def unaltered_holder_of(env: Any) -> ProblemHolder:
    """`holder_of`, for work that rebuilds the env and so would silently lose its wrappers."""
    holder = holder_of(env)
    for wrapper in list(_layers(env))[:-1]:
        if type(wrapper).__name__ not in _HARMLESS_LAYERS:
            raise InputError(
                f"env: {type(wrapper).__name__} may change what the agent sees, does or earns. "
                "Pass the env without it; to score an agent, apply the change inside its predict"
            )
    return holder


def _layers(env: Any) -> Iterator[Any]:
    """From the outermost wrapper inwards; of a list of envs, the first stands for all."""
    while env is not None:
        yield env
        own = getattr(env, "__dict__", {})
        env = next((own[name] for name in _INNER_ATTRIBUTES if name in own), None)
        env = env[0] if isinstance(env, list) and env else env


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
