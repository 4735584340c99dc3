"""The disk cache of compiled code. Whatever goes wrong with it, the code is compiled again.

It is numba's own cache, but for three things. Its files are named by the function's fingerprint,
so an edited helper is never served in its old form. Each entry carries a checksum, since damaged
machine code would crash the process. And a file that cannot be read or written is no error.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from .fingerprint import fingerprint


class CodeCache(NullCache):  # type: ignore[misc]
    """Stands in for the cache of one compiled function. numba calls its two methods."""

    def __init__(self, function: Callable[..., Any], ingredients: object) -> None:
        """`ingredients` is whatever else shapes the compiled code, such as numba's options."""
        self._function = function
        self._ingredients = ingredients
        self._is_named = False
        self._disk: Any = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code for the argument types in `signature`, or `None`."""
        # Damage can raise nearly any error, and so can a pickled type that is now gone.
        with suppress(Exception):
            if not self._is_named:
                self._open()
            if self._disk is not None:
                return self._disk.load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        """Store newly compiled code, if the disk allows."""
        if self._disk is not None:
            with suppress(Exception):
                self._disk.save_overload(signature, code)

    def _open(self) -> None:
        """Done at the first call, since a helper may be defined after the function that uses it."""
        self._is_named = True
        settings = (np.__version__, numba.config.BOUNDSCHECK)
        # numba names the files and the machine code's symbols after the function.
        suffix = fingerprint((self._function, self._ingredients, settings))
        self._function.__qualname__ += f"_{suffix}"
        disk = _KeyedByTypes(self._function)  # raises if no folder is writable
        disk._cache_file = _CheckedFiles(disk._cache_file)
        self._disk = disk


class _KeyedByTypes(FunctionCache):  # type: ignore[misc]
    """numba's own key also pickles the closure, which differs from process to process."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, Any]:
        return signature, codegen.magic_tuple()


class _CheckedFiles:
    """numba's index file and data files, with each entry checked against its key."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        if entry is None:
            return None
        checksum, content = entry
        if checksum != hashlib.sha256(content).digest():
            return None
        # After a failed write, or two at once, the index may point to another key's data.
        stored_key, layouts, data = pickle.loads(content)
        return data if stored_key == key and layouts == _tuple_fields(key[0]) else None

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, _tuple_fields(key[0]), data))
        entry = (hashlib.sha256(content).digest(), content)
        try:
            self._files.save(key, entry)
        except OSError:
            raise  # the disk is at fault, so the other entries should stay
        except Exception:  # the index is damaged
            self._files.flush()
            self._files.save(key, entry)


def _tuple_fields(argument_types: Any) -> list[Any]:
    """The field names of the named tuples among them, which numba leaves out of its key."""
    return [
        (getattr(each, "fields", ()), _tuple_fields(each))
        for each in argument_types
        if isinstance(each, numba.types.BaseTuple)
    ]
