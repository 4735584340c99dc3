"""A chain of several hidden levels behind a unit's sensors, and a health index for an `Asset`.

The unit starts at the best level, moves down one at a time, and fails only from the last. Each
level has a mean of its own for the readings, and all share one covariance. EM (Baum and Welch) fits
them on a grid of periods. The expected time at each level comes exactly from one matrix exponential
(Van Loan, 1978), so a period may hold several moves.

The *health index* is the weighted sum of the readings that best tells the levels apart (Fisher's
discriminant), in units of its own scatter. Cut into bands, it gives the asset's reports.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy import linalg, special

from ...core import (
    BLUE,
    ORANGE,
    Bools,
    Floats,
    InputError,
    Ints,
    Real,
    Whole,
    compiled,
    normalised,
    parameter,
    transition_matrix,
)
from ..reading import Sheet, counted
from ..two_unit_log import FAILED, MonitoringOptions, TwoUnitLog, reading_roles
from . import checks
from .kind import Estimate, axis_label, covariance_of, curve_of
from .likelihood import Z95
from .lives.estimate import share_lasting
from .lives.laws import Lives
from .monitoring import checked_entries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LEVELS = 20
_LEVELS_TRIED = (2, 3, 4, 6, 8)  # more fit the scatter between units, and decide no better
_MOST_PERIODS = 5_000_000
_EM_STEPS, _SETTLED = 150, 1e-5  # a gain in log likelihood for each sample
_BAND, _MOST_BANDS, _MARGIN = 0.5, 40, 2.0  # in units of the index's scatter
_LEAST_CHANCE = 1e-9  # of a report, so that no reading is impossible


class SensorOptions(MonitoringOptions):
    levels: Annotated[Whole, Field(ge=2, le=MAX_LEVELS)] | None = parameter(
        None, "The hidden levels before failure; else chosen by the information criterion"
    )
    index: tuple[Real, ...] | None = parameter(None, "Each reading's weight in the health index")
    bands: tuple[Real, ...] | None = parameter(None, "The indices at which one report ends")


class Grid(NamedTuple):
    """Lives, period by period. Each has a step for its start, and one for each period's end."""

    is_first: Bools  # (steps,)
    fails: Bools  # (steps,), whether the life ends in a failure in the period that follows
    sample: Ints  # (steps,), a row of `readings`, or -1
    readings: Floats  # (samples, readings)


class _Chain(NamedTuple):
    """Level 0 is the last before failure."""

    rates: Floats  # (levels,), out of each in a period
    means: Floats  # (levels, readings)
    covariance: Floats


class _Expected(NamedTuple):
    log_likelihood: float
    weights: Floats  # (samples, levels)
    exits: Floats  # (levels,)
    exposures: Floats  # (levels,), in periods


def usual_interval(log: TwoUnitLog, is_read: Bools) -> float:
    life = np.cumsum(log.is_fresh)[is_read]
    waits = np.diff(log.age[is_read])[np.diff(life) == 0]
    waits = waits[waits > 0] if waits.any() else log.age[log.age > 0]
    return float(f"{np.median(waits):.9g}")


def grid_of(log: TwoUnitLog, is_read: Bools, period: float) -> Grid:
    """A failure lies in the period that it ends. Of two samples in one period, the later counts."""
    life, failed = np.cumsum(log.is_fresh) - 1, log.event == FAILED
    step = np.where(failed, np.ceil(log.age / period - 1e-9) - 1, np.rint(log.age / period)).clip(0)
    if (
        step_count := np.maximum.reduceat(step, np.flatnonzero(log.is_fresh)) + 1
    ).sum() > _MOST_PERIODS:
        raise InputError(
            f"these lives span more than {_MOST_PERIODS:,} periods; give a longer period"
        )
    step_count[life[failed]] = step[failed] + 1
    firsts = np.append(0, np.cumsum(step_count)).astype(np.int64)
    places = firsts[life] + np.minimum(step, step_count[life] - 1).astype(np.int64)
    is_first, fails = np.zeros((2, firsts[-1]), np.bool_)
    is_first[firsts[:-1]], fails[places[failed]] = True, True
    entry = np.full(firsts[-1], -1)
    entry[places[is_read]] = np.flatnonzero(is_read)
    sample = np.where(entry >= 0, np.cumsum(entry >= 0) - 1, -1)
    return Grid(is_first, fails, sample, log.readings[entry[entry >= 0]])


@compiled
def _forward_backward(
    grid: Grid, moves: Floats, failing: Floats, densities: Floats, weights: Floats, pairs: Floats
) -> float:
    """Fill each sample's `weights`, and add to `pairs` each move's expected count over its chance.

    The last column of `pairs` is for failures. Gives the log likelihood, less the densities' scale.
    """
    steps, levels = len(grid.sample), len(moves)
    forward, scales, seen = np.zeros((steps, levels)), np.ones(steps), np.ones(levels)
    log_likelihood = 0.0
    for step in range(steps):
        for level in range(levels):
            chance = 1.0 * (level == levels - 1) if grid.is_first[step] else 0.0
            for before in range(level, 0 if grid.is_first[step] else levels):
                chance += forward[step - 1, before] * moves[before, level]
            forward[step, level] = chance * (densities[grid.sample[step], level] + 1e-200)
        scales[step] = forward[step].sum()
        forward[step] /= scales[step]
        log_likelihood += math.log(scales[step])
    backward = np.ones(levels)
    for step in range(steps - 1, -1, -1):
        if grid.fails[step]:
            chance = (forward[step] * failing).sum() + 1e-300
            backward[:] = failing / chance
            pairs[:, levels] += forward[step] / chance
            log_likelihood += math.log(chance)
        elif step == steps - 1 or grid.is_first[step + 1]:
            backward[:] = 1.0
        else:
            for level in range(levels):
                density = densities[grid.sample[step + 1], level] + 1e-200
                seen[level] = backward[level] * density / scales[step + 1]
            for before in range(levels):
                backward[before] = 0.0
                for level in range(before + 1):
                    backward[before] += moves[before, level] * seen[level]
                    pairs[before, level] += forward[step, before] * seen[level]
        if grid.sample[step] >= 0:
            for level in range(levels):
                weights[grid.sample[step], level] = forward[step, level] * backward[level]
    return log_likelihood


def _expected(chain: _Chain, grid: Grid) -> _Expected:
    """EM's E step."""
    levels, factor = len(chain.rates), np.linalg.cholesky(chain.covariance)
    scores, centres = (np.linalg.solve(factor, each.T).T for each in (grid.readings, chain.means))
    logs = scores @ centres.T - 0.5 * (centres**2).sum(axis=1)
    tops = logs.max(axis=1, keepdims=True)
    scale = tops.sum() - 0.5 * (scores**2).sum()
    scale -= len(logs) * np.log(factor.diagonal() * math.sqrt(2 * math.pi)).sum()
    densities = np.vstack([np.exp(logs - tops), np.ones(levels)])  # the last row is for no sample

    rates = np.diag(chain.rates, -1)
    moves = transition_matrix(rates, 1.0)
    weights, pairs = np.zeros_like(logs), np.zeros((levels, levels + 1))
    value = _forward_backward(
        grid, moves[1:, 1:].copy(), moves[1:, 0].copy(), densities, weights, pairs
    )
    generator, counts = rates - np.diag(rates.sum(axis=1)), np.zeros_like(rates)
    counts[1:] = np.roll(pairs, 1, axis=1)
    size = counts.max()  # scaled down, so that the exponential loses no digits
    integrals = size * linalg.expm_frechet(generator.T, counts / size, compute_expm=False)
    exits = chain.rates * integrals.diagonal(-1)
    return _Expected(value + scale, weights, exits, integrals.diagonal()[1:])


def _fitted_chain(grid: Grid, levels: int) -> tuple[_Chain, _Expected]:
    """EM starts as if each level took an equal share of every life."""
    life = np.cumsum(grid.is_first) - 1
    lengths, step = np.bincount(life), np.arange(len(life))
    usual = np.where(
        np.bincount(life, grid.fails) > 0, lengths, np.maximum(lengths, lengths.mean())
    )
    shares = (step - np.flatnonzero(grid.is_first)[life]) / usual[life]
    level = levels - 1 - (levels * shares[grid.sample >= 0]).astype(np.int64)
    rates = np.full(levels, levels * grid.fails.sum() / len(life))
    expected = _Expected(-np.inf, np.eye(levels)[level] + 1e-3, rates, np.ones(levels))
    for _ in range(_EM_STEPS):
        totals = expected.weights.sum(axis=0) + 1e-9
        means = expected.weights.T @ grid.readings / totals[:, None]
        squares = (grid.readings.T * expected.weights.sum(axis=1)) @ grid.readings
        covariance = (squares - (means.T * totals) @ means) / totals.sum()
        rates = np.clip(expected.exits / np.maximum(expected.exposures, 1e-9), 1e-9, 10.0)
        chain, before = _Chain(rates, means, covariance), expected.log_likelihood
        expected = _expected(chain, grid)
        if expected.log_likelihood - before < _SETTLED * len(grid.readings):
            break
    return chain, expected


def _log_rate_spread(chain: _Chain, grid: Grid) -> Floats:
    """A factor of the covariance of the log rates, with the readings' law held still."""

    def score(logs: Floats) -> Floats:
        expected = _expected(chain._replace(rates=np.exp(logs)), grid)
        return np.asarray(expected.exits - np.exp(logs) * expected.exposures)

    logs, step = np.log(chain.rates), 1e-3
    slopes = (
        np.array([score(logs) - score(logs + step * each) for each in np.eye(len(logs))]) / step
    )
    curvatures, directions = np.linalg.eigh((slopes + slopes.T) / 2)
    return np.asarray(directions / np.sqrt(np.maximum(curvatures, 0.25)))


def _health_index(chain: _Chain, shares: Floats) -> Floats:
    """Each reading's weight. A healthier unit has the higher index."""
    centred = chain.means - shares @ chain.means
    weights = linalg.eigh((centred.T * shares) @ centred, chain.covariance)[1][:, -1]
    return np.asarray(weights * (1 if (chain.means[-1] - chain.means[0]) @ weights > 0 else -1))


def _reports(
    options: SensorOptions, chain: _Chain, expected: _Expected, centre: Floats
) -> tuple[Floats, Floats]:
    """The weights of the health index and the edges of its bands, unless the options give them."""
    index = _health_index(chain, normalised(expected.weights.sum(axis=0)))
    if options.index and (len(options.index) != len(index) or not any(options.index)):
        raise InputError(f"--option index: should have a weight for each of {len(index)} readings")
    index = np.array(options.index or index)
    if options.bands:
        return index, np.sort(options.bands)
    means, scatter = (chain.means + centre) @ index, math.sqrt(index @ chain.covariance @ index)
    count = math.ceil((np.ptp(means) / scatter + 2 * _MARGIN) / _BAND) + 1
    ends = means.min() - _MARGIN * scatter, means.max() + _MARGIN * scatter
    return index, np.linspace(*ends, min(count, _MOST_BANDS - 1))


def estimate_sensors(sheet: Sheet, given: Mapping[str, Any]) -> Estimate:
    options = sheet.options
    assert isinstance(options, SensorOptions)
    log, entries = checked_entries(sheet)
    period = float(given.get("period") or usual_interval(log, entries.is_read))
    grid = grid_of(log, entries.is_read, period)
    centre, size = grid.readings.mean(axis=0), grid.readings.shape[1]
    grid = grid._replace(readings=grid.readings - centre)  # or the squares would lose their digits

    def criterion(fitted: tuple[_Chain, _Expected]) -> float:
        unknowns = len(fitted[0].rates) * (size + 1)
        return float(2 * fitted[1].log_likelihood - unknowns * math.log(len(grid.readings)))

    tried = [options.levels] if options.levels else _LEVELS_TRIED
    chain, expected = max((_fitted_chain(grid, levels) for levels in tried), key=criterion)
    levels, failures = len(chain.rates), int(grid.fails.sum())
    index, bands = _reports(options, chain, expected, centre)
    means, scatter = (chain.means + centre) @ index, math.sqrt(index @ chain.covariance @ index)
    scores = (bands - means[[0, *range(levels)], None]) / scatter
    chances = np.diff(special.ndtr(scores), prepend=0, append=1)
    errors = normalised(np.maximum(chances, _LEAST_CHANCE))
    sheet.settled |= {"levels": levels, "index": index.tolist(), "bands": bands.tolist()}
    terms = ", ".join(
        f"{w:.3g} for {sheet.headings[r]!r}"
        for w, r in zip(index, reading_roles(sheet), strict=True)
    )
    sheet.notes.append(
        f"The fit rests on {counted(len(grid.readings), 'sample')} and "
        f"{counted(failures, 'failure')}. It has {levels} levels before failure; --option levels "
        f"changes that. The reports are {len(bands) + 1} bands of a health index, whose weights "
        f"are {terms}."
    )

    rates, spread = chain.rates / period, _log_rate_spread(chain, grid)
    ends = np.zeros((levels + 1, levels + 1, 2))
    ends[range(1, levels + 1), range(levels)] = rates[:, None] * np.exp(
        Z95 * np.linalg.norm(spread, axis=1)[:, None] * [-1, 1]
    )
    lives = _lives_of(log)
    hazard_by = partial(_hazard_by, np.diag(rates, -1))
    ages, lasting = share_lasting(lives)
    labels = axis_label("age", log.timeline.unit), "share failed"
    curve = curve_of(labels, ages, 1 - lasting, -np.expm1(-hazard_by(ages)))
    ended = lives.only(lives.failed)
    tallies = checks.age_tallies(
        ended.age, ended.units, lambda age: float(hazard_by(np.minimum(lives.age, age)).sum())
    )
    return Estimate(
        values={
            "rates": np.diag(rates, -1).tolist(),
            "inspection_error": [[float(f"{each:.4g}") for each in row] for row in errors],
        },
        intervals={"rates": ends.tolist()},
        covariance=covariance_of(
            {f"rates[{level + 1}][{level}]": rates[level] for level in range(levels)}, "log", spread
        ),
        log_likelihood=expected.log_likelihood,
        overview=log.overview,
        time_unit=log.timeline.unit,
        oldest=float(log.age.max()),
        checked="the number of failures in each span of age",
        faults=[checks.oddest_tally(tallies)],
        events=failures,
        draw=partial(_draw, curve, grid, (grid.readings + centre) @ index, means, period),
        curve=curve,
        usual_gap=period,
        unknowns=levels * size + size * (size + 1) // 2,
    )


def _lives_of(log: TwoUnitLog) -> Lives:
    last = np.roll(log.is_fresh, -1) & (log.age > 0)
    age = log.age[last]
    return Lives(age, log.event[last] == FAILED, age * 0 + 1, age * 0, age, log.timeline.rows[last])


def _hazard_by(rates: Floats, ages: Floats) -> Floats:
    knots = np.linspace(0, max(ages.max(), 1e-300), 200)
    moves, chances, lasting = transition_matrix(rates, knots[1]), np.eye(len(rates))[-1], []
    for _ in knots:
        lasting.append(chances[1:].sum())
        chances = chances @ moves
    return np.interp(ages, knots, -np.log(np.maximum(lasting, 1e-300)))


def _draw(
    curve: Any, grid: Grid, index: Floats, means: Floats, period: float, figure: Figure
) -> None:
    by_age, by_index = figure.subplots(1, 2)
    by_age.step(curve.x, curve.records, where="post", color=BLUE, label="records")
    by_age.plot(curve.x, curve.fitted, color=ORANGE, label="fitted")
    by_age.set(xlabel=curve.x_label, ylabel=curve.y_label, title="Failures by age")
    by_age.legend(loc="upper left")
    life = np.cumsum(grid.is_first) - 1
    left = (np.cumsum(np.bincount(life))[life] - np.arange(len(life))) * period
    shown = slice(None, None, len(index) // 4000 + 1)
    by_index.plot(left[grid.sample >= 0][shown], index[shown], ".", color=BLUE, markersize=2)
    for mean in means:
        by_index.axhline(mean, color=ORANGE, linewidth=1)
    by_index.set(xlabel="time to the end of the life or the log", ylabel="health index")
    by_index.set(title="Samples, and the levels' means")
    by_index.invert_xaxis()
