"""What a problem maximises. Planners, trainers and the evaluator all read it from here."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Objective:
    """One of three ways to add up rewards.

    - "discounted": a step's reward counts at its start, times `discount ** (time so far)`.
    - "average": total reward over total time, in the long run.
    - "total": the sum over an episode that terminates.
    """

    kind: Literal["discounted", "average", "total"]
    discount: float = 1.0
    time_unit: str = "step"
    reward_unit: str = "money"

    def __str__(self) -> str:
        if self.kind == "discounted":
            return f"reward discounted by {self.discount:g} per {self.time_unit}"
        if self.kind == "average":
            return f"average reward per {self.time_unit}"
        return "total reward of an episode"

    @property
    def unit(self) -> str:
        """The unit of a policy's value."""
        per_time = f" per {self.time_unit}" if self.kind == "average" else ""
        return self.reward_unit + per_time
