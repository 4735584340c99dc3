"""What each decision lost, by a planner's values. docs/evaluation.md shows why it adds up."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from maintenv.agents import JointPlanner, Losses, Planner
from maintenv.core import Floats, Ints, Observations, carried_out

GapMethod: TypeAlias = Literal["decisions", "lookahead", "values"]

ROUNDING = 1e-12  # relative; a smaller loss is a tie


class DecisionLosses(NamedTuple):
    """On a batch of decisions, with one entry for each.

    Attributes:
        actions: Those that were taken.
        best: The planner's own.
        losses: Their discounted sum estimates the gap. With a lookahead, some are negative.
        regrets: How much better the planner's action was; never negative.
        joint: For joint actions, the losses by their causes. `best` is then `actions`.
    """

    actions: Ints
    best: Ints
    losses: Floats
    regrets: Floats
    joint: Losses | None = None

    def of_rows(self, rows: slice) -> "DecisionLosses":
        """Some of the decisions, if they are not joint."""
        return DecisionLosses(
            self.actions[rows], self.best[rows], self.losses[rows], self.regrets[rows]
        )


@dataclass(frozen=True)
class Critic:
    """A planner that has exact action values, a lookahead, or the losses of joint actions."""

    planner: Planner
    finds_mistakes: bool = True  # a rule that only scales a gap needs its losses alone

    @classmethod
    def of(cls, planner: Planner | None, finds_mistakes: bool = True) -> "Critic | None":
        if planner is None:
            return None
        if isinstance(planner, JointPlanner):
            return cls(planner)
        has_values = planner.exact_q or planner.has_lookahead
        return (
            cls(planner, finds_mistakes)
            if has_values and not planner.problem.action_shape
            else None
        )

    @property
    def is_joint(self) -> bool:
        return isinstance(self.planner, JointPlanner)

    @property
    def method(self) -> GapMethod:
        return "decisions" if self.planner.exact_q else "lookahead"

    def losses(self, beliefs: Observations, actions: Ints | None, is_first: bool) -> DecisionLosses:
        """Of `actions`, or for None of the planner's own. `is_first` marks the episodes' start."""
        if isinstance(self.planner, JointPlanner):
            actions = self.planner.act(beliefs) if actions is None else actions
            joint = self.planner.losses(beliefs, actions)
            return DecisionLosses(actions, actions, joint.totals, joint.totals, joint)
        if self.planner.exact_q:
            return self._by_action_values(beliefs, actions)
        return self._by_lookahead(beliefs, actions, is_first)

    def _by_action_values(self, beliefs: Observations, actions: Ints | None) -> DecisionLosses:
        values = self.planner.action_values(beliefs)
        best = self.planner.choose(beliefs, values)
        actions = best if actions is None else actions
        rows = np.arange(len(beliefs))
        losses = self._without_ties(values[rows, best] - values[rows, actions])
        return DecisionLosses(actions, best, losses, losses)

    def _by_lookahead(
        self, beliefs: Observations, actions: Ints | None, is_first: bool
    ) -> DecisionLosses:
        planner = self.planner
        if actions is None or self.finds_mistakes:
            best = carried_out(planner.act(beliefs), planner.problem.masks(beliefs))
            actions = best if actions is None else actions
        else:
            best = actions
        values, ahead = planner.lookahead(beliefs, actions)
        losses = values - ahead
        if is_first and planner.objective.kind != "average":
            losses += planner.value - values  # the losses measure from V(b0), the gap from `value`
        regrets = np.zeros(len(beliefs))
        differs = actions != best
        if differs.any():
            _, ahead_of_best = planner.lookahead(beliefs[differs], best[differs])
            regrets[differs] = self._without_ties(ahead_of_best - ahead[differs])
        return DecisionLosses(actions, best, losses, regrets)

    def _without_ties(self, losses: Floats) -> Floats:
        losses[losses <= ROUNDING * abs(self.planner.value)] = 0.0
        return losses
