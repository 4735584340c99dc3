"""How far a decision moves under the errors of its fit, and what a wrong fit would cost."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from maintenv.agents import Planner
from maintenv.agents.solvers import TimeLimit
from maintenv.config import Covariance, FitTable
from maintenv.core import Floats, InputError, Problem, Table, number, task

from ..scoring.evaluate import gap_alone

_DRAWS, _FEWEST_DRAWS, _SECONDS = 256, 32, 18.0
_SIMULATED_DRAWS, _EPISODES = 32, 20  # for the regret, where it cannot be computed
_Z_95 = 1.959964
_FROM_SCALE: dict[str, Callable[[Any], Any]] = {
    "linear": float,
    "log": np.exp,
    "sqrt": np.square,
    "logit": special.expit,
}
_TO_SCALE: dict[str, Callable[[Any], Any]] = {
    "linear": float,
    "log": np.log,
    "sqrt": np.sqrt,
    "logit": special.logit,
}


@dataclass(frozen=True)
class Uncertainty:
    """`intervals` has a 95% pair for the value and each figure of the summary; None is never."""

    intervals: dict[str, list[float | None]]
    regret: float
    notes: list[str]

    def table(self, planner: Planner) -> Table:
        figures = {"value": planner.value, **planner.summary()}
        rows = [
            (name.replace("_", " "), *map(_shown, (figures[name], *ends)))
            for name, ends in self.intervals.items()
        ]
        regret = (
            f"If the fit is off, following this policy loses {number(self.regret, 3)} "
            f"({planner.objective.unit}) on average."
        )
        columns = ("", "as fitted", "95% from", "to")
        return Table("How sure it is", columns, rows, " ".join([regret, *self.notes]))


def _shown(figure: float | str | None) -> str:
    return "never" if figure is None else number(float(figure), 5)


def uncertainty_of(
    planner: Planner, table: FitTable | None, solver: Callable[[Problem[Any]], Planner]
) -> Uncertainty:
    """Solve again under parameters that are drawn from the fit."""
    problem = planner.problem
    if problem.draw_size:
        raise InputError("--uncertainty is for one set of parameters, so leave out ranges")
    values, notes = problem.params.as_json(), []
    errors = [fit.covariance for fit in (table.fits if table else ()) if fit.covariance]
    if edited := [each for each in errors if not _is_as_fitted(each, values)]:
        notes.append(
            f"{edited[0].names[0].partition('[')[0]} is no longer as fitted, and is taken as sure."
        )
    errors = [each for each in errors if each not in edited]
    if not errors:
        raise InputError(
            "--uncertainty needs a config that `maintenv fit --out` wrote, with its fitted values "
            "as they were"
        )

    def solved(points: list[Floats]) -> Planner | None:
        try:
            return solver(type(problem)(problem.params_type.parse(_with(values, errors, points))))
        except InputError:  # such as a life too long for the period
            return None

    limit, figures, regrets, failures = TimeLimit(_SECONDS), [], [], 0
    contour = errors[0].contour if len(errors) == 1 else []
    with task("solving under the fit's errors", _DRAWS) as report:
        on_contour = [solved([np.array(point)]) for point in contour]
        for points in _draws(errors):
            if len(figures) >= _FEWEST_DRAWS and limit.is_up():
                break
            if (drawn := solved(points)) is None:
                failures += 1
                continue
            figures.append(_figures(drawn))
            if (earned := planner.value_under(drawn)) is not None:
                regrets.append(max(drawn.value - earned, 0.0))
            elif len(regrets) < _SIMULATED_DRAWS:
                regrets.append(gap_alone(planner, drawn, _EPISODES, seed=len(regrets)))
            report(len(figures), "")
    if len(figures) < _FEWEST_DRAWS:
        raise InputError(
            "the fit is so unsure that most of its draws are past the problem's limits"
        )
    if failures:
        notes.append(
            f"{failures} more were past the problem's limits, so the intervals are too narrow."
        )
    notes.insert(0, f"That is from {len(regrets)} draws of the parameters.")
    shares = (0.025, 0.975)
    if on_contour and None not in on_contour:
        figures, shares = [_figures(each) for each in on_contour if each], (0.0, 1.0)
    figures.append(_figures(planner))
    intervals = {
        name: _interval([each.get(name) for each in figures], shares) for name in figures[-1]
    }
    return Uncertainty(intervals, max(float(np.mean(regrets)), 0.0), notes)


def _figures(planner: Planner) -> dict[str, float | None]:
    """Some summaries write never as a word."""
    summary = {name: None if each == "never" else each for name, each in planner.summary().items()}
    return {"value": planner.value} | {n: x for n, x in summary.items() if not isinstance(x, str)}


def _interval(figures: list[float | None], shares: tuple[float, float]) -> list[float | None]:
    ordered = sorted(math.inf if each is None else float(each) for each in figures)
    ends = (ordered[round(share * (len(ordered) - 1))] for share in shares)
    return [end if math.isfinite(end) else None for end in ends]


def _draws(errors: list[Covariance]) -> Iterator[list[Floats]]:
    """For each draw, the numbers of each fit. They are spread evenly, so that few will do."""
    sizes = [len(each.names) for each in errors]
    normals = special.ndtri(qmc.Sobol(sum(sizes), seed=0).random(_DRAWS))
    for row in normals:
        parts = np.split(row, np.cumsum(sizes)[:-1])
        yield [_drawn(each, part) for each, part in zip(errors, parts, strict=True)]


def _drawn(errors: Covariance, normal: Floats) -> Floats:
    if errors.contour:  # along the line from the top to the contour, which lies at 1.96
        turn = math.atan2(normal[1], normal[0]) / (2 * math.pi)
        top, edge = (
            np.log(errors.estimates),
            np.log(errors.contour[round(turn * len(errors.contour)) % len(errors.contour)]),
        )
        return np.asarray(np.exp(top + (edge - top) * np.linalg.norm(normal) / _Z_95))
    variances, directions = np.linalg.eigh(np.array(errors.matrix))
    shifts = directions @ (np.sqrt(variances.clip(0)) * normal)
    rows = zip(errors.scales, errors.estimates, shifts, strict=True)
    return np.array([_FROM_SCALE[scale](_TO_SCALE[scale](x) + shift) for scale, x, shift in rows])


def _place(name: str) -> tuple[str, tuple[int, ...]]:
    return name.partition("[")[0], tuple(map(int, re.findall(r"\[(\d+)\]", name)))


def _is_as_fitted(errors: Covariance, values: dict[str, Any]) -> bool:
    try:
        now = [np.array(values[key], float)[place] for key, place in map(_place, errors.names)]
    except (KeyError, IndexError, ValueError):
        return False
    return bool(
        np.shape(now) == np.shape(errors.estimates)
        and np.allclose(now, errors.estimates, rtol=1e-6, atol=0)
    )


def _with(values: dict[str, Any], errors: list[Covariance], points: list[Floats]) -> dict[str, Any]:
    arrays: dict[str, Floats] = {}
    for each, point in zip(errors, points, strict=True):
        for (key, place), value in zip(map(_place, each.names), point, strict=True):
            array = arrays.setdefault(key, np.array(values[key], float))
            array[place] = value
            if key.endswith("_cov"):
                array[place[::-1]] = value
    return values | arrays
