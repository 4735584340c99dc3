"""From a model's text to its matrices. Every fault names its line.

Time and memory grow with the length of the text and with the entries that are not 0, never with
states times states.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ...core import Floats, InputError, Ints, brief, unknown_name
from ..matrices import (
    MAX_REWARD,
    Matrices,
    Names,
    Sparse,
    arrival_rows,
    check_entries,
    entry_rows,
    first_faulty_row,
    moves_and_observations,
    normalised_rows,
)
from .entries import ANY, Entries
from .preamble import BODY, CHANCE, Members, discount_of, sign_of, start_of
from .statements import Statement, line_of, spaced, statements_of

_MEMBERS = ("states", "actions", "observations")
# Each table's name in messages, and what its axes run over.
_TABLES = {
    "T": ("transitions", ("actions", "states", "states")),
    "O": ("emissions", ("actions", "states", "observations")),
    "R": ("rewards", ("actions", "states", "states", "observations")),
}
_KEYWORDS = ("discount", "values", *_MEMBERS, "start", *_TABLES)
_REWARD = (-MAX_REWARD, MAX_REWARD, f"a number from {-MAX_REWARD:g} to {MAX_REWARD:g}")
_MOST_LINES_NAMED = 4


@lru_cache(maxsize=2)  # one command makes many envs of the same text
def read_matrices(text: str) -> tuple[Matrices, int | None]:
    """Read a model.

    Args:
        text: In Cassandra's format, without comments.

    Returns:
        The model, and the line of its discount. Where it states none, the line is None and the
        discount is NaN.

    Raises:
        InputError: With the fault and its line.
    """
    text = spaced(text)
    reader = _Reader(text)
    for statement in statements_of(text):
        reader.take(statement)
    return reader.matrices(), reader.discount_line


class _Reader:
    """Takes the statements in their order, then puts the model together."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._members: dict[str, Members] = {}
        self._tables: dict[str, Entries] = {}
        self._discount, self._sign = math.nan, 1.0
        self._last: dict[str, Statement] = {}  # the last `discount` and the last `start`
        self._has_reset = False

    @property
    def discount_line(self) -> int | None:
        statement = self._last.get("discount")
        return line_of(self._text, statement.offset) if statement else None

    def take(self, statement: Statement) -> None:
        if ":" not in statement.words[1:3]:
            word = brief(statement.words[0])
            raise statement.fault(f"expected a keyword and a colon, as in 'states:' (got {word})")
        keyword = statement.words[0].lower()
        if keyword.upper() in _TABLES:
            self._take_entries(keyword.upper(), statement)
        elif keyword in self._members:
            raise statement.fault(f"the {keyword} are declared a second time")
        elif keyword in _MEMBERS:
            counts = {kind: len(members) for kind, members in self._members.items()}
            self._members[keyword] = Members(statement, keyword, counts)
        elif keyword == "values":
            self._sign = sign_of(statement)
        elif keyword == "discount":
            self._discount, self._last[keyword] = discount_of(statement), statement
        elif keyword == "start":
            if self._has_reset:
                raise statement.fault("the start should come before the 'reset' that refers to it")
            self._last[keyword] = statement
        else:
            fault = unknown_name("keyword", statement.words[0], _KEYWORDS)
            hint = ". Give the horizon as a parameter" if keyword == "horizon" else ""
            raise statement.fault(f"{fault}{hint}")

    def matrices(self) -> Matrices:
        for kind in _MEMBERS:
            if kind not in self._members:
                raise InputError(f"line {self._last_line}: the file ends with no '{kind}:' line")
        start = self._start
        transitions, emissions = self._chances("T"), self._chances("O")
        rewards, by_observation = self._rewards(transitions, emissions)
        names = Names(*(self._members[kind].names for kind in _MEMBERS))
        return Matrices(
            names, transitions, emissions, rewards, by_observation, start, self._discount
        )

    @property
    def _last_line(self) -> int:
        return self._text.rstrip().count("\n") + 1

    @cached_property
    def _start(self) -> Floats:
        return start_of(self._last.get("start"), self._members["states"])

    def _table(self, letter: str) -> Entries:
        if letter not in self._tables:
            kind, axes = _TABLES[letter]
            self._tables[letter] = Entries(kind, tuple(len(self._members[each]) for each in axes))
        return self._tables[letter]

    def _take_entries(self, letter: str, statement: Statement) -> None:
        """One `T`, `O` or `R` statement: a single entry, a row or a matrix."""
        if len(self._members) < len(_MEMBERS):
            missing = next(kind for kind in _MEMBERS if kind not in self._members)
            raise statement.fault(f"a line '{missing}:' should come before the first '{letter}:'")
        table, axes = self._table(letter), _TABLES[letter][1]
        given = statement.words.count(":")  # each index follows a colon
        first = 2 * given + 1  # the word at which the values start
        if not len(axes) - 2 <= given <= len(axes) or len(statement.words) < first:
            fields = " : ".join(kind.removesuffix("s") for kind in axes)
            how = "; leave out the last field for a row, or the last two for a matrix"
            if given == len(axes) + 1:
                how = ", with no colon before the number"
            raise statement.fault(f"expected '{letter}: {fields}' and a number{how}")
        prefix = [
            self._members[kind].index(statement, BODY + 2 * axis)
            for axis, kind in enumerate(axes[:given])
        ]
        if len(statement.words) == first + 1 and self._take_shorthand(letter, prefix, statement):
            return
        values = statement.numbers(first, *(_REWARD if letter == "R" else CHANCE))
        _check_count(statement, first, len(values), table.shape[given:])
        if given == len(axes):
            table.add(prefix, values[0], statement.offset, first)
        else:
            block = np.array(values)
            places = np.flatnonzero(block)
            _add_block(table, statement, prefix, places, block[places], first + places)

    def _take_shorthand(self, letter: str, prefix: list[int], statement: Statement) -> bool:
        """Take `uniform`, `identity` or `reset`, if the statement ends in one that fits it."""
        table, word = self._table(letter), statement.words[-1].lower()
        block_shape = table.shape[len(prefix) :]
        if letter == "R" or not block_shape:
            return False
        width = block_shape[-1]
        if word == "uniform":
            table.add([*prefix, *[ANY] * len(block_shape)], 1 / width, statement.offset, 0)
        elif word == "identity" and block_shape == (width, width):
            _add_block(table, statement, prefix, np.arange(width) * (width + 1), np.ones(width), 0)
        elif word == "reset" and letter == "T":  # the next state is drawn as at the start
            self._has_reset = True
            possible = np.flatnonzero(self._start)
            row = [*prefix, ANY][:2]
            _add_block(table, statement, row, possible, self._start[possible], 0)
        else:
            return False
        return True

    def _chances(self, letter: str) -> Sparse:
        """The transitions or the emissions, with a row for each action and state."""
        table = self._table(letter)
        count, offset = table.most_covered()
        try:
            check_entries(table.kind, count)
        except InputError as error:
            raise InputError(f"line {line_of(self._text, offset)}: {error}") from None
        (actions, states, columns), values = table.nonzero()
        shape = (table.shape[0] * table.shape[1], table.shape[2])
        matrix = sparse.csr_array((values, (actions * table.shape[1] + states, columns)), shape)
        row = first_faulty_row(matrix)
        if row is not None:
            raise self._row_fault(letter, row, matrix[[row]].toarray()[0])
        return normalised_rows(matrix)

    def _row_fault(self, letter: str, row: int, chances: Floats) -> InputError:
        table = self._table(letter)
        action, state = divmod(row, table.shape[1])
        names = self._members["actions"].names[action], self._members["states"].names[state]
        subject = f"the row '{letter}: {names[0]} : {names[1]}'"
        # The zeros of a row are to blame only where it has nothing else.
        columns = np.flatnonzero(chances) if chances.any() else np.arange(len(chances))
        cells = np.full(len(columns), action), np.full(len(columns), state), columns
        origins = table.origins_at(cells).tolist()
        if not origins:
            return InputError(f"line {self._last_line}: the file ends, and {subject} is missing")
        shown = [origins[0], *origins[1 - _MOST_LINES_NAMED :]]
        *earlier, last = sorted({line_of(self._text, *origin) for origin in shown})
        others = f"; see also line {', line '.join(map(str, earlier))}" if earlier else ""
        return InputError(
            f"line {last}: {subject} should sum to 1 (got {chances.sum():.9g}){others}"
        )

    def _rewards(self, transitions: Sparse, emissions: Sparse) -> tuple[Floats, bool]:
        """`Matrices.rewards`, and whether they go by observation. Impossible steps need none."""
        table = self._table("R")
        actions, states = np.divmod(entry_rows(transitions), transitions.shape[1])
        cells = [actions, states, transitions.indices, np.zeros_like(actions)]
        by_observation = table.depends_on(axis=3)
        if by_observation:
            outcomes = np.diff(emissions.indptr)[arrival_rows(transitions)].sum(dtype=np.int64)
            check_entries("rewards, which depend on the observation,", int(outcomes))
            moves, seen = moves_and_observations(transitions, emissions)
            cells = [*(indices[moves] for indices in cells[:3]), emissions.indices[seen]]
        return self._sign * table.values_at(cells) + 0.0, by_observation  # never -0.0


def _check_count(statement: Statement, first: int, found: int, shape: tuple[int, ...]) -> None:
    """Refuse a statement whose `found` values, from word `first` on, do not fill `shape`."""
    if found == math.prod(shape):
        return
    head = " ".join(statement.words[:first]).replace(" :", ":", 1)
    wanted = ("one number", "a row of {} numbers", "a matrix of {} by {} numbers")[len(shape)]
    start = line_of(statement.text, statement.offset)
    end = line_of(statement.text, statement.offset, len(statement.words) - 1)
    reach = f", up to line {end}" if end > start else ""
    raise statement.fault(f"{brief(head)} needs {wanted.format(*shape)} (got {found}{reach})")


def _add_block(
    table: Entries,
    statement: Statement,
    prefix: list[int],
    places: Ints,
    values: Floats,
    words: Ints | int,
) -> None:
    try:
        table.add_block(prefix, places, values, statement.offset, words)
    except InputError as error:
        raise statement.fault(error) from None
