"""The papers' tables, recomputed."""

from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from maintenv.core import Problem

from .figures import PaperTable, published

__all__ = ["PaperTable", "paper_of"]


def paper_of(problem: Problem[Any]) -> tuple[str, Iterable[PaperTable]] | None:
    """The citation and the tables of the paper behind `problem`, if the suite holds them."""
    *parents, package, _ = ["", *type(problem).__module__.split(".")]
    if parents[1:] != ["maintenv", "envs"] or find_spec(f"{__name__}.{package}") is None:
        return None
    return published(package)["citation"], import_module(f"{__name__}.{package}").tables()
