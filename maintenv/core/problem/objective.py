"""What a problem maximises, and what an evaluation measures beside that."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Objective:
    """One of three ways to add up rewards.

    - "discounted": a step's reward counts at its start, times `discount ** (time so far)`.
    - "average": total reward over total time, in the long run.
    - "total": the sum over an episode that terminates.

    Attributes:
        kind: "discounted", "average" or "total".
        discount: The discount for one unit of time. It is 1 unless the kind is "discounted".
        time_unit: The unit of a step's `duration`, in the singular, such as "day".
        reward_unit: The unit of a reward.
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


@dataclass(frozen=True)
class Metric:
    """A field of the step's outcome, added up over an evaluation and divided by `per`.

    Attributes:
        name: The metric's name in results and tables.
        field: The field of `Kernel.outcome` to add up.
        per: "time", "step" or "episode"; or "objective", which treats the field as the reward is
            treated: discounted, per unit of time, or per episode.
    """

    name: str
    field: str
    per: Literal["objective", "time", "step", "episode"]
