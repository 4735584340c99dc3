"""From the text that names an agent on the command line, to that agent."""

import inspect
import pkgutil
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from ..agents import agent_names
from ..core import InputError
from ..evaluation import is_sb3_file, load_trusted
from .inputs import look_in_working_folder

_OBSERVATION_NAMES = r"obs.*|observation.*|belief.*|state|x|o|s"


class SB3Flags(NamedTuple):
    """What the command says about the Stable-Baselines3 files among its agents."""

    trust_pickle: bool
    vec_normalize: Path | None
    frames: int | None

    def refuse_if_unused(self, texts: list[str]) -> None:
        has_files = any(is_sb3_file(Path(text).expanduser()) for text in texts)
        if not has_files and (self.vec_normalize is not None or self.frames is not None):
            raise InputError("--vec-normalize and --frames go with a Stable-Baselines3 file")


def entry_from(text: str, env: gym.Env[Any, Any], flags: SB3Flags) -> Any:
    """What `compare` takes for `text`: an agent, a pair with its own env, or the text itself."""
    path = Path(text).expanduser()
    if text in agent_names(env):
        return text
    if flags.trust_pickle and is_sb3_file(path):
        look_in_working_folder()  # for the user's own classes in the pickle
        return load_trusted(path, env, flags.vec_normalize, flags.frames)
    if re.fullmatch(r"[\w.]+:[\w.]+", text) and not path.exists():
        return _imported(text, env)
    return text


def _imported(text: str, env: gym.Env[Any, Any]) -> Any:
    """The object at "module:name" if that is an agent, or else what it makes."""
    look_in_working_folder()
    try:
        found = pkgutil.resolve_name(text)
        if inspect.isclass(found):
            make: Callable[..., Any] = found
            return make(env) if _asks_for_env(make) else make()
        is_module = hasattr(found, "forward")
        if not callable(found) or hasattr(found, "predict") or is_module:
            return found
        return _made_or_itself(found, env)
    except Exception as error:  # the user's own code
        raise InputError(f"cannot load {text}: {type(error).__name__}: {error}") from error


def _made_or_itself(function: Callable[..., Any], env: gym.Env[Any, Any]) -> Any:
    """A function either makes an agent or is one. Its argument's name tells, or else a trial."""
    if not _asks_for_env(function):
        return function()
    name = next(iter(inspect.signature(function).parameters))
    if "env" in name.lower():
        return function(env)
    if re.fullmatch(_OBSERVATION_NAMES, name):
        return function
    try:
        made = function(env)
    except Exception:  # it cannot use an env, so it reads observations
        return function
    is_agent = callable(made) or hasattr(made, "predict") or isinstance(made, str | PathLike)
    is_pair = isinstance(made, tuple) and len(made) == 2 and hasattr(made[1], "step")
    return made if is_agent or is_pair else function


def _asks_for_env(make: Callable[..., Any]) -> bool:
    first = next(iter(inspect.signature(make).parameters.values()), None)
    if first is None or first.kind is first.VAR_KEYWORD:
        return False
    return first.name == "env" or first.default is first.empty
