"""Carry an id to a worker, which has not run the script that registered it.

A problem from an importable module travels as that module's name. One that is defined in the
running script, or in a notebook, travels as its code.
"""

import importlib
import io
import pickle
import pkgutil
import sys
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym

import maintenv
from maintenv.core import InputError, jitable

from ..runs.recipes import problem_of_id

_SCRIPT = "__main__"


class Registration(NamedTuple):
    """The arguments of `maintenv.register`, and the code that they name."""

    env_id: str
    env: str
    vector_env: str
    step_limit: int | None
    params: dict[str, Any]
    module: str  # the one that the plan names in front of the id, or ""
    script_code: bytes  # the pickled classes and toolkit, if the script defines any of them

    @classmethod
    def of(cls, env_id: str, module: str) -> "Registration":
        spec = gym.spec(env_id)
        env, vector_env = str(spec.entry_point), str(spec.vector_entry_point)
        names = (env, vector_env, getattr(problem_of_id(env_id), "toolkit", ""))
        try:
            code = _pickled([name for name in names if name.startswith(f"{_SCRIPT}:")])
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"{env_id} cannot be sent to other processes ({error}); define its problem in a "
                "module that they can import"
            ) from None
        return cls(env_id, env, vector_env, spec.max_episode_steps, spec.kwargs, module, code)

    def install(self) -> None:
        """Make the id mean in this process what it means in the one that sent it."""
        if self.module not in ("", _SCRIPT):
            importlib.import_module(self.module)
        if self.script_code:
            vars(sys.modules[_SCRIPT]).update(_unpickled(self.script_code))
        pkgutil.resolve_name(self.env)  # its module may register the id
        if not self._is_registered():
            gym.registry.pop(self.env_id, None)  # a worker may have served another sweep
            maintenv.register(
                self.env_id,
                env=self.env,
                vector_env=self.vector_env,
                summary="",
                max_episode_steps=self.step_limit,
                params=self.params,
            )

    def _is_registered(self) -> bool:
        if self.env_id not in maintenv.env_ids():
            return False
        spec = gym.spec(self.env_id)
        here = (spec.entry_point, spec.vector_entry_point, spec.max_episode_steps, spec.kwargs)
        return here == (self.env, self.vector_env, self.step_limit, self.params)


class _CodePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes each function that it pickles as code, and not as a name to import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.copied_functions: list[FunctionType] = []

    def reducer_override(self, value: object) -> object:
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.copied_functions.append(value)
        return reduced


def _pickled(names: list[str]) -> bytes:
    """Two pickles: the script's objects called `names`, then the functions among their parts."""
    if not names:
        return b""
    attributes = {name.partition(":")[2].partition(".")[0] for name in names}
    file = io.BytesIO()
    pickler = _CodePickler(file)
    pickler.dump({name: getattr(sys.modules[_SCRIPT], name) for name in sorted(attributes)})
    pickler.dump(pickler.copied_functions[:])
    return file.getvalue()


@cache
def _unpickled(code: bytes) -> dict[str, Any]:
    """Cached, so that a worker compiles a kernel once. `code` comes from the sweep, not a file."""
    unpickler = pickle.Unpickler(io.BytesIO(code))
    objects: dict[str, Any] = unpickler.load()
    for function in unpickler.load():
        jitable(function)  # numba knows the original only, and any of them may be in a kernel
    return objects
