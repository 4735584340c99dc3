"""Compilation with numba, cached on disk. Division by zero gives inf or NaN, as in NumPy."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import CodeCache
from .fingerprint import compiled_as_written

Function = TypeVar("Function", bound=Callable[..., Any])

# With NUMBA_DISABLE_JIT=1, for a debugger or for coverage, everything runs as plain Python.
JIT_IS_DISABLED = bool(numba.config.DISABLE_JIT)


def jitable(function: Function) -> Function:
    """Let compiled code, such as a kernel, call `function`. Use it as a decorator.

    Args:
        function: A function in the part of Python and NumPy that numba compiles.

    Returns:
        The same function. Called from Python, it runs as plain, slow Python.
    """
    compiled_as_written.add(function)
    register = register_jitable(error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, register(function))


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, or load it from the cache."""
    return compile_with(function)


def compile_with(
    function: Function, callees: Iterable[Callable[..., Any]] = (), **options: Any
) -> Function:
    """`compiled`, with further options.

    Args:
        function: The function to compile.
        callees: Functions that it reaches without naming them. An edit to one compiles it again.
        **options: Those of `numba.njit`.

    Returns:
        The compiled function.
    """
    if JIT_IS_DISABLED:
        # Compiled code overflows in silence, and the random streams rely on that.
        return np.errstate(all="ignore")(function)
    compiled_as_written.add(function)
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = CodeCache(function, (tuple(options.items()), tuple(callees)))
    return cast(Function, dispatcher)
