"""A POMDP as sparse matrices with names, whether it came from a file or from lists."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..core import ROUNDING_TOLERANCE, Floats, InputError, Ints

# docs/problems/pomdp.md states each limit.
MAX_FILE_BYTES = 50_000_000
MAX_COUNTS = {"states": 100_000, "actions": 10_000, "observations": 100_000}
MAX_ROWS = 2_000_000  # states times actions
MAX_ENTRIES = 10_000_000  # of the transitions, of the emissions, and of the rewards
MAX_HORIZON = 10_000
MAX_REWARD = 1e15

Sparse: TypeAlias = Any  # a scipy.sparse.csr_array with sorted columns and no stored zeros

_FLOAT_ERROR = 1e-12
_MOST_ROUNDING = 0.05  # of a long row's sum
_DECIMALS = range(2, 8)


def check_size(**counts: int) -> None:
    """Refuse too many `states`, `actions` or `observations`. Any of them may be left out."""
    for kind, count in counts.items():
        if count > MAX_COUNTS[kind]:
            raise InputError(f"{count:,} {kind} are more than the limit of {MAX_COUNTS[kind]:,}")
    rows = counts.get("states", 1) * counts.get("actions", 1)
    if rows > MAX_ROWS:
        raise InputError(f"states times actions is {rows:,}, more than the limit of {MAX_ROWS:,}")


def check_entries(kind: str, count: int) -> None:
    """Refuse a table of `count` entries, before it is built."""
    if count > MAX_ENTRIES:
        raise InputError(
            f"the {kind} have {count:,} entries, more than the limit of {MAX_ENTRIES:,}"
        )


class Names(NamedTuple):
    """What the model calls things. Where it only counts them, they are "0", "1" and so on."""

    states: tuple[str, ...]
    actions: tuple[str, ...]
    observations: tuple[str, ...]


def numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def labelled(kind: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """`names` for people to read: a bare "3" becomes, say, "state 3"."""
    return tuple(f"{kind} {name}" if name.isdigit() else name for name in names)


@dataclass(frozen=True, eq=False)
class Matrices:
    """A whole model but for its horizon. Row `action * states + state` belongs to that pair.

    Attributes:
        names: Of the states, actions and observations.
        transitions: (actions * states, states), the chance of each next state.
        emissions: (actions * states, observations), the chance of each observation when the
            action has led to the state.
        rewards: One for each stored entry of `transitions`, in their order. If
            `rewards_by_observation`, each entry has one for every observation that can follow it.
        rewards_by_observation: Whether rewards can depend on the observation.
        start: (states,), the belief at the start.
        discount: For one step.
    """

    names: Names
    transitions: Sparse
    emissions: Sparse
    rewards: Floats
    rewards_by_observation: bool
    start: Floats
    discount: float

    @cached_property
    def reward_starts(self) -> Ints:
        """(entries of `transitions` + 1,): where each one's rewards start in `rewards`."""
        if not self.rewards_by_observation:
            return np.arange(self.transitions.nnz + 1)
        counts = np.diff(self.emissions.indptr)[arrival_rows(self.transitions)]
        return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])

    @cached_property
    def expected_rewards(self) -> Floats:
        """(actions, states): the mean reward over the next state and the observation."""
        by_move = self.rewards
        if self.rewards_by_observation:
            _, seen = moves_and_observations(self.transitions, self.emissions)
            by_move = np.add.reduceat(by_move * self.emissions.data[seen], self.reward_starts[:-1])
        by_row = np.add.reduceat(by_move * self.transitions.data, self.transitions.indptr[:-1])
        return by_row.reshape(len(self.names.actions), len(self.names.states))

    def of_action(self, action: int) -> tuple[Sparse, Sparse]:
        """The action's (states, states) transitions and (states, observations) emissions."""
        states = len(self.names.states)
        rows = slice(action * states, (action + 1) * states)
        return self.transitions[rows], self.emissions[rows]

    def digest(self) -> str:
        """Equal for equal models, however their files were laid out."""
        digest = hashlib.sha256(repr((self.names, self.discount)).encode())
        for matrix in (self.transitions, self.emissions):
            for part in (matrix.indptr, matrix.indices, matrix.data):
                digest.update(part.astype(np.float64).tobytes())
        for numbers in (self.rewards, self.start):
            digest.update((numbers + 0.0).tobytes())  # adding 0 turns -0.0 into 0.0
        return digest.hexdigest()


def entry_rows(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def arrival_rows(transitions: Sparse) -> Ints:
    """For each stored transition, the row of the emissions that follows it."""
    states = transitions.shape[1]
    rows: Ints = entry_rows(transitions) // states * states + transitions.indices
    return rows


def moves_and_observations(transitions: Sparse, emissions: Sparse) -> tuple[Ints, Ints]:
    """Every outcome that a step can have, as a stored entry of each of the two matrices."""
    arrivals = arrival_rows(transitions)
    counts = np.diff(emissions.indptr)[arrivals].astype(np.int64)
    moves = np.repeat(np.arange(len(arrivals)), counts)
    places_in_row = np.arange(len(moves)) - (np.cumsum(counts) - counts)[moves]
    return moves, emissions.indptr[arrivals][moves] + places_in_row


def first_faulty_row(matrix: Sparse) -> int | None:
    """The first row whose sum is further from 1 than rounding can explain."""
    errors = np.abs(matrix.sum(axis=1) - 1)
    for row in np.flatnonzero(errors > ROUNDING_TOLERANCE + _FLOAT_ERROR).tolist():
        chances = matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]
        if not _is_rounded(chances, errors[row]):
            return int(row)
    return None


def _is_rounded(chances: Floats, error: float) -> bool:
    """Whether the digits that a row leaves out can add up to `error`, as in sixty times 0.017."""
    if error > _MOST_ROUNDING:
        return False
    decimals = next((each for each in _DECIMALS if (chances.round(each) == chances).all()), None)
    # With two decimals a slip looks like rounding, unless the row is even, as three times 0.33 is.
    if decimals is None or (decimals == 2 and np.ptp(chances) > 0):
        return False
    return bool(error < len(chances) * 0.5 * 10.0**-decimals - _FLOAT_ERROR)


def normalised_rows(matrix: Sparse) -> Sparse:
    """`matrix` with rows that sum to 1. Doing it twice changes no digit."""
    sums = matrix.sum(axis=1)
    sums[np.abs(sums - 1) <= _FLOAT_ERROR] = 1.0
    chances = matrix.data / sums[entry_rows(matrix)]
    return sparse.csr_array((chances, matrix.indices, matrix.indptr), matrix.shape)


def as_distribution(chances: Floats) -> Floats | None:
    """`chances` scaled to sum to 1, or None if rounding cannot explain their sum."""
    row = sparse.csr_array(chances[None])
    if first_faulty_row(row) is not None:
        return None
    distribution: Floats = normalised_rows(row).toarray()[0]
    return distribution
