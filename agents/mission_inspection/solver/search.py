"""The fractal search for a whole plan. It proves nothing, but needs no survey.

In the open loop it lowers the regret. The scenarios' best metrics come from the survey where that
is within its limits, and otherwise from one more search each, which can only underestimate them. In
adaptive mode it looks for the fixed plan with the best weighted metric.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from maintenv.core import Floats, task
from maintenv.envs.mission_inspection import Picks, Study

from ...solvers import TimeLimit
from .fractal import FractalSearch, SearchOptions
from .nodes import plan_values


class Found(NamedTuple):
    """The best plan that a search met."""

    plan: Picks
    metrics: Floats  # (scenarios,)
    bests: Floats | None  # (scenarios,) from which its regret is counted; None if adaptive
    converged: bool
    note: str


def search(study: Study, options: SearchOptions) -> Found:
    """Search for each scenario's best metric where that is unknown, and then for the plan."""
    limit = TimeLimit(options.time_limit)
    adaptive = study.params.adaptive
    estimating = not adaptive and study.perfect_plan is None and study.survey_obstacle is not None
    known_bests = None if adaptive or estimating else study.best_metrics.copy()
    fractal = FractalSearch(study, options)

    def bests() -> Floats | None:
        return np.max(list(fractal.found.values()), axis=0) if estimating else known_bests

    scenarios = len(study.weights) if estimating else 0
    with task("Searching for a plan", scenarios + 1) as report:
        for scenario in range(scenarios):
            fractal.run(partial(_shortfall, scenario), limit.remaining / (scenarios + 1 - scenario))
            report(scenario + 1, "")
        targets = bests()
        fractal.run(lambda metrics: -float(plan_values(study, metrics, targets)), limit.remaining)
    found = np.array(list(fractal.found.values()))
    best = int(plan_values(study, found, bests()).argmax())
    picks = np.frombuffer(list(fractal.found)[best], np.int16).copy()
    notes = ["A search found this plan; a better one may exist."]
    if estimating:
        notes.append("The best metrics were searched for too, so the true regret may be higher.")
    if fractal.timed_out:
        notes.append(f"It stopped at the time limit of {options.time_limit:g} s.")
    return Found(picks, found[best], bests(), not fractal.timed_out, " ".join(notes))


def _shortfall(scenario: int, metrics: Floats) -> float:
    return float(1 - metrics[scenario])
