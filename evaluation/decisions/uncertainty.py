"""How far a decision moves under the errors of its fit, and what a wrong fit would cost.

The problem is solved again under other parameters. For a fit of two numbers these lie on the 95%
contour of the likelihood, and a figure's range over them is its profile-likelihood interval. For
any other fit they are drawn from the estimates' normal law. The regret always comes from draws.
A slow planner gets fewer of both, in an order of which every beginning is evenly spread.
"""

import copy
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from maintenv.agents import Planner, TimeLimit, summary_label
from maintenv.config import Covariance, FitTable
from maintenv.core import Floats, InputError, Problem, Table, number, task

from ..scoring.evaluate import gap_alone

_DRAWS, _FEWEST_SOLVES = 256, 8
_ENOUGH_FOR_QUANTILES = 64
_SECONDS_ON_THE_CONTOUR, _SECONDS = 8.0, 16.0
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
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
        figures = _figures(planner)
        rows = [
            (summary_label(planner.problem, name), *map(_shown, (figures[name], *ends)))
            for name, ends in self.intervals.items()
        ]
        regret = (
            f"If the fit is off, following this policy loses {number(self.regret, 3)} "
            f"({planner.objective.unit}) on average."
        )
        columns = ("", "as fitted", "95% from", "to")
        return Table("How sure it is", columns, rows, " ".join([regret, *self.notes]))


def _shown(figure: float | None) -> str:
    return "never" if figure is None else number(figure, 5)


def uncertainty_of(
    planner: Planner, table: FitTable | None, solver: Callable[[Problem[Any]], Planner]
) -> Uncertainty:
    """Solve again under parameters that are drawn from the fit."""
    problem = planner.problem
    if problem.draw_size:
        raise InputError("--uncertainty is for one set of parameters, so leave out ranges")
    values = problem.params.as_json()
    errors, notes = _errors_of(table, values)

    def solved(points: list[Floats]) -> Planner | None:
        try:
            return solver(type(problem)(problem.params_type.parse(_with(values, errors, points))))
        except InputError:  # such as a life too long for the period
            return None

    limit = TimeLimit(_SECONDS)
    with task("solving under the fit's errors", None):
        contour = _in_time(map(solved, _contour(errors)), TimeLimit(_SECONDS_ON_THE_CONTOUR))
        on_contour = [each and _figures(each) for each in contour]
        drawn, failures = [], 0
        regrets: list[float] = []
        for other in _in_time(map(solved, _draws(errors)), limit):
            if other is None:
                failures += 1
                continue
            drawn.append(_figures(other))
            if (earned := planner.value_under(other)) is not None:
                regrets.append(max(other.value - earned, 0.0))
            elif len(regrets) < _SIMULATED_DRAWS:
                regrets.append(gap_alone(planner, other, _EPISODES, seed=len(regrets)))
    if failures >= len(drawn):
        raise InputError("the fit is so unsure that most of its draws pass the problem's limits")
    notes.insert(0, f"That is from {len(regrets)} draws of the parameters.")
    if failures:
        notes.append(f"{failures} more passed the problem's limits, so the fit is less sure still.")
    is_profile = bool(on_contour) and all(on_contour)
    others = [each for each in on_contour if each] if is_profile else drawn
    intervals = {
        name: _interval(own, [each.get(name) for each in others], is_profile)
        for name, own in _figures(planner).items()
    }
    return Uncertainty(intervals, max(float(np.mean(regrets)), 0.0), notes)


def _errors_of(
    table: FitTable | None, values: dict[str, Any]
) -> tuple[list[Covariance], list[str]]:
    """Those of the fits whose values still stand, and a note on each of the others."""
    errors = [fit.covariance for fit in (table.fits if table else ()) if fit.covariance]
    edited = [each for each in errors if not _is_as_fitted(each, values)]
    if len(edited) == len(errors):
        raise InputError(
            "--uncertainty needs a config that `maintenv fit --out` wrote, with its fitted values "
            "as they were"
        )
    names = (_path(each.names[0])[0] for each in edited)
    notes = [f"{name} is no longer as fitted, and is taken as sure." for name in names]
    return [each for each in errors if each not in edited], notes


def _in_time(planners: Iterator[Planner | None], limit: TimeLimit) -> Iterator[Planner | None]:
    for count, planner in enumerate(planners, 1):
        yield planner
        if count >= _FEWEST_SOLVES and limit.is_up():
            return


def _contour(errors: list[Covariance]) -> list[list[Floats]]:
    points = errors[0].contour if len(errors) == 1 else []
    turns = np.argsort(np.argsort(np.arange(len(points)) * _GOLDEN_RATIO % 1))
    return [[np.array(points[turn])] for turn in turns]


def _figures(planner: Planner) -> dict[str, float | None]:
    """Some summaries write never as a word."""
    summary = {name: None if each == "never" else each for name, each in planner.summary().items()}
    return {"value": planner.value} | {n: x for n, x in summary.items() if not isinstance(x, str)}


def _interval(own: float | None, others: list[float | None], whole: bool) -> list[float | None]:
    """The `whole` range of a figure's other values, or else their middle 95%. None is never."""
    figures = np.array([np.inf if each is None else each for each in (own, *others)])
    low, high = figures.min(), figures.max()
    if not whole and len(others) >= _ENOUGH_FOR_QUANTILES:
        low, high = np.quantile(figures, [0.025, 0.975], method="nearest")
    elif not whole and np.isfinite(high):  # the range of a few draws falls short of 95%
        reach = _Z_95 * figures[1:].std(ddof=1)
        low, high = figures[1:].mean() - reach, figures[1:].mean() + reach
        low = max(low, 0.0) if figures.min() >= 0 else low
    ends = min(low, figures[0]), max(high, figures[0])
    return [float(end) if np.isfinite(end) else None for end in ends]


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


def _path(name: str) -> list[Any]:
    """The keys and indices in such a name as "kinds[0].rates[2][1]"."""
    return [int(part) if part.isdigit() else part for part in re.findall(r"\w+", name)]


def _is_as_fitted(errors: Covariance, values: dict[str, Any]) -> bool:
    try:
        now: list[Any] = [reduce(getitem, _path(name), values) for name in errors.names]
        return all(
            math.isclose(*pair, rel_tol=1e-6) for pair in zip(now, errors.estimates, strict=True)
        )
    except (LookupError, TypeError):
        return False


def _with(values: dict[str, Any], errors: list[Covariance], points: list[Floats]) -> dict[str, Any]:
    changed: Any = copy.deepcopy(values)
    for each, point in zip(errors, points, strict=True):
        for path, value in zip(map(_path, each.names), point.tolist(), strict=True):
            reduce(getitem, path[:-1], changed)[path[-1]] = value
            if path[0].endswith("_cov"):  # which is symmetric
                changed[path[0]][path[2]][path[1]] = value
    return dict(changed)
