"""How a score's episodes are played: each by itself, or joined into long runs.

An average that never renews has no point at which an episode could stop without bias, and a fresh
start is not typical of it. So its episodes follow one another in a few long runs. Each run opens
with a warm-up that does not count, and the standard error comes from the runs' spread.

An episode stops where that adds no bias: at termination; once its discount weight is negligible;
or, for an average, at the first renewal after `MIN_AVERAGE_STEPS`, so that it is made of whole
cycles. An average that never renews stops at the last step of its run. The env's step limit plays
no part.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from maintenv.core import Bools, Floats, InputError, Objective, Problem

MIN_AVERAGE_STEPS = 200
NEGLIGIBLE_WEIGHT = 1e-7
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples spread evenly, and with no period
STEPS_TO_FORECAST = 200

Flags = TypeVar("Flags", bool, Bools)  # of one episode, or of a batch


_USUAL_RUNS = 50  # enough for a sound standard error; each more would need a warm-up too
_MOST_EPISODES_IN_A_RUN = 500
_LEAST_WARM_UP_SHARE = 0.25  # so that more episodes also forget a start that lingers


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


class Runs(NamedTuple):
    """What is simulated for a score.

    Attributes:
        number: How many independent runs there are.
        warm_up: The steps at the start of each that do not count.
        last_step: The step at which each ends; None where a run is one episode with its own end.
        stagger: A run is counted from up to so many steps after `warm_up`. It then stops being
            counted earlier too, so that all have one length.
    """

    number: int
    warm_up: int = 0
    last_step: int | None = None
    stagger: int = 0

    def counts(self, step: int, lanes: int) -> Floats:
        """(lanes,): 1 for each run of a batch in which this step counts, and else 0."""
        delays = np.arange(lanes) * _GOLDEN_RATIO % 1 * self.stagger // 1
        first, last = self.warm_up + delays, (self.last_step or 0) - self.stagger + delays
        return np.asarray((first < step) & (step <= last), np.float64)


def runs_for(problem: Problem[Any], episodes: int, most_steps: int) -> Runs:
    """The runs that hold at least `episodes`. One that would pass `most_steps` is refused."""
    least_warm_up = problem.warm_up_steps
    if least_warm_up is None:
        return Runs(episodes)
    number = max(min(episodes, _USUAL_RUNS), math.ceil(episodes / _MOST_EPISODES_IN_A_RUN))
    counted = max(math.ceil(episodes / number) * MIN_AVERAGE_STEPS, least_warm_up)
    warm_up = max(least_warm_up, round(_LEAST_WARM_UP_SHARE * counted))
    stagger = least_warm_up * problem.plain.staggers_runs
    if warm_up + counted + stagger > most_steps:
        raise InputError(
            f"with these parameters the start takes {least_warm_up} steps to be forgotten, so a "
            f"run would pass the limit of {most_steps}; count time in longer steps"
        )
    return Runs(number, warm_up, warm_up + counted + stagger, stagger)
