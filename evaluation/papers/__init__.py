"""The papers' tables, recomputed, and their plots, drawn again."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from maintenv.core import Problem

from .figures import PaperTable, published

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["PaperTable", "drawings_of", "paper_of"]


def paper_of(problem: Problem[Any]) -> tuple[str, Iterable[PaperTable]] | None:
    """The citation and the tables of the paper behind `problem`, if the suite holds them."""
    package = _package_of(problem, __name__)
    if package is None:
        return None
    return published(package)["citation"], import_module(f"{__name__}.{package}").tables()


def drawings_of(problem: Problem[Any]) -> dict[str, Callable[[Figure], None]]:
    """The functions that draw that paper's plots, by names such as "pv-string-fig-4"."""
    package = _package_of(problem, f"{__name__}.drawings")
    if package is None:
        return {}
    drawings = import_module(f"{__name__}.drawings.{package}").DRAWINGS
    return {f"{package.replace('_', '-')}-fig-{number}": draw for number, draw in drawings.items()}


def _package_of(problem: Problem[Any], folder: str) -> str | None:
    """The name of the problem's package, if it is ours and `folder` has a module of that name."""
    *parents, package, _ = ["", *type(problem).__module__.split(".")]
    is_ours = parents[1:] == ["maintenv", "envs"]
    return package if is_ours and find_spec(f"{folder}.{package}") else None
