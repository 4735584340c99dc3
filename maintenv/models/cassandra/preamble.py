"""The statements that come before the tables: the names, the discount and the start."""

import re
from itertools import islice

import numpy as np

from ...core import ROUNDING_TOLERANCE, Floats, InputError, brief, unknown_name
from ..matrices import as_distribution, check_size, numbered
from .entries import ANY
from .statements import Statement

BODY = 2  # the first word after a keyword and its colon
CHANCE = (0.0, 1 + ROUNDING_TOLERANCE, "a chance from 0 to 1")  # for `Statement.numbers`
_LIKE_A_NUMBER = re.compile(r"[-+.]*+\d[-+.,_\deE]*+")  # so "1e3" is a faulty count, and no name
_MOST_DIGITS = 30
_MOST_NAMES_COMPARED = 2000
_LONGEST_NAME = 500


class Members:
    """The states, the actions or the observations. A file refers to one by name or by number.

    Args:
        statement: Their declaration, with a count or with names.
        kind: "states", "actions" or "observations".
        others: The counts of those that are declared already.
    """

    def __init__(self, statement: Statement, kind: str, others: dict[str, int]) -> None:
        words = statement.words[BODY:]
        if not words or ":" in words:
            raise statement.fault(f"'{kind}:' needs a count or a list of names")
        is_count = len(words) == 1 and bool(_LIKE_A_NUMBER.fullmatch(words[0]))
        count = _count(statement, kind) if is_count else len(words)
        try:
            check_size(**others, **{kind: count})
        except InputError as error:
            raise statement.fault(error) from None
        self.kind = kind.removesuffix("s")
        self.names = numbered(count) if is_count else _checked_names(statement, self.kind)
        self._indices = {"*": ANY, **{name: index for index, name in enumerate(self.names)}}
        # Where names are numbers themselves, a number cannot also mean a position.
        self._takes_numbers = is_count or not any(map(_is_whole, self.names))

    def __len__(self) -> int:
        return len(self.names)

    def find(self, word: str) -> int | None:
        """The index that `word` stands for, `ANY` for a star, or None."""
        index = self._indices.get(word)
        if index is None and self._takes_numbers and _is_whole(word) and int(word) < len(self):
            return int(word)
        return index

    def index(self, statement: Statement, place: int) -> int:
        """`find` for a word of `statement`, which must be known."""
        word = statement.words[place]
        index = self.find(word)
        if index is not None:
            return index
        if self._takes_numbers and _is_whole(word):
            last = len(self) - 1
            raise statement.fault(f"unknown {self.kind} {word}; they count from 0 to {last}", place)
        known = islice(self.names, _MOST_NAMES_COMPARED)
        raise statement.fault(unknown_name(self.kind, word, known), place)


def _is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) <= _MOST_DIGITS


def _count(statement: Statement, kind: str) -> int:
    word = statement.words[BODY]
    if not _is_whole(word) or int(word) == 0:
        raise statement.fault(
            f"the count of {kind} should be a whole number within the limit, and at least 1 "
            f"(got {brief(word)})"
        )
    return int(word)


def _checked_names(statement: Statement, kind: str) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for place, name in enumerate(statement.words[BODY:], BODY):
        if name == "*" or not name.isprintable() or len(name) > _LONGEST_NAME:
            raise statement.fault(
                f"{brief(name)} cannot be a name, which is up to {_LONGEST_NAME} printable "
                "characters and no lone star",
                place,
            )
        if name in names:
            raise statement.fault(f"the {kind} {brief(name)} is declared twice", place)
        names[name] = None
    return tuple(names)


def discount_of(statement: Statement) -> float:
    numbers = statement.numbers(BODY, 0.0, 1.0, "a discount from 0 to 1")
    if len(numbers) != 1:
        raise statement.fault(f"'discount:' needs one number (got {len(numbers)})")
    return numbers[0]


def sign_of(statement: Statement) -> float:
    """The factor that turns the file's `R` entries into rewards."""
    given = " ".join(statement.words[BODY:])
    signs = {"reward": 1.0, "rewards": 1.0, "cost": -1.0, "costs": -1.0}
    if given.lower() not in signs:
        raise statement.fault(f"'values:' should be reward or cost (got {brief(given)})")
    return signs[given.lower()]


def start_of(statement: Statement | None, states: Members) -> Floats:
    """The belief at the start, from any form of `start`. With none, all states are alike."""
    uniform = np.full(len(states), 1 / len(states))
    if statement is None:
        return uniform
    form = statement.words[1].lower()
    if form in ("include", "exclude"):
        return _evenly(statement, BODY + 1, states, exclude=form == "exclude")
    words = statement.words[BODY:]
    if len(words) == 1 and states.find(words[0]) is not None:
        return _evenly(statement, BODY, states)
    if len(words) == 1 and words[0].lower() == "uniform":
        return uniform
    is_lone_number = len(words) == 1 < len(states) and _is_whole(words[0])
    is_a_name = bool(words) and words[0][0] not in "0123456789.+-"
    if is_lone_number or is_a_name:
        return _evenly(statement, BODY, states)
    chances = np.array(statement.numbers(BODY, *CHANCE))
    if len(chances) != len(states):
        raise statement.fault(
            f"'start:' needs {len(states)} chances, one for each state (got {len(chances)})"
        )
    start = as_distribution(chances)
    if start is None:
        raise statement.fault(f"the start should sum to 1 (got {chances.sum():.9g})", BODY)
    return start


def _evenly(statement: Statement, first: int, states: Members, exclude: bool = False) -> Floats:
    """The same chance for each state listed from word `first` on, or for each of the others."""
    indices = [states.index(statement, place) for place in range(first, len(statement.words))]
    listed = np.full(len(states), ANY in indices)
    listed[indices] = True
    possible = ~listed if exclude else listed
    if not possible.any():
        raise statement.fault("the start leaves no state to start in")
    start: Floats = possible / possible.sum()
    return start
