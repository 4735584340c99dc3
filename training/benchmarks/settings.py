"""The settings that a learner reaches: bound arguments, constants, and the code that it calls.

Names are followed through the user's own functions, classes and modules, and not into libraries.
What a learner reads from a file or from the environment cannot be seen.
"""

import hashlib
import inspect
import sysconfig
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_DEEPEST = 8  # of values within values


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
        if _is_users(type(value)) or is_dataclass(value) or _holds_settings(value):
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
        if _is_users(defined) and self._is_new(defined):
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
        named = {name: function.__globals__[name] for name in names if name in function.__globals__}
        for name, value in (named | _enclosed(function)).items():
            if isinstance(value, ModuleType) and _is_users(value):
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


def _is_users(defined: Any) -> bool:
    module = inspect.getmodule(defined)
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    is_ours = module.__name__.partition(".")[0] == "maintenv"
    return file is not None and not is_ours and not file.startswith(_LIBRARY_FOLDERS)
