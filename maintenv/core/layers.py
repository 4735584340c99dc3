"""The layers of an env as a user holds it: wrappers, containers of several envs, and ours."""

from collections.abc import Iterator
from typing import Any

from .env import MaintenanceEnv
from .holder import ProblemHolder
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
