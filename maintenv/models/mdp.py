"""A finite Markov decision process, with sparse transitions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core import Floats, Ints
from .matrices import Sparse


class Chain(NamedTuple):
    """What a policy makes of a decision process.

    Attributes:
        rewards: (states,), the expected reward of the step from each state.
        transitions: (states, states), dense or sparse: the chances, times the step's discount.
        durations: (states,), the expected length of that step, for a long-run average.
    """

    rewards: Floats
    transitions: Any
    durations: Floats


@dataclass(frozen=True)
class Mdp:
    """Action `a` in state `s` earns `rewards[s, a]`, and moves by row `s * actions + a`.

    Attributes:
        rewards: (states, actions), with -inf where an action is not allowed. Action 0 always is.
        transitions: Sparse (states * actions, states), the chance of each next state.
        discount: For one step. It is 1 for a long-run average, or for a plain total to a horizon.
    """

    rewards: Floats
    transitions: Sparse
    discount: float

    def expected(self, values: Floats) -> Floats:
        """(states, actions): the discounted mean of the next state's value."""
        means: Floats = (self.transitions @ values).reshape(self.rewards.shape)
        return self.discount * means

    def backup(self, values: Floats) -> Floats:
        """(states, actions): the value of each action, given the next states' `values`."""
        return self.rewards + self.expected(values)

    def under(self, policy: Ints) -> Chain:
        """The chain when each state takes its action in `policy`."""
        rows = np.arange(len(policy)) * self.rewards.shape[1] + policy
        transitions = self.discount * self.transitions[rows]
        return Chain(self.rewards.ravel()[rows], transitions, np.ones(len(policy)))
