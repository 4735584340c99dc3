"""What a planner adds for joint actions, which are too many to list with a value for each."""

from abc import abstractmethod
from typing import NamedTuple

from maintenv.core import Floats, Ints, Observations

from .base import Planner


class Losses(NamedTuple):
    """What a batch of joint actions lost.

    Attributes:
        totals: One for each action. Their long-run mean is the gap.
        causes: A number for each thing that went wrong in the batch, for `JointPlanner.cause`.
        amounts: What each of those lost. They add up to the sum of `totals`, unless the planner
            stopped early.
    """

    totals: Floats
    causes: Ints
    amounts: Floats


class Cause(NamedTuple):
    """One kind of loss in words: where it came about, what was chosen and what was best."""

    situation: str
    action: str
    best_action: str


class JointPlanner(Planner):
    """A planner whose `action_values` have the shape (beliefs, parts, choices of one part)."""

    @abstractmethod
    def act(self, beliefs: Observations) -> Ints:
        """The joint actions, which do not follow from each part's values alone."""

    @abstractmethod
    def losses(self, beliefs: Observations, actions: Ints) -> Losses:
        """What each of a batch of joint actions loses, measured from `target`."""

    @abstractmethod
    def cause(self, number: int) -> Cause:
        """One of the `causes` of `losses`, in words."""

    def choose(self, beliefs: Observations, values: Floats) -> Ints:
        return self.act(beliefs)
