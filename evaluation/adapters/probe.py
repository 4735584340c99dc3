"""What wrappers do, found by a little random play on copies of them."""

import copy
import pickle
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from maintenv.agents import global_generators_restored
from maintenv.core import Bools, Ints

from .copies import Copy
from .episodes import Ending
from .recording import Episode
from .stack import Stack

_TRIAL_EPISODES = 4
_TRIAL_STEPS = 40


class WrapperProbe:
    """Each finding is made once, when it is first asked for."""

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self._space, self._real_space = stack.action_space, stack.problem.action_space()

    def first_sight(self) -> tuple[Any, Bools | None]:
        """An episode's first observation above the wrappers, and its mask."""
        with global_generators_restored():
            played = self._copy(seed=0)
        return played.observations[0], self.masks(played)[0]

    @cached_property
    def has_masks(self) -> bool:
        if self.stack.problem.has_masks or not self.stack.wrappers:
            return self.stack.problem.has_masks
        with global_generators_restored():
            return self._copy(seed=0).has_own_masks

    @cached_property
    def passes_on_outcomes(self) -> bool:
        """Whether the agent's observations or actions may depend on the rewards or on `info`.

        Those can tell more about the hidden state than the belief holds.
        """
        if not self.stack.wrappers:
            return False
        try:
            return any(
                self._random_play(seed) != self._random_play(seed, garbled=True)
                for seed in range(_TRIAL_EPISODES)
            )
        except Exception:  # a wrapper may refuse random actions; then assume the worst
            return True

    def masks(self, played: Copy) -> list[Any]:
        """Each lane's mask over the agent's own actions, or None where those are not a list."""
        masks = played.masks()
        if not isinstance(self._space, spaces.Discrete):
            fits = played.has_own_masks or self._space == self._real_space
            return list(masks) if fits else [None] * len(masks)
        if played.has_own_masks:
            if len(masks[0]) == self._space.n:
                return masks
        elif not self.stack.wrappers:
            return masks
        elif self._real_actions is not None:
            return [mask[self._real_actions] for mask in masks]
        return [np.ones(int(self._space.n), np.bool_) for _ in masks]

    @cached_property
    def _real_actions(self) -> Ints | None:
        """The problem's action for each of the agent's, if the wrappers map them in a fixed way."""
        assert isinstance(self._space, spaces.Discrete)
        if not self.stack.problem.has_masks:
            return None
        first, count = int(self._space.start), int(self._space.n)
        try:
            real = np.array([self._first_real_action(first + choice) for choice in range(count)])
            if np.array_equal(real, np.arange(count)):
                return real
            plays = [self._random_play(seed) for seed in range(_TRIAL_EPISODES)]
        except Exception:  # a wrapper may refuse some actions; then nothing is known
            return None
        pairs = [(chosen, taken) for play in plays for chosen, taken, _ in play]
        return real if all(real[chosen - first] == taken for chosen, taken in pairs) else None

    def _first_real_action(self, action: int) -> int:
        with global_generators_restored():
            played = self._copy(seed=0)
            played.step([action] * len(played.episodes))
        return int(played.episodes[0].actions[0])

    def _random_play(self, seed: int, garbled: bool = False) -> list[tuple[Any, Any, bytes]]:
        """For each step of the first lane: the action chosen, the one taken and what was seen."""
        space = copy.deepcopy(self._space)
        space.seed(seed)
        steps = []
        with global_generators_restored():
            played = self._copy(seed, garbled)
            episode = played.episodes[0]
            while not episode.is_over:
                action = space.sample()
                played.step([action] * len(played.episodes))
                chosen = int(action) if isinstance(space, spaces.Discrete) else None
                taken = np.asarray(episode.actions[-1]).tolist()
                steps.append((chosen, taken, _as_bytes(played.observations[0])))
        return steps

    def _copy(self, seed: int, garbled: bool = False) -> Copy:
        keys = np.random.default_rng(seed).bit_generator.random_raw(self.stack.lanes)
        ending = Ending(self.stack.problem.objective, _TRIAL_STEPS)
        return self.stack.copy([Episode(key, ending) for key in keys.tolist()], garbled)


def _as_bytes(observation: Any) -> bytes:
    if isinstance(observation, dict):
        return _as_bytes(tuple(observation.values()))
    if isinstance(observation, tuple):
        return b"".join(map(_as_bytes, observation))
    return pickle.dumps(np.asarray(observation).tolist())
