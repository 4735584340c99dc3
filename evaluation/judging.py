"""What each decision lost, by a planner's values. docs/evaluation.md shows why it adds up."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from maintenv.agents import Planner
from maintenv.core import Floats, Ints, Masks, Observations

GapMethod: TypeAlias = Literal["decisions", "lookahead", "values"]

ROUNDING = 1e-12  # relative; a smaller loss is a tie


class Verdict(NamedTuple):
    """On a batch of decisions, with one entry for each.

    Attributes:
        actions: Those judged.
        best: The planner's own.
        losses: Their discounted sum estimates the gap. With a lookahead, some are negative.
        regrets: How much better the planner's action was; never negative.
    """

    actions: Ints
    best: Ints
    losses: Floats
    regrets: Floats


@dataclass(frozen=True)
class Judge:
    """A planner that has exact action values, or else a lookahead."""

    planner: Planner

    @classmethod
    def of(cls, planner: Planner | None) -> "Judge | None":
        return cls(planner) if planner and (planner.exact_q or planner.has_lookahead) else None

    @property
    def method(self) -> GapMethod:
        return "decisions" if self.planner.exact_q else "lookahead"

    def verdict(self, beliefs: Observations, actions: Ints | None, is_first: bool) -> Verdict:
        """Judge `actions`, or for None the planner's own. `is_first` marks the episodes' start."""
        if self.planner.exact_q:
            return self._by_action_values(beliefs, actions)
        return self._by_lookahead(beliefs, actions, is_first)

    def _by_action_values(self, beliefs: Observations, actions: Ints | None) -> Verdict:
        values = self.planner.action_values(beliefs)
        best = self.planner.choose(beliefs, values)
        actions = best if actions is None else actions
        rows = np.arange(len(beliefs))
        losses = self._without_ties(values[rows, best] - values[rows, actions])
        return Verdict(actions, best, losses, losses)

    def _by_lookahead(self, beliefs: Observations, actions: Ints | None, is_first: bool) -> Verdict:
        planner = self.planner
        best = carried_out(planner.act(beliefs), planner.problem.masks(beliefs))
        actions = best if actions is None else actions
        values, ahead = planner.lookahead(beliefs, actions)
        losses = values - ahead
        if is_first and planner.objective.kind != "average":
            losses += planner.value - values  # the losses measure from V(b0), the gap from `value`
        regrets = np.zeros(len(beliefs))
        differs = actions != best
        if differs.any():
            _, ahead_of_best = planner.lookahead(beliefs[differs], best[differs])
            regrets[differs] = self._without_ties(ahead_of_best - ahead[differs])
        return Verdict(actions, best, losses, regrets)

    def _without_ties(self, losses: Floats) -> Floats:
        losses[losses <= ROUNDING * abs(self.planner.value)] = 0.0
        return losses


def carried_out(actions: Ints, masks: Masks) -> Ints:
    """`actions` as the env takes them: a masked action acts as action 0."""
    allowed: Ints = actions * masks[np.arange(len(actions)), actions]
    return allowed
