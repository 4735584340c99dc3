"""The public names, as the table under "What is public" in docs/architecture.md lists them."""

import importlib
import inspect
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from types import ModuleType

import gymnasium as gym

import maintenv

ARCHITECTURE = Path(__file__).parents[2] / "docs" / "architecture.md"


def public_names() -> dict[str, list[str]]:
    """The names in each public module: the table's, and each problem's two env classes."""
    section = ARCHITECTURE.read_text("utf-8").partition("## What is public")[2].split("\n## ")[0]
    rows = re.findall(r"^\| `(maintenv[\w.]*)` \|(.*)\|$", section, re.MULTILINE)
    listed = {module: re.findall(r"`(\w+)`", names) for module, names in rows}
    for module, classes in env_classes().items():
        listed[module] = list(dict.fromkeys([*classes, *listed.get(module, [])]))
    return listed


def env_classes() -> dict[str, list[str]]:
    """The classes that the package's own ids make, by module. A name can occur twice."""
    classes: dict[str, list[str]] = {}
    for spec in map(gym.spec, maintenv.env_ids()):
        for entry_point in (spec.entry_point, spec.vector_entry_point):
            module, _, name = str(entry_point).partition(":")
            if module.startswith("maintenv.envs."):
                classes.setdefault(module, []).append(name)
    return classes


def find(module: str, name: str) -> object:
    """The object that `from module import name` gives."""
    return getattr(importlib.import_module(module), name)


def function_of(member: object) -> Callable[..., object] | None:
    """The plain function behind a function, method or property; None for anything else."""
    if isinstance(member, property):
        member = member.fget
    elif isinstance(member, cached_property):
        member = member.func
    elif isinstance(member, classmethod | staticmethod):
        member = member.__func__
    function = inspect.unwrap(member) if callable(member) else None
    return function if inspect.isfunction(function) else None


def is_property(member: object) -> bool:
    return isinstance(member, property | cached_property)


def members_of(owner: type | ModuleType) -> dict[str, object]:
    """The public functions of a module, or the public methods and properties of a class.

    A class's include those that it inherits from a base of ours that is not public itself.
    """
    if isinstance(owner, ModuleType):
        candidates = vars(owner)
    else:
        public = [find(module, name) for module, names in public_names().items() for name in names]
        candidates = dict(vars(owner))
        for base in owner.__bases__:
            if base.__module__.startswith("maintenv") and not any(base is p for p in public):
                candidates = {**vars(base), **candidates}
    fields = getattr(owner, "__dataclass_fields__", ())  # a field's default may be a function
    return {
        name: member
        for name, member in candidates.items()
        if not name.startswith("_")
        and name not in fields
        and _is_written_in(function_of(member), owner)
    }


def _is_written_in(function: Callable[..., object] | None, owner: type | ModuleType) -> bool:
    home = owner.__name__ if isinstance(owner, ModuleType) else "maintenv"
    return function is not None and function.__module__.startswith(home)
