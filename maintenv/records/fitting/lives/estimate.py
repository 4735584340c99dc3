"""The fit of a law of life, its check against the records, and its plot."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ...._errors import InputError
from ....core import BLUE, GREEN, ORANGE, Floats, number
from ....envs.two_unit import TwoUnitParams
from ...reading import Sheet
from .. import checks
from ..kind import Estimate, Kind, axis_label, covariance_of, curve_of
from ..likelihood import (
    Maximum,
    contour_of,
    maximise,
    pool,
    positive_interval,
    unidentified,
    with_gradient,
)
from .laws import LAWS, NODES, Lives, fit_law, log_chance_between
from .table import LIFE_ROLES, LifeOptions, read_lives

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = ("life_shape", "life_scale")
_CLEARLY_BETTER = 2.0  # a difference in log likelihood
_SPANS = 6  # of age, in the check of failures that lie between inspections
_LEAST_GAIN = 0.005  # in log likelihood for each failure, that matters
_MOST_AGES, _TURNBULL_STEPS = 2000, 500


def estimate_life(
    sheet: Sheet, given: Mapping[str, Any], usual_law: Callable[[Lives], str] = lambda _: "gamma"
) -> Estimate:
    options = sheet.options
    assert isinstance(options, LifeOptions)
    lives, overview, unit, *_ = read_lives(sheet)
    chosen = options.life_distribution or given.get("life_distribution") or usual_law(lives)
    _check_enough(lives)
    log_likelihood, top = fit_law(LAWS[chosen], lives)
    intervals = {
        name: positive_interval(log_likelihood, top, index, name)
        for index, name in enumerate(_NAMES)
    }
    tops = {chosen: top}
    for other in LAWS.keys() - {chosen}:
        with suppress(InputError):
            tops[other] = fit_law(LAWS[other], lives)[1]
            sheet.notes.append(
                _comparison({name: each.value for name, each in tops.items()}, chosen)
            )
    shape, scale = np.exp(top.point).tolist()

    def hazard_by(ages: Floats) -> Floats:
        return -LAWS[chosen].log_survival(shape, ages / scale)

    ages, lasting = share_lasting(lives)
    fitted = -np.expm1(hazard_by(lives.entry.min(keepdims=True)) - hazard_by(ages))
    values = dict(zip(_NAMES, (shape, scale), strict=True))
    check = _check_between if lives.is_between.any() else _check_exact
    return Estimate(
        values={"life_distribution": chosen, "life_shape": shape, "life_scale": scale},
        intervals=intervals,
        covariance=covariance_of(
            values, "log", top.spread, np.exp(contour_of(log_likelihood, top))
        ),
        log_likelihood=top.value,
        overview=overview,
        time_unit=unit,
        oldest=float(lives.age.max()),
        checked="the number of failures in each span of age",
        faults=[check(lives, hazard_by)],
        events=lives.units[lives.failed].sum(),
        draw=partial(_draw, lives, tops, chosen, unit),
        curve=curve_of((axis_label("age", unit), "share failed"), ages, 1 - lasting, fitted),
    )


def weibull_unless_worse(lives: Lives) -> str:
    """The usual law of reliability, unless the gamma law fits clearly better."""
    _check_enough(lives)
    weibull, gamma = (fit_law(LAWS[name], lives)[1].value for name in ("weibull", "gamma"))
    return "gamma" if gamma - weibull > _CLEARLY_BETTER else "weibull"


def _check_enough(lives: Lives) -> None:
    """Where one age fits every row, ever narrower laws fit ever better."""
    if not lives.failed.any():
        raise unidentified(" or ".join(_NAMES), "there are no failures")
    known_to_work = np.where(lives.failed, lives.last_ok, lives.age).max()
    if known_to_work <= lives.age[lives.failed].min():
        reason = "there is one failure" if lives.units[lives.failed].sum() == 1 else ""
        reason = (
            reason or f"all failures {'may be' if lives.is_between.any() else 'are'} at one age"
        )
        raise unidentified(" or ".join(_NAMES), f"{reason}, and no unit is known to outlast it")


def _comparison(log_likelihoods: dict[str, float], chosen: str) -> str:
    better, worse = sorted(log_likelihoods, key=log_likelihoods.__getitem__, reverse=True)
    lead = log_likelihoods[better] - log_likelihoods[worse]
    sentence = (
        f"The {LAWS[better].name} law fits better: its log likelihood is "
        f"{log_likelihoods[better]:.2f}, against {log_likelihoods[worse]:.2f}"
    )
    sentence += "." if lead > _CLEARLY_BETTER else ", which is too close to tell them apart."
    if better != chosen:
        sentence += f" To fit it, give --option life_distribution={better}."
    return sentence


def _check_exact(lives: Lives, hazard_by: Callable[[Floats], Floats]) -> str | None:
    def expected_by(age: float) -> float:
        """The hazard that the units met while they were observed, up to `age`."""
        hazard = 0.0
        for sign, ages in ((1, lives.age), (-1, lives.entry)):
            capped = np.minimum(ages, age)
            nodes, (weights,) = pool(capped[capped > 0], NODES, counts=lives.units[capped > 0])
            hazard += sign * float(weights @ hazard_by(nodes))
        return hazard

    failures = lives.only(lives.failed)
    return checks.oddest_tally(checks.age_tallies(failures.age, failures.units, expected_by))


def _check_between(lives: Lives, hazard_by: Callable[[Floats], Floats]) -> str | None:
    """A likelihood ratio test, against the fitted hazard times a factor for each span of age."""
    failures = lives.only(lives.failed)
    order = np.argsort(failures.age)
    shares = np.cumsum(failures.units[order]) / failures.units.sum()
    cuts = np.unique(failures.age[order][np.searchsorted(shares, np.arange(1, _SPANS) / _SPANS)])
    cuts = cuts[cuts < lives.age.max()]
    edges = np.array([0.0, *hazard_by(cuts), math.inf])

    def in_spans(ages: Floats) -> Floats:
        """(ages, spans): the fitted hazard up to each age, split by span."""
        return np.asarray(np.clip(hazard_by(ages)[:, None], edges[:-1], edges[1:]) - edges[:-1])

    dated = lives.only(~lives.is_between)
    exposure = dated.units @ in_spans(dated.age) - lives.units @ in_spans(lives.entry)
    exact = np.bincount(np.searchsorted(cuts, dated.age), dated.units * dated.failed, len(cuts) + 1)
    starts, ends, found = lives.intervals()
    to_start, to_end = in_spans(starts), in_spans(ends)

    def value_at(logs: Floats) -> float:
        factors = np.exp(logs)
        between = log_chance_between(-to_start @ factors, -to_end @ factors)
        return float(exact @ logs - exposure @ factors + found @ between)

    fitted, count = np.zeros(len(cuts) + 1), failures.units.sum()
    free = maximise(with_gradient(value_at), fitted, np.eye(len(fitted)) / math.sqrt(count))
    gain = free.value - value_at(fitted)
    if special.chdtrc(max(len(cuts), 1), 2 * gain) > checks.CHANCE or gain < _LEAST_GAIN * count:
        return None
    worst = int(np.argmax(np.abs(free.point) / free.errors))
    start, *end = (number(age, 4) for age in [0.0, *cuts][worst : worst + 2])
    span = f"at ages from {start} to {end[0]}" if end else f"after age {start}"
    return f"The records have {'more' if free.point[worst] > 0 else 'fewer'} failures {span}."


def share_lasting(lives: Lives) -> tuple[Floats, Floats]:
    """Ages, and the share of units that outlast each, with no law assumed.

    This is Turnbull's (1976) estimate, which for exact failures is that of Kaplan and Meier. It
    shares each failure out over the ages at which it may have come, until the shares settle.
    """
    failures, survivors = lives.only(lives.failed), lives.only(~lives.failed)
    ages = np.unique(failures.age)
    ages = np.unique(np.append(ages[:: -(-len(ages) // _MOST_AGES)], ages[-1]))
    count = len(ages)

    def beyond(ends: Floats, units: Floats) -> Floats:
        """The units whose `ends` lie at or after each of `ages`."""
        passed = np.bincount(np.searchsorted(ages, ends, "right"), units, count + 1)
        return np.cumsum(passed[::-1], dtype=np.float64)[::-1][1:]

    watched = beyond(survivors.age, survivors.units) - beyond(lives.entry, lives.units)
    stop = np.searchsorted(ages, failures.age) + 1
    first = np.minimum(np.searchsorted(ages, failures.last_ok, "right"), stop - 1)
    lasting = np.linspace(1, 0, count + 2)[1:-1]
    for _ in range(_TURNBULL_STEPS if lives.is_between.any() else 1):
        chances = np.maximum(-np.diff(lasting, prepend=1.0), 1e-12)
        below = np.append(0.0, np.cumsum(chances))
        weights = failures.units / (below[stop] - below[first])
        changes = np.bincount(first, weights, count + 1) - np.bincount(stop, weights, count + 1)
        failing = chances * np.maximum(np.cumsum(changes)[:-1], 0.0)
        at_risk = np.maximum(watched + np.cumsum(failing[::-1])[::-1], failing)
        lasting = np.cumprod(1 - failing / np.maximum(at_risk, 1e-300))
    return ages, lasting


def _draw(
    lives: Lives, tops: dict[str, Maximum], chosen: str, unit: str | None, figure: Figure
) -> None:
    axes = figure.subplots()
    youngest, oldest = lives.entry.min(), lives.age.max()
    ages, lasting = share_lasting(lives)
    steps = [youngest, *ages, oldest], [0, *(1 - lasting), 1 - lasting[-1]]
    method = "Turnbull" if lives.is_between.any() else "Kaplan-Meier"
    axes.step(*steps, where="post", color=BLUE, label=f"records ({method})")
    grid = np.linspace(youngest, oldest, 300)
    for name, top in tops.items():
        shape, scale = np.exp(top.point)
        logs = LAWS[name].log_survival(shape, grid / scale)
        style = {"color": ORANGE, "lw": 2} if name == chosen else {"color": GREEN, "ls": "--"}
        label = f"{LAWS[name].name}, {'fitted' if name == chosen else 'for comparison'}"
        axes.plot(grid, -np.expm1(logs - logs[0]), label=label, **style)
    among = f", of those that reach age {youngest:g}" if youngest else ""
    axes.set(xlabel=axis_label("age", unit), ylabel=f"share failed{among}")
    axes.set(title="Failures by age")
    axes.legend(loc="upper left")


LIVES = Kind("TwoUnit", TwoUnitParams, _NAMES, LIFE_ROLES, LifeOptions, estimate_life)
