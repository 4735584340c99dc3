"""Compilation with numba, cached on disk.

numba's cache watches only the file of the function itself, so it would keep running an old copy
of a helper from another file, or fail on an argument type that an upgrade has removed. Here the
cache's name carries a digest of every package that the function reaches.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_jitted: set[Callable[..., Any]] = set()


def jitable(function: Function) -> Function:
    """Let compiled code call `function`. From Python it runs as plain, slow Python."""
    _jitted.add(function)
    return cast(Function, register_jitable(error_model="numpy")(function))


def compiled(function: Function) -> Function:
    """Compile `function` at its first call. Division by zero gives inf or NaN, as in NumPy."""
    return compile_with(function, callees=())


def compile_with(
    function: Function, callees: Iterable[Callable[..., Any]], **options: Any
) -> Function:
    """`compiled`, for a closure over `callees` or with further numba options."""
    _jitted.add(function)
    function.__qualname__ += "_" + _source_digest([function, *callees])
    options = {"error_model": "numpy", **options}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable, so compile in every process
        return cast(Function, numba.njit(**options)(function))


def _source_digest(functions: list[Callable[..., Any]]) -> str:
    """A digest of the code that holds `functions` and the jitted functions within their reach."""
    files: set[str] = set()
    while functions:
        function = functions.pop()
        if function.__code__.co_filename not in files:
            files.add(function.__code__.co_filename)
            for value in function.__globals__.values():
                plain = value.py_func if numba.extending.is_jitted(value) else value
                if inspect.isfunction(plain) and plain in _jitted:
                    functions.append(plain)
    paths = {Path(file) for file in files if Path(file).is_file()}
    units = {path.parent if (path.parent / "__init__.py").exists() else path for path in paths}
    return hashlib.sha256(b"".join(sorted(map(_digest_of, units)))).hexdigest()[:10]


@cache
def _digest_of(module_or_package: Path) -> bytes:
    files = sorted(module_or_package.glob("*.py")) or [module_or_package]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
