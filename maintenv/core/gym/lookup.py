"""From whatever a user holds (an env, a vector env or an id) to the problem inside it.

The *layers* of an env are its wrappers, any containers of several envs, and our own env beneath.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any, TypeGuard

import gymnasium as gym

from ..._errors import InputError, UnknownKeywordError, brief, unknown_name
from ..._registry import env_ids, file_of, id_for_file, resolve_id
from ..._text import printable
from ..problem.base import Problem
from ..support.checks import whole_number
from .env import MaintenanceEnv
from .holder import ProblemHolder
from .rendering import RENDER_MODES
from .vector import MaintenanceVectorEnv

_INNER_ATTRIBUTES = ("env", "venv", "envs", "aec_env", "par_env")
_PLAYING_METHODS = ("step", "step_async", "step_wait", "reset", "action_masks")

# Layers that only limit, record, check or hold envs. They are listed by library and name, so that
# Stable-Baselines3 need not be imported.
_HARMLESS_LAYERS = {
    "gymnasium": {
        *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "DictInfoToList"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
        "SyncVectorEnv",
    },
    "stable_baselines3": {
        *("Monitor", "VecMonitor", "VecVideoRecorder", "VecCheckNan"),
        "DummyVecEnv",
    },
    "maintenv": {"SB3Env", "TeamEnv"},
}


def inner_layers(layer: Any) -> list[Any]:
    """What `layer` wraps: one env, the several of a container, or none."""
    if isinstance(layer, ProblemHolder):
        return []
    own = getattr(layer, "__dict__", {})
    inner = next((own[name] for name in _INNER_ATTRIBUTES if name in own), None)
    if inner is None:
        return []
    return list(inner) if isinstance(inner, list | tuple) else [inner]


def layers_of(env: Any) -> Iterator[Any]:
    """Every layer of `env`, each before those that it wraps."""
    yield env
    for inner in inner_layers(env):
        yield from layers_of(inner)


def library_of(layer: Any) -> str:
    """The top-level package that defines the layer's own class."""
    return type(layer).__module__.partition(".")[0]


def is_harmless(layer: Any) -> bool:
    """Whether `layer` is known to leave observations, actions, rewards and dynamics alone."""
    if isinstance(layer, ProblemHolder):
        return not overridden_methods(layer)
    is_listed = type(layer).__name__ in _HARMLESS_LAYERS.get(library_of(layer), ())
    return is_listed and not vars(layer).keys() & _PLAYING_METHODS


def overridden_methods(holder: ProblemHolder) -> list[str]:
    """The methods of play that a subclass of our env, or the object itself, has replaced."""
    ours = MaintenanceEnv if isinstance(holder, MaintenanceEnv) else MaintenanceVectorEnv
    return [
        name
        for name in _PLAYING_METHODS
        if hasattr(ours, name)
        and (name in vars(holder) or getattr(type(holder), name) is not getattr(ours, name))
    ]


def is_name(env: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether `env` is an id or the path of a model's file, and no env itself."""
    return isinstance(env, str | os.PathLike)


def make_env(name: str, params: Mapping[str, Any]) -> gym.Env[Any, Any]:
    """`gym.make` for a name and parameters as a user typed them."""
    env_id = resolve_id(name)
    if id_for_file(name):
        params = {"file": name, **params}
        if params["file"] != name:
            raise InputError(f"file: {brief(params['file'])} is not the env's own, {brief(name)}")
    # These would never reach the env's own checks.
    for reserved in params.keys() & {"id", "self", "disable_env_checker"}:
        raise unknown_name("parameter", reserved, type(holder_of(env_id).params).model_fields)
    if params.get("render_mode") not in (None, *RENDER_MODES):
        raise unknown_name("render mode", params["render_mode"], RENDER_MODES)
    if params.get("max_episode_steps") not in (None, -1):
        limit = whole_number("max_episode_steps", params["max_episode_steps"], 1)
        params = {**params, "max_episode_steps": limit}
    try:
        return gym.make(env_id, **params)
    except UnknownKeywordError as error:
        raise error.as_typed() from None


def holder_of(env: Any) -> ProblemHolder:
    """The maintenv env under any wrappers; for an id, a new one with that id's parameters.

    Of several envs in a container, the first stands for all, so they must be alike.
    """
    layers = layers_of(make_env(os.fspath(env), {}) if is_name(env) else env)
    innermost = [layer for layer in layers if not inner_layers(layer)]
    for layer in innermost:
        if not isinstance(layer, ProblemHolder):
            raise _not_ours(layer)
        _refuse_differences(innermost[0], layer)
    holder: ProblemHolder = innermost[0]
    return holder


def unaltered_holder_of(env: Any) -> ProblemHolder:
    """`holder_of`, for work that rebuilds the env and so would silently lose what was added."""
    holder = holder_of(env)
    for layer in layers_of(holder if is_name(env) else env):
        if is_harmless(layer):
            continue
        name = type(layer).__name__
        if isinstance(layer, ProblemHolder):
            name += f", which overrides {overridden_methods(layer)[0]},"
        raise InputError(
            f"env: {name} may change what the agent sees, does or earns, and would be lost. "
            "Pass the env without it, or train with a library of your own and score the result"
        )
    return holder


def _not_ours(layer: Any) -> InputError:
    if hasattr(layer, "processes"):  # Gymnasium's AsyncVectorEnv, or SB3's SubprocVecEnv
        return InputError(
            f"env: {type(layer).__name__} keeps its envs in other processes, where they cannot be "
            "read. Pass an env that runs in this process, such as a SyncVectorEnv or a "
            "DummyVecEnv under the same wrappers"
        )
    return InputError(
        "expected a maintenv id, or an env of one from gym.make or gym.make_vec that runs "
        f"in this process (got {brief(layer)})"
    )


def _refuse_differences(first: ProblemHolder, other: ProblemHolder) -> None:
    if first is other or (
        first.problem.identity == other.problem.identity
        and (first.observation, first.believed) == (other.observation, other.believed)
    ):
        return
    ours, theirs = _settings_of(first), _settings_of(other)
    name = next((name for name in ours if ours[name] != theirs.get(name)), "problem")
    raise InputError(
        f"env: its sub-envs differ in {name} ({brief(ours[name])} and {brief(theirs[name])}), "
        "so there is no one problem to work on. Pass one of them"
    )


def _settings_of(holder: ProblemHolder) -> dict[str, Any]:
    problem = holder.problem.type_name
    return {
        "problem": problem,
        "observation": holder.observation,
        "ranges": {},
        "believed": {},
        **holder.problem.arguments,
    }


def id_of(holder: ProblemHolder) -> str | None:
    """The id that `holder` was made from, or else the first one registered for its problem."""
    spec = getattr(holder, "spec", None)
    if spec is not None and spec.id in env_ids():
        return str(spec.id)
    return next((each for each in env_ids() if _problem_type_of(each) is holder.problem_type), None)


def env_of(problem: Problem[Any], observation: str = "belief") -> MaintenanceEnv:
    """A bare env of `problem`, which need have no id."""
    env_type = type("Env", (MaintenanceEnv,), {"problem_type": type(problem.plain)})
    env: MaintenanceEnv = env_type(observation=observation, **problem.arguments)
    return env


def ids_of_problem(problem_type: type) -> list[str]:
    """Our own ids for a class of problem."""
    ours = (each for each in env_ids() if each.startswith("maintenv/"))
    package = problem_type.__module__.rpartition(".")[0]  # so that no other problem is imported
    near = (each for each in ours if str(gym.spec(each).entry_point).startswith(f"{package}:"))
    return [each for each in near if _problem_type_of(each) is problem_type]


def _problem_type_of(env_id: str) -> type:
    env_type: Any = gym.envs.registration.load_env_creator(str(gym.spec(env_id).entry_point))
    problem_type: type = env_type.problem_type
    return problem_type


def title_of(holder: ProblemHolder) -> str:
    """What people call the env: the path of its model's file, or else its id."""
    env_id = id_of(holder)
    if env_id is None:
        return holder.problem.type_name
    return printable(file_of(env_id, dict(holder.params)) or env_id)


def step_limit_of(env: object, env_id: str) -> int | None:
    """The step at which `env` cuts its episodes, whichever of its layers does that."""
    default = gym.spec(env_id).max_episode_steps
    if is_name(env):
        return default
    limits = set(_step_limits(env, None, default))
    if len(limits) > 1:
        listed = " and ".join(sorted(str(limit or -1) for limit in limits))
        raise InputError(f"env: its sub-envs differ in max_episode_steps ({listed})")
    return limits.pop()


def _step_limits(layer: Any, outer: int | None, default: int | None) -> Iterator[int | None]:
    """The limit of each env beneath `layer`, where the layers around it cut at `outer`."""
    if isinstance(layer, gym.wrappers.TimeLimit):
        outer = tightest(outer, layer._max_episode_steps)
    if inner := inner_layers(layer):
        for each in inner:
            yield from _step_limits(each, outer, default)
    elif isinstance(layer, MaintenanceVectorEnv):
        yield tightest(outer, layer.step_limit)
    elif outer is None and layer.spec is None:  # built from its class, so it stands for its id
        yield default
    else:
        yield outer


def tightest(*limits: int | None) -> int | None:
    return min((limit for limit in limits if limit is not None and limit > 0), default=None)
