"""From a description to its sites: each one's state as a function of the joint state."""

import functools
import graphlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core import Floats, InputError, brief, normalised, unknown_name, without_diagonal
from .description import MAX_SITE_STATES, MAX_SITES, Component, Subsystem, System, Technique

MAX_JOINT_STATES = 2**20
_SAME_CAPACITY = 1e-13  # relative, so that 0.1 + 0.2 and 0.3 are one state
_RULES = {"min": np.minimum, "max": np.maximum, "sum": np.add}


@dataclass(frozen=True, eq=False)
class Site:
    """The system, a subsystem or a component. States count from 0 here, and from 1 for users.

    A joint state gives each component a state. Arrays over the joint states have an axis for each
    component with more than one state.

    Attributes:
        name: The name that the user gave it.
        state: Its state in each joint state. Axes on which that does not depend have length 1.
        capacities: Shape (states,). Its capacity in each state, from the worst to the best.
        costs: The cost of each technique.
        matrices: For each technique, of shape (true states, readings), the chance of the reading.
        rates: Of a component, with shape (states, states): its rates, with a diagonal of zeros.
        axis: Of a component with more than one state: its axis.
        initial: Of a component, with shape (states,): the chance of each state at time 0.
    """

    name: str
    state: NDArray[np.uint8]
    capacities: Floats
    costs: tuple[float, ...]
    matrices: tuple[Floats, ...]
    rates: Floats | None = None
    axis: int | None = None
    initial: Floats | None = None

    @property
    def size(self) -> int:
        return len(self.capacities)


def build_sites(system: System) -> tuple[Site, ...]:
    """The system first, and each subsystem before its parts. Axes run the other way."""
    entries = _parts_first(system)
    sizes = [len(entry.rates) for entry in system.components if len(entry.rates) > 1]
    if math.prod(sizes) > MAX_JOINT_STATES:
        raise InputError(
            f"system: its components have {math.prod(sizes):,} joint states, above the limit of "
            f"{MAX_JOINT_STATES:,}; merge components, or give them fewer states"
        )
    sites: dict[str, Site] = {}
    for entry in entries:
        if isinstance(entry, Component):
            axis = sum(site.axis is not None for site in sites.values())
            sites[entry.name] = _component(entry, axis, len(sizes))
        else:
            sites[entry.name] = _subsystem(entry, [sites[name] for name in entry.parts])
    return tuple(reversed(sites.values()))


def _parts_first(system: System) -> list[Component | Subsystem]:
    """The entries, each after all of its parts, and so the whole system last."""
    entries = _entries_by_name(system)
    parts = {subsystem.name: subsystem.parts for subsystem in system.subsystems}
    _check_parts(entries, parts)
    ordered: dict[str, Component | Subsystem] = {}

    def visit(name: str) -> None:
        if name not in ordered:
            for member in reversed(parts.get(name, ())):
                visit(member)
            ordered[name] = entries[name]

    visit(_whole_system(entries, parts))
    return list(ordered.values())


def _entries_by_name(system: System) -> dict[str, Component | Subsystem]:
    entries: dict[str, Component | Subsystem] = {}
    for entry in system.components + system.subsystems:
        if entries.setdefault(entry.name, entry) is not entry:
            raise InputError(f"system: two sites have the name {brief(entry.name)}")
    if len(entries) > MAX_SITES:
        raise InputError(f"system: {len(entries)} sites exceed the limit of {MAX_SITES}")
    return entries


def _check_parts(entries: Collection[str], parts: Mapping[str, Sequence[str]]) -> None:
    for name, members in parts.items():
        for member in members:
            if member not in entries:
                fault = unknown_name("part", member, entries)
                raise InputError(f"system: subsystem {brief(name)} has an {fault}")
            if members.count(member) > 1:
                raise InputError(f"system: subsystem {brief(name)} lists {brief(member)} twice")
    try:
        graphlib.TopologicalSorter(parts).prepare()
    except graphlib.CycleError as error:
        cycle = " is part of ".join(map(brief, error.args[1]))
        raise InputError(f"system: the hierarchy has a cycle: {cycle}") from None


def _whole_system(entries: Collection[str], parts: Mapping[str, Sequence[str]]) -> str:
    """The name of the one site that is part of no other."""
    tops = [name for name in entries if not any(name in members for members in parts.values())]
    if len(tops) > 1:
        raise InputError(
            f"system: only the whole system may be part of no subsystem, but "
            f"{', '.join(map(brief, tops))} all are; join them in a subsystem"
        )
    return tops[0]


def _component(entry: Component, axis: int, axes: int) -> Site:
    size = len(entry.rates)
    shape = [size if index == axis else 1 for index in range(axes)]
    return Site(
        entry.name,
        np.arange(size, dtype=np.uint8).reshape(shape),
        np.array(entry.capacities or range(1, size + 1), np.float64),
        *_techniques(entry, size),
        rates=without_diagonal(entry.rates),
        axis=axis if size > 1 else None,
        initial=np.eye(size)[-1] if entry.initial is None else normalised(entry.initial),
    )


def _subsystem(entry: Subsystem, parts: list[Site]) -> Site:
    """Its states are the distinct values of `capacity`, which is an array over joint states."""
    if entry.rule == "table":
        capacity = _table(entry, parts)[tuple(part.state for part in parts)]
    else:
        capacities = (part.capacities[part.state] for part in parts)
        capacity = functools.reduce(_RULES[entry.rule], capacities)
    distinct = np.unique(capacity)
    rises = np.diff(distinct, prepend=-np.inf)
    distinct = distinct[rises > _SAME_CAPACITY * np.abs(distinct)]
    if len(distinct) > MAX_SITE_STATES:
        raise InputError(
            f"system: subsystem {brief(entry.name)} has {len(distinct):,} distinct capacities, "
            f"above the limit of {MAX_SITE_STATES} states; round its parts' capacities"
        )
    state = np.asarray(np.searchsorted(distinct, capacity, side="right") - 1, np.uint8)
    return Site(entry.name, state, distinct, *_techniques(entry, len(distinct)))


def _table(entry: Subsystem, parts: list[Site]) -> Floats:
    shape = tuple(part.size for part in parts)
    try:
        table = np.array(entry.table, np.float64)
    except ValueError:  # ragged
        table = np.empty(0)
    if table.shape != shape:
        raise InputError(
            f"system: the table of {brief(entry.name)} should be nested lists of shape "
            f"{' x '.join(map(str, shape))}, by the states of its parts in turn"
        )
    return table


def _techniques(
    entry: Component | Subsystem, size: int
) -> tuple[tuple[float, ...], tuple[Floats, ...]]:
    for number, technique in enumerate(entry.techniques, 1):
        if technique.matrix is not None and len(technique.matrix) != size:
            raise InputError(
                f"system: {brief(entry.name)} has {size} states, so the matrix of its technique "
                f"{number} should be {size} x {size} (got {len(technique.matrix)} rows)"
            )
    costs = tuple(technique.cost for technique in entry.techniques)
    return costs, tuple(_reading_matrix(technique, size) for technique in entry.techniques)


def _reading_matrix(technique: Technique, size: int) -> Floats:
    if technique.matrix is not None:
        matrix = np.array(technique.matrix, np.float64)
    elif technique.accuracy is not None:
        matrix = technique.accuracy * np.eye(size) + (1 - technique.accuracy) / size
    elif size == 1:
        matrix = np.ones((1, 1))
    else:
        correct = technique.correct_probability or 0.0
        matrix = np.where(np.eye(size), correct, (1 - correct) / (size - 1))
    return normalised(matrix)  # rows may have been typed with few digits
