"""The reference: a Markdown page for each public module, from its Google-style docstrings."""

import dataclasses
import importlib
import inspect
import re
import textwrap
from collections.abc import Callable
from types import ModuleType
from typing import Annotated, get_args, get_origin

import griffe

from maintenv import core

from .public_names import find, function_of, is_property, members_of

# An alias reads better than the NumPy type that it stands for.
_ALIASES = ("Floats", "Ints", "Bools", "Observations", "Masks")
_TITLES = {"parameters": "Arguments", "other parameters": "Other arguments"}


def reference_page(module: str, names: list[str]) -> str:
    """The page that describes `names` of `module`."""
    summary = (inspect.getdoc(importlib.import_module(module)) or "").split("\n\n")[0]
    entries = [_entry(name, find(module, name)) for name in names]
    return "\n\n".join([f"# {module}", f"```{{py:module}} {module}\n```", summary, *entries]) + "\n"


def _entry(name: str, thing: object) -> str:
    if isinstance(thing, ModuleType):
        members = members_of(thing).items()
        entries = [_function("function", f"{name}.{key}", member) for key, member in members]
        return "\n\n".join([f"## {name}", _described(thing.__doc__), *entries])
    if inspect.isclass(thing):
        return _class(name, thing)
    if function_of(thing):
        return _function("function", name, thing)
    return _directive("data", name, _type_alias(thing))


def _class(name: str, cls: type) -> str:
    bases = ", ".join(f"`{base.__name__}`" for base in cls.__bases__ if base is not object)
    parts = [_described(cls.__doc__), f"Derives from {bases}." if bases else ""]
    constructor = function_of(cls.__init__)  # type: ignore[misc]
    is_ours = constructor is not None and constructor.__module__.startswith("maintenv")
    if is_ours and "__init__" in vars(cls):
        parts.append(_described(constructor.__doc__))
    for key, member in members_of(cls).items():
        parts.append(_function("property" if is_property(member) else "method", key, member))
    has_fields = dataclasses.is_dataclass(cls) or issubclass(cls, tuple)
    arguments = _signature(cls).removesuffix(" -> None") if is_ours or has_fields else ""
    kind = "exception" if issubclass(cls, Exception) else "class"
    return _directive(kind, name + arguments, "\n\n".join(filter(None, parts)))


def _function(kind: str, name: str, member: object) -> str:
    function = function_of(member)
    assert function is not None
    options = ""
    if getattr(member, "__isabstractmethod__", False):
        options += ":abstractmethod:\n"
    if isinstance(member, classmethod):
        options += ":classmethod:\n"
    if kind == "property":
        options += f":type: '{_type_name(function.__annotations__.get('return', ''))}'\n"
    else:
        name += _signature(function)
    return _directive(kind, name, _described(function.__doc__), options)


def _directive(kind: str, heading: str, body: str, options: str = "") -> str:
    longest = max(map(len, re.findall("`+", body)), default=0)
    fence = "`" * max(longest + 1, 3)
    return f"{fence}{{py:{kind}}} {heading}\n{options}\n{body}\n{fence}"


class _Text(str):
    """Text that a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _signature(function: Callable[..., object]) -> str:
    def shown(annotation: object) -> object:
        return annotation if annotation is signature.empty else _Text(_type_name(annotation))

    signature = inspect.signature(function)
    arguments = [
        argument.replace(
            annotation=shown(argument.annotation),
            default=_Text(argument.default.__name__)
            if function_of(argument.default)
            else argument.default,
        )
        for argument in signature.parameters.values()
        if argument.name not in ("self", "cls")
    ]
    returned = shown(signature.return_annotation)
    text = str(signature.replace(parameters=arguments, return_annotation=returned))
    return text.replace("<factory>", "...")


def _type_name(annotation: object) -> str:
    """A type as it is written in the source, without its modules."""
    text = getattr(annotation, "__forward_arg__", annotation)
    if not isinstance(text, str):
        text = inspect.formatannotation(annotation)
    for alias in _ALIASES:
        text = text.replace(inspect.formatannotation(getattr(core, alias)), alias)
    return re.sub(r"\b(?:[a-z_]\w*\.)+(?=\w)|~", "", text).replace("'", '"')


def _type_alias(alias: object) -> str:
    if get_origin(alias) is not Annotated:
        return f"A name for the type `{_type_name(getattr(alias, '__origin__', alias))}`."
    base, *notes = get_args(alias)
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    bounds = [
        f", {word} {getattr(bound, key):g}"
        for note in notes
        for bound in getattr(note, "metadata", ())
        for key, word in words.items()
        if hasattr(bound, key)
    ]
    return f"The type of a parameter: `{base.__name__}`{''.join(bounds)}."


def _described(docstring: str | None) -> str:
    """A docstring as Markdown, with its sections as lists."""
    sections = griffe.Docstring(docstring or "").parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )
    return "\n\n".join(map(_section, sections))


def _section(section: griffe.DocstringSection) -> str:
    if isinstance(section, griffe.DocstringSectionText):
        # A heading cannot stand inside an entry.
        return re.sub(r"^#+ (.*)$", r"**\1**\n", section.value, flags=re.MULTILINE)
    if isinstance(section, griffe.DocstringSectionAdmonition):
        title, body = section.title, section.value.description
    else:
        title = _TITLES.get(section.kind.value, section.kind.value.capitalize())
        body = "\n".join(map(_item, section.value))
    return f"{title}\n: {textwrap.indent(body, '  ').lstrip()}"


def _item(item: griffe.DocstringElement | tuple[object, str]) -> str:
    if isinstance(item, tuple):  # a piece of an example
        return f"```\n{item[1]}\n```"
    if isinstance(item, griffe.DocstringReturn | griffe.DocstringYield):
        # What stands before a colon is taken for a type, but here it is part of the sentence.
        return f"{item.annotation}: {item.description}" if item.annotation else item.description
    name = getattr(item, "name", item.annotation)
    return f"- `{name}`: {textwrap.indent(item.description, '  ').lstrip()}"
