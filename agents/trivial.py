"""The two agents that every problem has: one that never acts, and one that acts at random."""

from typing import Any

import numpy as np

from maintenv.core import Ints, Observations, Problem, whole_number

from .base import Agent


class IdleAgent(Agent):
    """Always takes action 0."""

    name = "always action 0"

    def act(self, beliefs: Observations) -> Ints:
        return np.zeros((len(beliefs), *self.problem.action_shape), np.int64)


class RandomAgent(Agent):
    """Picks uniformly among the allowed actions."""

    def __init__(self, problem: Problem[Any], seed: int | None = 0) -> None:
        super().__init__(problem)
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        self.generator = np.random.default_rng(seed and whole_number("seed", seed, 0))

    def act(self, beliefs: Observations) -> Ints:
        return pick_uniformly(self.problem.masks(beliefs), self.generator)


def pick_uniformly(masks: Any, generator: np.random.Generator) -> Ints:
    """One allowed action for each row of `masks`; action 0 where there is none."""
    counts = np.cumsum(masks, axis=-1)
    ranks = generator.random(counts.shape[:-1]) * counts[..., -1]
    actions: Ints = (counts > ranks[..., None]).argmax(axis=-1)
    return actions
