"""Where a scored episode stops: at a point where stopping adds no bias.

That is at termination; once its discount weight is negligible; or, for an average, at the first
renewal after `MIN_AVERAGE_STEPS`, so that it is made of whole cycles. An average that never
renews stops at the last step of its run. The env's step limit plays no part.
"""

from dataclasses import dataclass
from typing import TypeVar

from maintenv.core import Bools, InputError, Objective

MIN_AVERAGE_STEPS = 200
NEGLIGIBLE_WEIGHT = 1e-7
STEPS_TO_FORECAST = 200

Flags = TypeVar("Flags", bool, Bools)  # of one episode, or of a batch


@dataclass(frozen=True)
class Ending:
    """The rule for one objective. An episode that reaches `most_steps` is cut."""

    objective: Objective
    most_steps: int
    last_step: int | None = None  # of a run, for an average that never renews

    def has_ended(self, terminated: Flags, renewed: Flags, negligible: Flags, steps: int) -> Flags:
        """`negligible` says that the discount so far is below `NEGLIGIBLE_WEIGHT`."""
        if self.last_step is not None:
            return terminated | (steps >= self.last_step)
        if self.objective.kind == "discounted":
            return terminated | negligible
        if self.objective.kind == "average" and steps >= MIN_AVERAGE_STEPS:
            return terminated | renewed
        return terminated

    def check_forecast(self, weight: float) -> None:
        """Refuse a discount that has fallen only to `weight` after `STEPS_TO_FORECAST` steps."""
        needed_by_now = NEGLIGIBLE_WEIGHT ** (STEPS_TO_FORECAST / self.most_steps)
        if self.objective.kind == "discounted" and weight > needed_by_now:
            raise InputError(
                f"discount: at {self.objective.discount:.12g}, a simulated episode would need more "
                f"than the limit of {self.most_steps} steps before the rest of it is negligible"
            )
