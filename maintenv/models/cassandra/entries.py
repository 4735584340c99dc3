"""A table that is written entry by entry, with wildcards, where the last entry for a cell counts.

Wildcards are not spelled out while reading, so `R: * : * : * : * -1` costs as little as any other
line. Entries are grouped by where their wildcards stand. A cell's value is then found by one
sorted search in each group.
"""

import math
from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import Floats, Ints
from ..matrices import check_entries

ANY = -1  # the wildcard


class _Group(NamedTuple):
    """The entries that have their wildcards on the same axes; of equal ones, only the last."""

    fixed: tuple[bool, ...]  # by axis: whether it is no wildcard
    keys: Ints  # ascending: each entry's flat index, with 0 for its wildcards
    entries: Ints  # each one's number in the order of writing


class Entries:
    """The entries of one table. Add them all, then ask.

    Args:
        kind: What messages call the table, such as "transitions".
        shape: The length of each axis.
    """

    def __init__(self, kind: str, shape: tuple[int, ...]) -> None:
        self.kind, self.shape = kind, shape
        self._strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        self._cells = array("i")  # (entries, axes), flattened
        self._values = array("d")
        self._origins = array("i")  # (entries, 2): the statement's offset, and the word in it

    def add(self, cell: Sequence[int], value: float, offset: int, word: int) -> None:
        """Write `value` to `cell`, which has an index or `ANY` for each axis."""
        self._cells.extend(cell)
        self._values.append(value)
        self._origins.extend((offset, word))

    def add_block(
        self, prefix: Sequence[int], places: Ints, values: Floats, offset: int, words: Ints | int
    ) -> None:
        """Write a row or a matrix, which is 0 but for `values`.

        Args:
            prefix: An index or `ANY` for each of the first axes.
            places: Each value's flat index along the other axes.
            values: The values.
            offset: That of the statement.
            words: The word of the statement that each value comes from.
        """
        check_entries(self.kind, len(self._values) + len(values))
        block_shape = self.shape[len(prefix) :]
        self.add([*prefix, *[ANY] * len(block_shape)], 0.0, offset, 0)
        cells = np.empty((len(values), len(self.shape)), np.intc)
        cells[:, : len(prefix)] = prefix
        cells[:, len(prefix) :] = np.transpose(np.unravel_index(places, block_shape))
        origins = np.full((len(values), 2), offset, np.intc)
        origins[:, 1] = words
        self._cells.frombytes(cells.tobytes())
        self._values.frombytes(values.tobytes())
        self._origins.frombytes(origins.tobytes())

    def depends_on(self, axis: int) -> bool:
        """Whether any entry has an index, and no wildcard, on `axis`."""
        return any(group.fixed[axis] for group in self._groups)

    def values_at(self, cells: Sequence[Ints]) -> Floats:
        """The value of each cell, given their indices along each axis. It is 0 if unwritten."""
        values_then_zero = np.append(self._values, 0.0)
        return values_then_zero[self._last_entries(cells)]

    def origins_at(self, cells: Sequence[Ints]) -> Ints:
        """(entries, 2): offset and word of the entries that count at `cells`, earliest first."""
        entries = np.unique(self._last_entries(cells))
        return np.array(self._origins, np.int64).reshape(-1, 2)[entries[entries >= 0]]

    def nonzero(self) -> tuple[tuple[Ints, ...], Floats]:
        """The cells that are not 0, in ascending order, and their values."""
        values = np.asarray(self._values)
        keys = [group.keys[values[group.entries] != 0] for group in self._groups]
        flat = [np.zeros(0, np.int64)]
        for group, covered in zip(self._groups, keys, strict=True):
            for axis in np.flatnonzero(np.logical_not(group.fixed)):
                covered = np.add.outer(covered, np.arange(self.shape[axis]) * self._strides[axis])
            flat.append(covered.ravel())
        cells = np.unravel_index(np.unique(np.concatenate(flat)), self.shape)
        final = self.values_at(cells)
        return tuple(indices[final != 0] for indices in cells), final[final != 0]

    def most_covered(self) -> tuple[int, int]:
        """How many cells `nonzero` would spell out, and the offset of the widest entry."""
        values, total, widest = np.asarray(self._values), 0, (0, 0)
        for group in self._groups:
            entries = group.entries[values[group.entries] != 0]
            axes = zip(self.shape, group.fixed, strict=True)
            width = math.prod(length for length, fixed in axes if not fixed)
            total += width * len(entries)
            if len(entries):
                widest = max(widest, (width, self._origins[2 * int(entries.max())]))
        return total, widest[1]

    @cached_property
    def _groups(self) -> list[_Group]:
        cells = np.asarray(self._cells).reshape(-1, len(self.shape))
        patterns = np.packbits(cells != ANY, axis=1)[:, 0]
        groups = []
        for pattern in np.unique(patterns):
            last_first = np.flatnonzero(patterns == pattern)[::-1]
            fixed = tuple((cells[last_first[0]] != ANY).tolist())
            all_keys = self._keys(list(cells[last_first].T), fixed)
            keys, chosen = np.unique(all_keys, return_index=True)
            groups.append(_Group(fixed, keys, last_first[chosen]))
        return groups

    def _keys(self, cells: Sequence[Ints], fixed: Sequence[bool]) -> Ints:
        keys = np.zeros(len(cells[0]), np.int64)
        for axis in np.flatnonzero(fixed).tolist():
            keys += cells[axis].astype(np.int64) * self._strides[axis]
        return keys

    def _last_entries(self, cells: Sequence[Ints]) -> Ints:
        """For each cell, the number of the last entry that covers it, or -1."""
        last = np.full(len(cells[0]), -1)
        for group in self._groups:
            keys = self._keys(cells, group.fixed)
            places = np.searchsorted(group.keys, keys).clip(max=len(group.keys) - 1)
            last = np.maximum(last, np.where(group.keys[places] == keys, group.entries[places], -1))
        return last
