"""A gamma or Weibull life, from ages at failure and ages of units that had not failed.

A failure at age t contributes the density f(t), and a unit still running the survival S(t). A unit
that came under observation at age e is known to have lasted that long, so its term is divided by
S(e).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator
from scipy import special

from ..._errors import InputError, brief
from ...core import BLUE, GREEN, ORANGE, Bools, Floats, Ints, parameter
from ...envs.two_unit import TwoUnitParams
from ..reading import BLANK, AnyCase, ReadOptions, Roles, Sheet, as_labels, counted
from . import checks
from .kind import Estimate, Kind, axis_label
from .likelihood import (
    LogLikelihood,
    Maximum,
    maximise,
    positive_interval,
    unidentified,
    with_gradient,
)
from .pooling import Pool, pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = ("life_shape", "life_scale")
_NODES = 4096
_CLEARLY_BETTER = 2.0  # a difference in log likelihood
_FLAGS = {"1": 1, "0": 0, "yes": 1, "no": 0, "true": 1, "false": 0, "y": 1, "n": 0}
_WORDS = dict.fromkeys(("failed", "failure", "fail", "broken", "dead"), 1) | dict.fromkeys(
    ("censored", "right-censored", "running", "suspended", "suspension", "working", "ok"), 0
)


class LifeOptions(ReadOptions):
    life_distribution: Annotated[Literal["gamma", "weibull"], AnyCase] | None = parameter(
        None, "The law to fit; else gamma"
    )
    failure: Annotated[tuple[str, ...], BeforeValidator(as_labels)] | None = parameter(
        None, "The words in the column `failed` that mean a failure; all others mean none"
    )


class Lives(NamedTuple):
    """Each array is (rows,)."""

    age: Floats
    failed: Bools
    units: Floats  # how many the row stands for
    entry: Floats
    unit: str | None


class Law(NamedTuple):
    """A law of life. Both functions take the shape, and ages in units of the scale."""

    name: str
    log_density: Callable[[float, Floats], Floats]
    log_survival: Callable[[float, Floats], Floats]


def _gamma_log_density(shape: float, ages: Floats) -> Floats:
    return np.asarray((shape - 1) * np.log(ages) - ages - special.gammaln(shape))


def _gamma_log_survival(shape: float, ages: Floats) -> Floats:
    failing = special.gammainc(shape, ages)
    logs = np.log1p(-np.minimum(failing, 0.5))
    old = failing > 0.5
    logs[old] = np.log(np.maximum(special.gammaincc(shape, ages[old]), 1e-300))
    return np.asarray(logs)


def _weibull_log_density(shape: float, ages: Floats) -> Floats:
    return np.asarray(np.log(shape) + (shape - 1) * np.log(ages) - ages**shape)


def _weibull_log_survival(shape: float, ages: Floats) -> Floats:
    return -(ages**shape)


_LAWS = {
    "gamma": Law("gamma", _gamma_log_density, _gamma_log_survival),
    "weibull": Law("Weibull", _weibull_log_density, _weibull_log_survival),
}


def _estimate(sheet: Sheet, given: Mapping[str, Any]) -> Estimate:
    options = sheet.options
    assert isinstance(options, LifeOptions)
    chosen = options.life_distribution or TwoUnitParams.parse(given).life_distribution
    lives = _read_lives(sheet, options)
    failures = lives.units[lives.failed].sum()
    if len(np.unique(lives.age[lives.failed])) < 2:
        reason = "all failures are at one age" if failures > 1 else "there is one failure"
        raise unidentified(" or ".join(_NAMES), reason if failures else "there are no failures")
    late = lives.units[lives.entry > 0].sum()
    sheet.notes.append(
        f"The fit rests on {counted(failures, 'failure')} and "
        f"{counted(lives.units.sum() - failures, 'unit')} that had not failed."
        + (f" Of all these, {late:,.0f} came under observation late." if late else "")
    )

    fits = {name: _fit_law(law, lives) for name, law in _LAWS.items()}
    sheet.notes.append(_comparison({name: top.value for name, (_, top) in fits.items()}, chosen))
    log_likelihood, top = fits[chosen]
    shape, scale = np.exp(top.point).tolist()
    expected_by = partial(_expected_failures, _LAWS[chosen], shape, scale, lives)
    tallies = checks.age_tallies(lives.age[lives.failed], lives.units[lives.failed], expected_by)
    return Estimate(
        values={"life_distribution": chosen, "life_shape": shape, "life_scale": scale},
        intervals={
            name: positive_interval(log_likelihood, top, index, name)
            for index, name in enumerate(_NAMES)
        },
        log_likelihood=top.value,
        time_unit=lives.unit,
        checked="the number of failures in each span of age",
        faults=[checks.oddest_tally(tallies)],
        events=failures,
        draw=partial(_draw, lives, {name: top for name, (_, top) in fits.items()}, chosen),
    )


def _read_lives(sheet: Sheet, options: LifeOptions) -> Lives:
    age, entry, unit = _ages(sheet)
    failed = _failures(sheet, options)
    count = sheet.numbers("count") if "count" in sheet else np.ones(len(sheet))
    sheet.refuse("count", (count < 0) | (count % 1 > 0), "should be a whole number of units")
    sheet.refuse("time", age < 0, "gives a negative age")
    sheet.refuse("entry", entry > age, "is after the row's time")
    kept = np.ones(len(sheet), np.bool_)
    useless = {
        "a blank time" + (" or start" if "start" in sheet else ""): np.isnan(age),
        "a blank for failed": failed == BLANK,
        "a blank count, or one of 0": ~(count > 0),
        "an age of 0": age == 0,
    }
    for what, rows in useless.items():
        sheet.note_rows(f"Left out {{}} with {what}", rows & kept)
        kept &= ~rows
    sheet.note_rows("Took {} with a blank entry as observed from new", np.isnan(entry) & kept)
    return Lives(age[kept], failed[kept] == 1, count[kept], np.nan_to_num(entry[kept]), unit)


def _ages(sheet: Sheet) -> tuple[Floats, Floats, str | None]:
    """Each row's age at its end and at its entry, and their unit."""
    times = {role: sheet.times(role) for role in ("time", "start", "entry") if role in sheet}
    end = times["time"]
    if end.are_dates and "start" not in sheet:
        raise InputError(
            "time holds dates, but a life needs an age; name the column of the dates at which "
            "the units were new with --column start=NAME"
        )
    for role, other in times.items():
        if other.are_dates != end.are_dates and not np.isnan(other.values).all():
            raise InputError(f"time and {role} should both be dates, or both be numbers")
    start = times["start"].values if "start" in sheet else 0.0
    if "entry" not in sheet:
        return end.values - start, np.zeros(len(sheet)), end.unit
    if "start" not in sheet:
        sheet.refuse("entry", times["entry"].values < 0, "is negative")
    # A unit that was new after the records began has been observed all its life.
    return end.values - start, np.maximum(times["entry"].values - start, 0.0), end.unit


def _failures(sheet: Sheet, options: LifeOptions) -> Ints:
    """1 for a failure, 0 for none, or BLANK."""
    if options.failure is not None:
        return sheet.words("failed", dict.fromkeys(options.failure, 1), otherwise=0)
    heading = sheet.headings["failed"]
    # Under "censored", some write 1 for a unit that is still running, and some for a failure.
    is_reversed = any(stem in heading.lower() for stem in ("censor", "suspen", "surviv"))
    try:
        return sheet.words("failed", _WORDS if is_reversed else _FLAGS | _WORDS)
    except InputError as error:
        raise InputError(
            f"{error}. Or say what means a failure in {brief(heading)} with --option failure=VALUE"
        ) from None


def _fit_law(law: Law, lives: Lives) -> tuple[LogLikelihood, Maximum]:
    def pooled(ages: Floats, rows: Bools) -> Pool:
        return pool(ages[rows], _NODES, counts=lives.units[rows])

    failing, running = pooled(lives.age, lives.failed), pooled(lives.age, ~lives.failed)
    entering = pooled(lives.entry, lives.entry > 0)

    def value_at(logs: Floats) -> float:
        shape, scale = np.exp(logs)
        value = failing.weights[0] @ (law.log_density(shape, failing.nodes / scale) - logs[1])
        value += running.weights[0] @ law.log_survival(shape, running.nodes / scale)
        value -= entering.weights[0] @ law.log_survival(shape, entering.nodes / scale)
        return float(value)

    failures = lives.units[lives.failed].sum()
    # Both laws are exponential at a shape of 1, and that has a closed form.
    time_seen = max(lives.units @ (lives.age - lives.entry), lives.age.max() / 100)
    start = np.log([1.0, time_seen / failures])
    log_likelihood = with_gradient(value_at)
    return log_likelihood, maximise(log_likelihood, start, np.eye(2) / math.sqrt(failures))


def _comparison(log_likelihoods: dict[str, float], chosen: str) -> str:
    better, worse = sorted(log_likelihoods, key=log_likelihoods.__getitem__, reverse=True)
    lead = log_likelihoods[better] - log_likelihoods[worse]
    sentence = (
        f"The {_LAWS[better].name} law fits better: its log likelihood is "
        f"{log_likelihoods[better]:.2f}, against {log_likelihoods[worse]:.2f}"
    )
    sentence += "." if lead > _CLEARLY_BETTER else ", which is too close to tell them apart."
    if better != chosen:
        sentence += f" To fit it, give --option life_distribution={better}."
    return sentence


def _expected_failures(law: Law, shape: float, scale: float, lives: Lives, age: float) -> float:
    """The hazard that the units met while they were observed, up to `age`."""
    hazard = 0.0
    for sign, ages in ((1, lives.age), (-1, lives.entry)):
        capped = np.minimum(ages, age)
        nodes, (weights,) = pool(capped[capped > 0], _NODES, counts=lives.units[capped > 0])
        hazard -= sign * float(weights @ law.log_survival(shape, nodes / scale))
    return hazard


def _kaplan_meier(lives: Lives) -> tuple[Floats, Floats]:
    """The ages at failure, and the estimated share of units that outlast each."""
    ages, index = np.unique(lives.age[lives.failed], return_inverse=True)
    failures = np.bincount(index, lives.units[lives.failed])

    def count_below(values: Floats) -> Floats:
        order = np.argsort(values)
        return np.append(0.0, np.cumsum(lives.units[order]))[np.searchsorted(values[order], ages)]

    at_risk = np.maximum(count_below(lives.entry) - count_below(lives.age), failures)
    return ages, np.cumprod(1 - failures / at_risk, dtype=np.float64)


def _draw(lives: Lives, tops: dict[str, Maximum], chosen: str, figure: Figure) -> None:
    axes = figure.subplots()
    youngest, oldest = lives.entry.min(), lives.age.max()
    ages, lasting = _kaplan_meier(lives)
    stride = -(-len(ages) // 2000)
    steps = [youngest, *ages[::stride], oldest], [0, *(1 - lasting[::stride]), 1 - lasting[-1]]
    axes.step(*steps, where="post", color=BLUE, label="records (Kaplan-Meier)")
    grid = np.linspace(youngest, oldest, 300)
    for name, top in tops.items():
        shape, scale = np.exp(top.point)
        logs = _LAWS[name].log_survival(shape, grid / scale)
        style = {"color": ORANGE, "lw": 2} if name == chosen else {"color": GREEN, "ls": "--"}
        label = f"{_LAWS[name].name}, {'fitted' if name == chosen else 'for comparison'}"
        axes.plot(grid, -np.expm1(logs - logs[0]), label=label, **style)
    among = f", of those that reach age {youngest:g}" if youngest else ""
    axes.set(xlabel=axis_label("age", lives.unit), ylabel=f"share failed{among}")
    axes.set(title="Failures by age")
    axes.legend(loc="upper left")


LIVES = Kind(
    "TwoUnit",
    TwoUnitParams,
    _NAMES,
    Roles(("time", "failed"), ("count", "entry", "start")),
    LifeOptions,
    _estimate,
)
