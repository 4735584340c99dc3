"""The fractal search as a planner. It proves nothing, but needs no sweep.

In the open loop it lowers the regret. The scenarios' best metrics come from the sweep where that is
within its limits, and otherwise from one more search each, which can only underestimate them. In
adaptive mode it looks for the fixed plan with the best weighted metric.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from maintenv.core import Floats, task
from maintenv.envs.mission_inspection import MissionInspection

from .fixed import PlanPlanner
from .fractal import FractalSearch, SearchOptions
from .policy import plan_values


def search(problem: MissionInspection, options: SearchOptions) -> PlanPlanner:
    study = problem.study
    adaptive = study.params.adaptive
    estimating = not adaptive and study.perfect_plan is None and study.sweep_obstacle is not None
    known_bests = None if adaptive or estimating else study.best_metrics.copy()
    fractal = FractalSearch(study, options)

    def bests() -> Floats | None:
        return np.max(list(fractal.found.values()), axis=0) if estimating else known_bests

    scenarios = len(study.weights) if estimating else 0
    seconds = options.time_limit / (scenarios + 1)
    with task("Searching for a plan", scenarios + 1) as report:
        for scenario in range(scenarios):
            fractal.run(partial(_shortfall, scenario), seconds)
            report(scenario + 1, "")
        targets = bests()
        fractal.run(lambda metrics: -float(plan_values(study, metrics, targets)), seconds)
    found = np.array(list(fractal.found.values()))
    best = int(plan_values(study, found, bests()).argmax())
    picks = np.frombuffer(list(fractal.found)[best], np.int16).copy()
    notes = ["A search found this plan; a better one may exist."]
    if estimating:
        notes.append("The best metrics were searched for too, so the true regret may be higher.")
    if fractal.timed_out:
        notes.append(f"It stopped at the time limit of {options.time_limit:g} s.")
    status: dict[str, Any] = {"converged": not fractal.timed_out, "note": " ".join(notes)}
    return PlanPlanner(problem, picks, found[best], bests(), error=None, **status)


def _shortfall(scenario: int, metrics: Floats) -> float:
    return float(1 - metrics[scenario])


def _method(**fixed: Any) -> Callable[..., PlanPlanner]:
    """A method whose signature lists the options of `SearchOptions` that are not `fixed`."""

    def build(problem: MissionInspection, **options: Any) -> PlanPlanner:
        return search(problem, SearchOptions.parse(options | fixed, "option"))

    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for name, field in SearchOptions.model_fields.items()
        if name not in fixed
    ]
    problem = inspect.signature(build).parameters["problem"]
    build.__signature__ = inspect.Signature([problem, *options])  # type: ignore[attr-defined]
    return build


SEARCHES = {"sfs": _method(), "sfs-plain": _method(local_probability=0)}
