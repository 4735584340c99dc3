"""A digest of everything that goes into a function's compiled code.

numba copies the helpers and constants that a function names into its machine code, yet its cache
watches only the function's own file. So this follows those names, through modules and closures,
and digests the code and the values that it finds. Which file they came from does not matter.
"""

import enum
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numba
import numpy as np

# What these define changes only with their versions, so it is known by its name.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
_LITERALS = (bool, int, float, complex, str, bytes, slice, type(None), np.dtype, numba.types.Type)

# The functions that numba compiles just as they are written.
compiled_as_written: set[object] = set()


def fingerprint(value: object) -> str:
    """A digest of `value`, and of all that compiled code can reach from it."""
    digest = hashlib.sha256()
    for part in _Walk().describe(value, names=()):
        digest.update(part.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:16]


def _is_from_library(value: object) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(module).partition(".")[0] in _LIBRARIES


def _names_in(code: CodeType) -> list[str]:
    """The globals and the attributes that `code` names, in its inner functions too."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


class _Walk:
    """Describes values in text that is the same in every process."""

    def __init__(self) -> None:
        self._visits: dict[object, int] = {}  # each function and module, to the order of its visit

    def describe(self, value: object, names: tuple[str, ...]) -> Iterator[str]:
        """`names` are those that the code at hand might look up in a module."""
        if isinstance(value, np.ndarray | np.generic):
            yield f"{value.dtype} {value.shape} {_digest_of(value)}"
        elif isinstance(value, enum.Enum | enum.EnumType):
            members = value if isinstance(value, enum.EnumType) else [value]
            yield from (repr(member) for member in members)
        elif isinstance(value, _LITERALS):
            yield repr(value)
        elif isinstance(value, tuple):
            yield f"tuple {len(value)} {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.describe(item, names)
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(repr, value)))
        elif isinstance(value, CodeType):
            yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
            yield from self.describe(value.co_consts, names)
        elif isinstance(value, ModuleType):
            yield from self._module(value, names)
        else:
            yield from self._callable(value)

    def _module(self, module: ModuleType, names: tuple[str, ...]) -> Iterator[str]:
        yield module.__name__
        if not _is_from_library(module) and (module, names) not in self._visits:
            self._visits[module, names] = len(self._visits)
            yield from self._entries(vars(module), names)

    def _entries(self, namespace: dict[str, object], names: tuple[str, ...]) -> Iterator[str]:
        for name in names:
            if name in namespace:
                yield name
                yield from self.describe(namespace[name], names)

    def _callable(self, value: object) -> Iterator[str]:
        if isinstance(value, type):
            yield f"{value.__module__} {value.__qualname__} {getattr(value, '_fields', '')}"
            yield from self.describe(tuple(getattr(value, "_field_defaults", {}).items()), ())
        elif isinstance(value, FunctionType) and not _is_from_library(value):
            yield from self._function(value)
        elif _is_from_library(type(value)) and hasattr(value, "__wrapped__"):
            # Made by one of numba's decorators, such as `njit`, `vectorize` or `intrinsic`.
            yield from self.describe(tuple(getattr(value, "targetoptions", {}).items()), ())
            yield from self._callable(value.__wrapped__)
        else:
            yield str(getattr(value, "__name__", type(value).__name__))

    def _function(self, function: FunctionType) -> Iterator[str]:
        if function in self._visits:
            yield f"function {self._visits[function]}"
            return
        self._visits[function] = len(self._visits)
        names = tuple(dict.fromkeys(_names_in(function.__code__)))
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        yield from self.describe((function.__code__, function.__defaults__, enclosed), names)
        yield from self._entries(function.__globals__, names)
        if function not in compiled_as_written:
            # It may be a stub, whose compiled form a `numba.extending.overload` beside it gives.
            file = Path(inspect.getfile(function))
            yield hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


def _digest_of(array: np.ndarray | np.generic) -> str:
    # The padding between a record's fields is arbitrary, so its raw bytes will not do.
    is_plain = array.dtype.names is None and not array.dtype.hasobject
    content = array.tobytes() if is_plain else repr(array.tolist()).encode()
    return hashlib.sha256(content).hexdigest()
