"""The learner under test: one of ours or a user's, in a form that can go to a worker.

A resumed run checks what the learner reaches: bound arguments, constants, and the code it calls.
Names are followed through the user's own functions, classes and modules, and not into libraries.
What a learner reads from a file or from the environment cannot be seen.
"""

import hashlib
import inspect
import pickle
import pkgutil
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, replace
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeAlias

import cloudpickle
import numpy as np

from maintenv.core import InputError, brief, unknown_name

from .our_learners import OUR_LEARNERS

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_DEEPEST = 8  # of values within values

Learn: TypeAlias = Callable[[Any, int, int], Any]

_PLAIN_VALUES = (bool, int, float, str, type(None))


def settings_of(learn: object) -> dict[str, str]:
    """A digest of each setting, by its name."""
    walk = _Walk()
    walk.add("learn", learn)
    return walk.digests


class _Walk:
    def __init__(self) -> None:
        self.digests: dict[str, str] = {}
        self._seen: set[object] = set()

    def add(self, name: str, value: object) -> None:
        text = self._text(value, _DEEPEST) + self.digests.get(name, "")  # two may share a name
        self.digests[name] = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    def _text(self, value: Any, depth: int) -> str:
        """The value, in text that is the same in every process."""

        def texts(items: Any) -> list[str]:
            return [self._text(item, depth - 1) for item in items] if depth else []

        if isinstance(value, Number | str | bytes | PurePath | Enum | range | None):
            return repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, list | tuple):
            return str(texts(value))
        if isinstance(value, Mapping | set | frozenset):
            return str(sorted(texts(value.items() if isinstance(value, Mapping) else value)))
        if isinstance(value, partial):
            for name, bound in [*enumerate(value.args, 1), *value.keywords.items()]:
                self.add(f"the argument {name}", bound)
            return str(texts([value.func]))
        if inspect.ismethod(value):
            return str(texts([value.__func__, value.__self__]))
        if isinstance(value, FunctionType | type):
            return self._code(value)
        if is_users(type(value)) or is_dataclass(value) or _holds_settings(value):
            for name, attribute in _attributes(value).items() if self._is_new(id(value)) else ():
                self.add(f"{type(value).__name__}.{name}", attribute)
            return self._code(type(value))
        return str(getattr(value, "__name__", type(value).__name__))

    def _is_new(self, key: object) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def _code(self, defined: FunctionType | type) -> str:
        if isinstance(defined, FunctionType) and hasattr(defined, "__wrapped__"):
            self.add(defined.__name__, defined.__wrapped__)
        if is_users(defined) and self._is_new(defined):
            if isinstance(defined, FunctionType):
                self._follow(defined)
            else:
                self.add(defined.__name__, defined.__bases__)
                for name, member in vars(defined).items():
                    if not name.startswith("__") or inspect.isfunction(member):
                        inner = getattr(member, "__func__", getattr(member, "fget", member))
                        self.add(f"{defined.__name__}.{name}", inner)
        return defined.__qualname__

    def _follow(self, function: FunctionType) -> None:
        names, instructions = _contents(function.__code__)
        self.add(f"the code of {function.__name__}", (instructions, function.__defaults__))
        self.add(f"the code of {function.__name__}", function.__kwdefaults__)
        for name, value in named_by(function).items():
            if isinstance(value, ModuleType) and is_users(value):
                for inner in (each for each in names if each in vars(value)):
                    self.add(f"{name}.{inner}", vars(value)[inner])
            else:
                self.add(name, value)


def _contents(code: CodeType) -> tuple[list[str], list[object]]:
    """The globals and attributes that `code` names, and what it does, with its inner functions."""
    names: list[str] = list(code.co_names)
    instructions: list[object] = [code.co_code, code.co_names]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, constant = _contents(constant)
            names += inner_names
        instructions.append(constant)
    return list(dict.fromkeys(names)), instructions


def named_by(function: FunctionType) -> dict[str, object]:
    """The globals that it names, and the variables of its closure."""
    names, known = _contents(function.__code__)[0], function.__globals__
    return {name: known[name] for name in names if name in known} | _enclosed(function)


def _enclosed(function: FunctionType) -> dict[str, object]:
    try:
        return dict(inspect.getclosurevars(function).nonlocals)
    except ValueError:  # a variable that has no value yet
        return {}


def _holds_settings(value: object) -> bool:
    return isinstance(value, Namespace | SimpleNamespace)


def _attributes(value: object) -> dict[str, object]:
    slots = getattr(type(value), "__slots__", ())
    return {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})


def is_users(defined: Any) -> bool:
    module = inspect.getmodule(defined)
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    is_ours = module.__name__.partition(".")[0] == "maintenv"
    return file is not None and not is_ours and not file.startswith(_LIBRARY_FOLDERS)


@dataclass(frozen=True)
class LearnFunction:
    """`digest` changes with the function's own code, so that a folder never mixes two learners."""

    name: str
    digest: str
    function: Learn | None
    pickles: tuple[bytes, ...] = ()  # in a worker, the first that loads is the function

    @classmethod
    def of(cls, given: Learn | str) -> "LearnFunction":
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

    def packed(self) -> "LearnFunction":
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
