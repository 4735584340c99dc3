"""Parameters of a POMDP of the user's own: a file, or matrices."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from ...core import InputError, Params, Probability, Real, Whole, parameter, printable
from ...models.cassandra import read_matrices, read_source
from ...models.matrices import (
    MAX_HORIZON,
    MAX_REWARD,
    Matrices,
    Names,
    Sparse,
    as_distribution,
    check_entries,
    check_size,
    entry_rows,
    first_faulty_row,
    normalised_rows,
    numbered,
)

Chances = tuple[tuple[tuple[Probability, ...], ...], ...]
Rewards = tuple[tuple[Annotated[Real, Field(ge=-MAX_REWARD, le=MAX_REWARD)], ...], ...]

DEFAULT_DISCOUNT = 0.95
_EVEN = ((0.5, 0.5), (0.5, 0.5))
# The tiger problem of Kaelbling, Littman and Cassandra (1998).
_TIGER = {
    "transitions": (((1.0, 0.0), (0.0, 1.0)), _EVEN, _EVEN),
    "emissions": (((0.85, 0.15), (0.15, 0.85)), _EVEN, _EVEN),
    "rewards": ((-1.0, -1.0), (-100.0, 10.0), (10.0, -100.0)),
}
_TIGER_NAMES = Names(
    ("tiger-left", "tiger-right"),
    ("listen", "open-left", "open-right"),
    ("hear-left", "hear-right"),
)
_NEEDS_HORIZON = "a discount of 1 needs a horizon: set the parameter horizon, or a discount below 1"


class POMDPParams(Params):
    """A model from a file or from matrices. Each field is a keyword of `gym.make`.

    With neither, it is the tiger problem. `start` and `discount` replace those of a file.
    """

    file: str | None = parameter(None, "Path of a model in Cassandra's .pomdp format")
    transitions: Chances | None = parameter(
        None, "Chance of each next state, as [action][state][next state]", symbol="T"
    )
    emissions: Chances | None = parameter(
        None, "Chance of each observation, as [action][next state][observation]", symbol="O"
    )
    rewards: Rewards | None = parameter(
        None, "Reward of a step, as [action][state]", unit="money", symbol="R"
    )
    start: tuple[Probability, ...] | None = parameter(
        None, "Chance of each first state; if not given, the file's, or all alike", symbol="b0"
    )
    discount: Probability | None = parameter(
        None, "Discount; if not given, the file's, or 0.95", unit="per step", symbol="gamma"
    )
    horizon: Whole | None = parameter(
        None, "Steps after which the process ends, if it does", unit="steps", ge=1, le=MAX_HORIZON
    )
    file_copy: tuple[str, str] | None = parameter(
        None, "Filled in for you: the file's path and text as they were read"
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: dict[str, Any]) -> dict[str, Any]:
        values = {name: value for name, value in given.items() if value is not None}
        if isinstance(values.get("file"), os.PathLike):
            values["file"] = os.fspath(values["file"])
        if isinstance(values.get("file"), str):
            return _with_file_read(values)
        tiger = {} if "transitions" in values else _TIGER
        return {**tiger, "discount": DEFAULT_DISCOUNT, **values}

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.file is None and self.file_copy is not None:
            raise InputError("file_copy: goes only with the file that it was read from")
        if self.discount == 1 and self.horizon is None:
            raise InputError(f"discount: {_NEEDS_HORIZON}")
        matrices_of(self)
        return self

    def as_shown(self) -> dict[str, Any]:
        unused = ("file_copy", *_TIGER) if self.file else ("file_copy",)
        return self.model_dump(mode="json", exclude=set(unused))


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Put the file's name in front of a fault."""
    try:
        yield
    except InputError as error:
        separator = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"file {printable(file)[-300:]}{separator}{error}") from None


def _with_file_read(values: dict[str, Any]) -> dict[str, Any]:
    """`values` with the file's text, so that they stay the same model if the file changes."""
    file, copy = values["file"], values.get("file_copy")
    for name in values.keys() & _TIGER.keys():
        raise InputError(f"{name}: give either a file or matrices, not both")
    with _naming(file):
        if isinstance(copy, list | tuple) and len(copy) == 2 and copy[0] == file:
            text = str(copy[1])
        else:
            text, horizon = read_source(Path(os.path.expanduser(file)))  # noqa: PTH111  (no error)
            values = {"horizon": horizon, **values}
        matrices, discount_line = read_matrices(text)
        if "discount" not in values and discount_line is None:
            raise InputError("line 1: the discount is missing; add a line such as 'discount: 0.95'")
        if "discount" not in values and matrices.discount == 1 and values.get("horizon") is None:
            raise InputError(f"line {discount_line}: {_NEEDS_HORIZON}")
    return {"discount": matrices.discount, **values, "file_copy": (file, text)}


def matrices_of(params: POMDPParams) -> Matrices:
    """The model that `params` describe. Raises an `InputError` if their parts do not fit."""
    matrices = read_matrices(params.file_copy[1])[0] if params.file_copy else _from_lists(params)
    start = matrices.start
    if params.start is not None:
        _check_shape("start", params.start, [(len(start), "state")])
        distribution = as_distribution(np.array(params.start))
        if distribution is None:
            raise InputError(f"start: the chances should sum to 1 (got {sum(params.start):.9g})")
        start = distribution
    assert params.discount is not None
    return replace(matrices, start=start, discount=params.discount)


def _from_lists(params: POMDPParams) -> Matrices:
    """The model of the three matrices, with an even start."""
    moves, signs, rewards = params.transitions, params.emissions, params.rewards
    if moves is None or signs is None or rewards is None:
        missing = " and ".join(name for name in _TIGER if getattr(params, name) is None)
        raise InputError(f"{missing}: should be given along with transitions")
    if not moves or not moves[0]:
        raise InputError("transitions: should have at least one action and one state")
    if not signs or not signs[0] or not signs[0][0]:
        raise InputError("emissions: should have at least one observation")
    actions, states, observations = len(moves), len(moves[0]), len(signs[0][0])
    check_size(states=states, actions=actions, observations=observations)
    rows = [(actions, "action"), (states, "state")]
    _check_shape("transitions", moves, [*rows, (states, "next state")])
    _check_shape("emissions", signs, [*rows, (observations, "observation")])
    _check_shape("rewards", rewards, rows)

    transitions, emissions = _chances("transitions", moves), _chances("emissions", signs)
    is_tiger = moves == _TIGER["transitions"] and observations == 2
    return Matrices(
        _TIGER_NAMES if is_tiger else Names(*map(numbered, (states, actions, observations))),
        transitions,
        emissions,
        rewards=np.ravel(rewards)[entry_rows(transitions)],
        rewards_by_observation=False,
        start=np.full(states, 1 / states),
        discount=DEFAULT_DISCOUNT,
    )


def _check_shape(place: str, nested: tuple[Any, ...], axes: list[tuple[int, str]]) -> None:
    """Refuse `nested` unless it has each axis's length. An axis also says what it runs over."""
    (length, kind), *inner = axes
    if len(nested) != length:
        raise InputError(
            f"{place}: should have {length} entries, one for each {kind} (got {len(nested)})"
        )
    for index, item in enumerate(nested if inner else ()):
        _check_shape(f"{place}[{index}]", item, inner)


def _chances(name: str, nested: Chances) -> Sparse:
    matrix = sparse.csr_array(np.concatenate(nested))
    check_entries(name, matrix.nnz)
    row = first_faulty_row(matrix)
    if row is not None:
        action, state = divmod(row, len(nested[0]))
        total = sum(nested[action][state])
        raise InputError(f"{name}[{action}][{state}]: the row should sum to 1 (got {total:.9g})")
    return normalised_rows(matrix)
