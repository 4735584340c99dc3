"""What lies ahead of any belief of a running string: the values of its actions, and its next step.

A belief becomes a chance for each state, which weighs the rows of the tree's tables. Most states
read 0, so moving chances over them would be slow. There the stop values are moved back instead, to
the last reading above 0, which is done once for all beliefs.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maintenv.core import Floats, Ints
from maintenv.envs.pv_string_long import Wear, posterior

from .renewal import Renewal
from .tree import Tree

_MOST_BELIEFS_KEPT = 2**18
_MOST_BATCH_ENTRIES = 2**21
_BLOCK = 32  # beliefs that differ only in their number of readings at 0 are solved together
_MOST_BLOCK_ENTRIES_KEPT = 2**24


class Outlook(NamedTuple):
    """For a batch of beliefs, one to a row."""

    run: Floats  # (rows,): the value of running
    stop: Floats  # (rows,): the value of inspecting, at `Renewal.inspection_cost`
    revenue: Floats  # (rows,): the expected revenue of the next interval
    next_reading: Floats  # (rows, levels): the chance of each reading after it


class Outlooks:
    """Gives the outlook of beliefs on one tree, and keeps the answers."""

    def __init__(self, renewal: Renewal, tree: Tree) -> None:
        self._renewal, self._tree, self._space = renewal, tree, renewal.dynamics.space
        self._answers: dict[bytes, Floats] = {}  # an `Outlook`'s numbers, by history
        self._blocks: dict[int, Floats] = {}  # what `_stops_moved_back` gave

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_answers": {}, "_blocks": {}}

    @cached_property
    def next_reading(self) -> Floats:
        """(states, levels): the chance of each reading, one interval after a state."""
        one_hot = np.eye(self._space.levels)[self._space.readings]
        return self._renewal.dynamics.wear().expectation(one_hot)

    def of(self, known_states: Ints, readings: Ints) -> Outlook:
        """The outlook after (rows,) known states and the (rows, levels) readings since.

        A known state that reads 0 must be followed by at least one reading.
        """
        if len(self._answers) > _MOST_BELIEFS_KEPT:
            self._answers.clear()
        # A history is a row with the readings at each level, and then the known state.
        histories = np.column_stack([readings, known_states])
        keys = _keys(histories)
        unsolved = {key: row for row, key in enumerate(keys) if key not in self._answers}
        if unsolved:
            self._solve(histories[list(unsolved.values())])
        answers = np.array([self._answers[key] for key in keys]).reshape(-1, 3 + self._space.levels)
        return Outlook(answers[:, 0], answers[:, 1], answers[:, 2], answers[:, 3:])

    def _solve(self, histories: Ints) -> None:
        seen = histories[:, :-1] + self._space.counts[histories[:, -1]]
        last_readings = (seen > 0).argmax(axis=1)
        for reading in np.unique(last_readings).tolist():
            group = histories[last_readings == reading]
            nodes = self._tree.tables[reading].shape[1]
            rows = max(_MOST_BATCH_ENTRIES // (self._space.down_to(max(reading, 1)) + nodes), 1)
            for first in range(0, len(group), rows):
                if reading > 0:
                    self._solve_working(group[first : first + rows], reading)
                else:
                    self._solve_failed(group[first : first + rows])

    def _solve_working(self, histories: Ints, reading: int) -> None:
        """Solve histories that end at one `reading` above 0."""
        states = self._space.at(reading)
        chances = self._chances(histories, reading)[states].T
        answers = (
            self._tree.run_values_at(reading, chances),
            chances @ self._tree.stop_values[states],
            chances @ self._renewal.revenue[states],
            chances @ self.next_reading[states],
        )
        self._answers.update(zip(_keys(histories), np.column_stack(answers), strict=True))

    def _solve_failed(self, histories: Ints) -> None:
        """Solve histories that end at reading 0, each with the rest of its block."""
        renewal = self._renewal
        blocks = (histories[:, 0] - 1) // _BLOCK
        for block in np.unique(blocks).tolist():
            before_failure = histories[blocks == block]
            before_failure[:, 0] = 0
            before_failure = np.unique(before_failure, axis=0)
            # (histories, readings at 0): what inspecting then gains over never inspecting.
            gains = self._expected_gains(before_failure, self._stops_moved_back(block))
            waits = range(1, gains.shape[1] - _BLOCK + 1)
            later = [renewal.discount**wait * gains[:, wait : wait + _BLOCK] for wait in waits]

            answers = np.zeros((len(gains) * _BLOCK, 3 + self._space.levels))
            answers[:, 0] = renewal.failed_value + np.max(later, axis=0, initial=0.0).ravel()
            answers[:, 1] = renewal.failed_value + gains[:, :_BLOCK].ravel()
            answers[:, 2] = renewal.revenue[-1]
            answers[:, 3] = 1.0  # the next reading is 0 again
            solved = before_failure.repeat(_BLOCK, axis=0)
            solved[:, 0] = block * _BLOCK + 1 + np.arange(len(solved)) % _BLOCK
            self._answers.update(zip(_keys(solved), answers, strict=True))

    def _expected_gains(self, histories: Ints, moved_back: Floats) -> Floats:
        """Average the rows of `moved_back` over each history, given that 0 is read next."""
        known_states, working = histories[:, -1], self._space.down_to(1)
        gains, failing = moved_back[known_states], self.next_reading[known_states, 0]
        was_working = known_states < working
        chances = self._chances(histories[was_working], 1).T
        gains[was_working] = chances @ moved_back[:working]
        failing[was_working] = chances @ self.next_reading[:working, 0]
        # Where the rates rule a failure out, any state that reads 0 will do.
        impossible = failing < np.finfo(float).tiny
        gains[impossible], failing[impossible] = moved_back[-1], 1.0
        given_failure: Floats = gains / failing[:, None]
        return given_failure

    def _stops_moved_back(self, block: int) -> Floats:
        """(states, numbers of readings at 0): the gain of inspecting after so many in a row.

        Each entry includes the chance that the state is followed by a reading of 0. The columns
        are those of `block`, and then as many more as the tree waits at reading 0.
        """
        if block in self._blocks:
            return self._blocks[block]
        dynamics, working = self._renewal.dynamics, self._space.down_to(1)
        gains = self._tree.stop_values - self._renewal.failed_value
        if block > 0:
            gains = Wear(self._space, dynamics.transitions(block * _BLOCK), 0).expectation(gains)
        columns = np.empty((self._space.size, _BLOCK + self._tree.depths[0] + 1))
        for column in columns.T:
            gains[:working] = 0.0
            gains = dynamics.wear().expectation(gains)
            column[:] = gains
        if self._blocks and (len(self._blocks) + 1) * columns.size > _MOST_BLOCK_ENTRIES_KEPT:
            del self._blocks[next(reversed(self._blocks))]  # the first are asked for most
        self._blocks[block] = columns
        return columns

    def _chances(self, histories: Ints, lowest: int) -> Floats:
        return posterior(self._renewal.dynamics, histories[:, -1], histories[:, :-1], lowest)


def _keys(histories: Ints) -> list[bytes]:
    """Each row's bytes, to look it up by."""
    rows = np.ascontiguousarray(histories, np.int32)
    keys: list[bytes] = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
    return keys
