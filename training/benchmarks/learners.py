"""The learner under test: one of ours or a user's, in a form that can go to a worker."""

import hashlib
import inspect
import pickle
import pkgutil
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import cloudpickle

from maintenv.core import InputError, brief, unknown_name

from ..runs import train

Learn: TypeAlias = Callable[[Any, int, int], Any]

_STACKED_FRAMES = 16
_PLAIN_VALUES = (bool, int, float, str, type(None))


def _train(make_env: Any, steps: int, seed: int, algo: str, **settings: Any) -> Any:
    return train(make_env(), algo, steps=steps, seed=seed, **settings)


OUR_LEARNERS: dict[str, Learn] = {
    "ppo": partial(_train, algo="ppo"),
    "dqn": partial(_train, algo="dqn"),
    "recurrent-ppo": partial(_train, algo="recurrent-ppo"),
    "stacked-ppo": partial(_train, algo="ppo", frames=_STACKED_FRAMES),
}


@dataclass(frozen=True)
class Learner:
    """`digest` changes with the function's own code, so that a folder never mixes two learners."""

    name: str
    digest: str
    function: Learn | None
    pickles: tuple[bytes, ...] = ()  # in a worker, the first that loads is the function

    @classmethod
    def of(cls, given: Learn | str) -> "Learner":
        if isinstance(given, str) and given.lower() in OUR_LEARNERS:
            return cls(given.lower(), "", OUR_LEARNERS[given.lower()])
        function = _imported(given) if isinstance(given, str) else given
        try:
            inspect.signature(function).bind(None, 0, 0)
        except TypeError:
            raise InputError(
                f"learn: should be a function of make_env, steps and seed (got {brief(given)})"
            ) from None
        own = _innermost(function)
        digest = hashlib.sha256(repr(_traits(function)).encode()).hexdigest()[:16]
        return cls(f"{own.__module__}:{own.__qualname__}", digest, function)

    def packed(self) -> "Learner":
        """For other processes: by its name, and as code for a worker that lacks its module."""
        try:
            pickles = [cloudpickle.dumps(self.function)]
        except Exception as error:
            raise InputError(
                f"learn: {self.name} cannot be sent to other processes ({error}); define it at "
                "the top of a module"
            ) from None
        module = sys.modules.get(_innermost(self.function).__module__)
        if (
            module
            and self.digest
            and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(module)
            with suppress(Exception):  # its module may hold what no pickle can
                pickles.append(cloudpickle.dumps(self.function))
            cloudpickle.unregister_pickle_by_value(module)
        return replace(self, function=None, pickles=tuple(pickles))

    def unpacked(self) -> Learn:
        """The pickles come from the benchmark that started this worker, never from a file."""
        if self.function is not None:
            return self.function
        try:
            function: Learn = pickle.loads(self.pickles[0])
        except (ImportError, AttributeError):
            function = pickle.loads(self.pickles[-1])
        return function


def _imported(name: str) -> Any:
    if ":" not in name:
        raise unknown_name("learner", name, [*OUR_LEARNERS, "module:function"])
    try:
        return pkgutil.resolve_name(name)
    except Exception as error:  # the user's own code
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from error


def _innermost(function: Any) -> Any:
    """The function or the class whose code a callable runs."""
    while isinstance(function, partial):
        function = function.func
    return function if hasattr(function, "__qualname__") else type(function)


def _traits(function: Any) -> list[object]:
    """Its source, and the plain values that are bound to it."""
    if isinstance(function, partial):
        bound = [*function.args, *sorted(function.keywords.items())]
        return [*_traits(function.func), *filter(_is_plain, bound)]
    own = _innermost(function)
    try:
        code: object = inspect.getsource(own)
    except (OSError, TypeError):  # typed in at a prompt
        code = getattr(getattr(own, "__code__", None), "co_code", None)
    values = [*(getattr(own, "__defaults__", None) or ())]
    values += inspect.getclosurevars(own).nonlocals.items() if inspect.isfunction(own) else []
    values += getattr(function, "__dict__", {}).items() if own is not function else []
    return [code, *filter(_is_plain, values)]


def _is_plain(value: object) -> bool:
    is_tuple_of_such = isinstance(value, tuple) and all(map(_is_plain, value))
    return is_tuple_of_such or isinstance(value, _PLAIN_VALUES)
