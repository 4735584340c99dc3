"""How a score's episodes are played: each by itself, or joined into long runs.

An average that never renews has no point at which an episode could stop without bias, and a fresh
start is not typical of it. So its episodes follow one another in a few long runs. Each run opens
with a warm-up that does not count, and the standard error comes from the runs' spread.
"""

import math
from typing import Any, NamedTuple

from maintenv.core import InputError, Problem

from .ending import MIN_AVERAGE_STEPS

_USUAL_RUNS = 50  # enough for a sound standard error; each more would need a warm-up too
_MOST_EPISODES_IN_A_RUN = 500
_LEAST_WARM_UP_SHARE = 0.25  # so that more episodes also forget a start that lingers


class Runs(NamedTuple):
    """What is simulated for a score.

    Attributes:
        number: How many independent runs there are.
        warm_up: The steps at the start of each that do not count.
        last_step: The step at which each ends; None where a run is one episode with its own end.
    """

    number: int
    warm_up: int = 0
    last_step: int | None = None


def runs_for(problem: Problem[Any], episodes: int, most_steps: int) -> Runs:
    """The runs that hold at least `episodes`. One that would pass `most_steps` is refused."""
    least_warm_up = problem.warm_up_steps
    if least_warm_up is None:
        return Runs(episodes)
    number = max(min(episodes, _USUAL_RUNS), math.ceil(episodes / _MOST_EPISODES_IN_A_RUN))
    counted = max(math.ceil(episodes / number) * MIN_AVERAGE_STEPS, least_warm_up)
    warm_up = max(least_warm_up, round(_LEAST_WARM_UP_SHARE * counted))
    if warm_up + counted > most_steps:
        raise InputError(
            f"with these parameters the start takes {least_warm_up} steps to be forgotten, so a "
            f"run would pass the limit of {most_steps}; count time in longer steps"
        )
    return Runs(number, warm_up, warm_up + counted)
