"""What a solver hands to the planner, with or without a horizon."""

from typing import NamedTuple, Protocol

from maintenv.core import Floats, Ints


class Policy(Protocol):
    """Values at (rows, states) `chances`, with each row's `steps_left` if there is a horizon."""

    def __len__(self) -> int:
        """The number of alpha vectors."""

    def action_values(self, chances: Floats, steps_left: Ints) -> Floats:
        """(rows, actions): the policy takes the action of the highest value."""

    def lookahead(self, chances: Floats, steps_left: Ints, actions: Ints) -> tuple[Floats, Floats]:
        """V and Q, as `Planner.lookahead` describes them."""


class Solved(NamedTuple):
    """A policy, proven bounds on the optimum, and what stopped the solver early if anything did."""

    policy: Policy
    lower: float
    upper: float
    limit: str | None
