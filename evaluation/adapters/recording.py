"""Lanes that keep a record of what reaches them from the wrappers above."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maintenv.core import RESET, Ints, Lanes, Observations, Problem, Record

from .episodes import NEGLIGIBLE_WEIGHT, STEPS_TO_FORECAST, Ending

Action: TypeAlias = int | NDArray[np.int32]  # a joint action is an array


class Episode:
    """One lane's record. Once it `is_over`, whatever else the lane does is left out."""

    def __init__(self, key: int, ending: Ending, is_over: bool = False) -> None:
        self.key = key  # the start of its random stream
        self.actions: list[Action] = []
        self.resets = 0
        self.terminated = False
        self.is_over = is_over
        self._ending = ending
        self._weight = 1.0

    def record(self, action: Action, outcome: tuple[Any, ...]) -> None:
        command = action if isinstance(action, int) else action[0]
        if command == RESET:
            self.resets += 1
        if command < 0:
            return
        self.actions.append(action)
        steps, ending = len(self.actions), self._ending
        _, self.terminated, _, renewed, duration = outcome[:5]
        self._weight *= ending.objective.discount**duration
        negligible = self._weight < NEGLIGIBLE_WEIGHT
        has_ended = ending.has_ended(self.terminated, renewed, negligible, steps)
        self.is_over = has_ended or steps == ending.most_steps
        if steps == STEPS_TO_FORECAST and not self.is_over:
            ending.check_forecast(self._weight)


class RecordingLanes(Lanes):
    """One lane for each of `episodes`. `was_altered` tells if anything else changed their state.

    With `garbled`, the reward and the measures that they hand up are false. That shows whether a
    wrapper passes those on to the agent.
    """

    def __init__(
        self,
        problem: Problem[Any],
        observation: str,
        episodes: Sequence[Episode],
        garbled: bool = False,
    ) -> None:
        super().__init__(problem, len(episodes), observation)
        super().set_keys(np.array([episode.key for episode in episodes], np.uint64))
        self.episodes, self._garbled = episodes, garbled
        self.was_altered = False
        self._last_state = self._state_bytes()

    def set_keys(self, keys: ArrayLike, lanes: Any = slice(None)) -> None:
        """Ignored: the episodes being scored have their keys already."""

    def run_into(self, commands: Ints, observations: Observations, outcomes: Record) -> None:
        self.was_altered |= self._state_bytes() != self._last_state
        super().run_into(commands, observations, outcomes)
        self._last_state = self._state_bytes()
        actions = commands.tolist() if commands.ndim == 1 else commands.astype(np.int32)
        records = zip(self.episodes, actions, outcomes.tolist(), strict=True)
        for episode, action, outcome in records:
            if not episode.is_over:
                episode.record(action, outcome)
        if self._garbled:
            for field in ("reward", *self.info_keys):
                outcomes[field] = _garble(outcomes[field])

    def reports(self) -> dict[str, NDArray[Any]]:
        true = super().reports()
        return {name: _garble(array) for name, array in true.items()} if self._garbled else true

    def _state_bytes(self) -> list[bytes]:
        return [array.tobytes() for array in self.states]


def _garble(values: NDArray[Any]) -> NDArray[Any]:
    return ~values if values.dtype == np.bool_ else -1 - values
