"""Copies of users' objects, so that trying them out leaves the originals as they were."""

import io
import pickle
import random
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
from gymnasium.envs.registration import EnvSpec

from maintenv.core import Params, Problem

from ..base import Planner

_UNCHANGING = (type, ModuleType, Problem, Params, Planner, EnvSpec)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class UncopyableError(Exception):
    """The object at `index` of a `Copier` holds something that cannot be copied."""

    def __init__(self, index: int, cause: Exception) -> None:
        super().__init__(f"{type(cause).__name__}: {cause}")
        self.index = index


class Copier:
    """Makes any number of copies of some objects.

    Unlike `copy.deepcopy`, it also copies what a lambda or a closure refers to, which is where a
    wrapper such as `TransformObservation` keeps its state. Each copy gets random generators of its
    own, since equal ones would give every episode the same noise.

    Args:
        objects: What to copy. Whatever they share, their copies share too.
        replaced: Objects that are not copied; `copies` is told what stands in their place.
    """

    def __init__(self, objects: Sequence[Any], replaced: Sequence[Any] = ()) -> None:
        file = io.BytesIO()
        pickler = _Pickler(file, {id(each): index for index, each in enumerate(replaced)})
        for index, each in enumerate(objects):
            try:
                pickler.dump(each)
            except Exception as error:  # whatever the user's own __reduce__ raises
                raise UncopyableError(index, error) from error
        self._pickled, self._count, self._kept = file.getvalue(), len(objects), pickler.kept

    @property
    def size(self) -> int:
        """About the bytes that one set of copies takes."""
        return len(self._pickled)

    def copies(self, seed: int, replacements: Sequence[Any] = ()) -> list[Any]:
        """A new copy of each object."""
        unpickler = _Unpickler(io.BytesIO(self._pickled), self._kept, replacements, seed)
        copies = []
        for index in range(self._count):
            try:
                copies.append(unpickler.load())
            except Exception as error:  # whatever the user's own __setstate__ raises
                raise UncopyableError(index, error) from error
        return copies


@contextmanager
def global_generators_restored() -> Iterator[None]:
    """Put back the global generators, so that a trial uses up none of a user's seeded draws."""
    torch = sys.modules.get("torch")
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch_state = torch.get_rng_state() if torch else None
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torch_state)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, replaced: Mapping[int, int]) -> None:
        super().__init__(file)
        self._replaced = replaced
        self.kept: dict[int, Any] = {}

    def persistent_id(self, value: Any) -> tuple[str, int] | None:
        if id(value) in self._replaced:
            return "replaced", self._replaced[id(value)]
        if issubclass(type(value), (*_UNCHANGING, *_GENERATORS)):
            self.kept[id(value)] = value
            return "kept", id(value)
        return None


class _Unpickler(pickle.Unpickler):
    """Reads only what a `Copier` has just written in this process."""

    def __init__(
        self, file: io.BytesIO, kept: Mapping[int, Any], replacements: Sequence[Any], seed: int
    ) -> None:
        super().__init__(file)
        self._kept, self._replacements, self._seed = kept, replacements, seed
        self._generators: dict[int, Any] = {}

    def persistent_load(self, reference: tuple[str, int]) -> Any:
        kind, key = reference
        if kind == "replaced":
            return self._replacements[key]
        original = self._kept[key]
        if not isinstance(original, _GENERATORS):
            return original
        if key not in self._generators:
            self._generators[key] = _generator_like(
                original, [self._seed, len(self._generators) + 1]
            )
        return self._generators[key]


def _generator_like(original: Any, seed: list[int]) -> Any:
    generator = np.random.default_rng(seed)
    if isinstance(original, np.random.RandomState):
        return np.random.RandomState(generator.bit_generator)
    if isinstance(original, random.Random):
        return random.Random(generator.bytes(16))
    return generator
