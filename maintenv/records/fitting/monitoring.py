"""Unit 1's rates and the laws of its readings, from the two-unit system's log."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..._errors import InputError, brief
from ...config import Covariance, Scale
from ...core import Floats
from ...envs.two_unit import TwoUnitParams
from ..reading import Sheet, counted
from ..two_unit_log import (
    FAILED,
    TWO_UNIT_ROLES,
    MonitoringOptions,
    TwoUnitLog,
    reading_roles,
    two_unit_log_of,
)
from .hidden_chain import (
    Coordinates,
    Entries,
    Expectations,
    best_chain,
    expectations_of,
)
from .kind import Estimate, Kind, covariance_of
from .likelihood import Z95, Maximum, maximise, rate_and_interval, unidentified
from .monitoring_check import Review

_RATES = ("warning_rate", "sudden_failure_rate", "worn_failure_rate")
_LAWS = ("healthy_mean", "healthy_cov", "warning_mean", "warning_cov")
_MOST_READINGS = 12
_PILOT_ENTRIES = 30_000  # the search starts on about so many, and ends on all
_WARNED_SHARES = (0.2, 0.5, 0.8)  # of each life, with which EM starts
_EM_STEPS = 40
_FASTEST = 200.0  # moves in a usual gap; the log cannot tell higher rates apart


def _estimate(sheet: Sheet, given: Mapping[str, Any]) -> Estimate:
    log, entries = checked_entries(sheet)
    headings = [sheet.headings[role] for role in reading_roles(sheet)]
    failures = int(np.sum(entries.event == FAILED))
    sheet.notes.append(
        f"The fit rests on {counted(len(entries.readings), 'sample')} and "
        f"{counted(failures, 'failure')} of unit 1."
    )

    pilot = _pilot(entries)
    coordinates, top = _search(pilot)
    log_likelihood = partial(coordinates.log_likelihood, entries)
    if pilot is not entries:
        shrinkage = math.sqrt(len(pilot.gap) / len(entries.gap))
        top = maximise(log_likelihood, top.point, top.spread * shrinkage)
    fastest = _FASTEST / np.median(entries.gap[entries.gap > 0])
    values: dict[str, Any] = {}
    intervals: dict[str, Any] = {}
    for index, name in enumerate(_RATES):
        values[name], intervals[name] = rate_and_interval(log_likelihood, top, index, name, fastest)
    laws = _laws(coordinates, top)
    for name, (value, ends, _) in zip(_LAWS, laws, strict=True):
        values[name], intervals[name] = value.tolist(), ends.tolist()

    review = Review(coordinates.chain(top.point), entries, log.age, headings)
    return Estimate(
        values=values,
        intervals=intervals,
        covariance=_covariance({name: values[name] for name in _RATES}, laws, top),
        log_likelihood=top.value,
        overview=log.overview,
        time_unit=log.timeline.unit,
        oldest=float(log.age.max()),
        checked="the failures in each span of age, and each reading's law and its drift",
        faults=review.faults(),
        events=failures,
        draw=partial(review.draw, log.timeline.unit),
        implied=_schedule(log, entries, TwoUnitParams.parse(given)),
    )


def checked_entries(sheet: Sheet) -> tuple[TwoUnitLog, Entries]:
    """The log, if it has enough for a fit."""
    options = sheet.options
    assert isinstance(options, MonitoringOptions)
    if len(reading_roles(sheet)) > _MOST_READINGS:
        raise InputError(f"a fit has a limit of {_MOST_READINGS} readings to a sample")
    if "event" in sheet and options.last_row:
        raise InputError("--option last_row is for a table without a column for event")
    log = two_unit_log_of(sheet, options.last_row)
    is_read = log.used_samples()
    entries = Entries(log.event, log.gap, log.is_fresh, is_read, log.readings[is_read])
    _check_enough(entries, [sheet.headings[role] for role in reading_roles(sheet)])
    return log, entries


def _check_enough(entries: Entries, headings: list[str]) -> None:
    if not np.any(entries.event == FAILED):
        raise unidentified("the failure rates", "unit 1 never fails")
    samples, size = entries.readings.shape
    if samples < (least := 4 * (size + 2)):
        reason = f"that takes at least {least} samples, and there are {samples}"
        raise unidentified("the means and covariances", reason)
    if not entries.gap.any():
        raise unidentified("the rates", "no running time passes")
    for heading, width in zip(headings, np.ptp(entries.readings, axis=0), strict=True):
        if width == 0:
            raise unidentified("the covariances", f"{brief(heading)} never changes; leave it out")
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(entries.readings.T)))[0] < 1e-10:
        raise unidentified("the covariances", "one reading follows from the others; leave it out")


def _pilot(entries: Entries) -> Entries:
    """Evenly spread lives from a large log, or all of a small one."""
    stride = len(entries.gap) // _PILOT_ENTRIES
    if stride < 2:
        return entries
    life = np.cumsum(entries.is_fresh & ((entries.gap > 0) | entries.is_read))
    pilot = entries.only(life % stride == 0)
    is_telling = np.sum(pilot.event == FAILED) >= 20 and len(pilot.readings) >= 1000
    return pilot if is_telling else entries


def _search(entries: Entries) -> tuple[Coordinates, Maximum]:
    """EM from several starts, and then a climb from the best."""
    runs = []
    for share in _WARNED_SHARES:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            expected = _first_expectations(entries, share)
            for _ in range(_EM_STEPS):
                chain = best_chain(expected, entries.readings)
                value, expected = expectations_of(chain, entries)
            spreads = np.diagonal(chain.factors, axis1=1, axis2=2)
            if math.isfinite(value) and np.all(spreads.min(axis=0) > 1e-7 * spreads.max(axis=0)):
                runs.append((value, chain, expected))
    if not runs:
        raise unidentified(
            "the means and covariances", "one of the two states has too few different samples"
        )
    _, chain, expected = max(runs, key=lambda run: run[0])
    coordinates = Coordinates(chain)
    rate_errors = 0.5 / np.sqrt(expected.exposures)
    law_errors = np.repeat(1 / np.sqrt(expected.weights.sum(axis=1)), coordinates.per_state)
    start = np.append(np.maximum(np.sqrt(chain.rates), 0.1 * rate_errors), 0 * law_errors)
    spread = np.diag(np.append(rate_errors, law_errors))
    return coordinates, maximise(partial(coordinates.log_likelihood, entries), start, spread)


def _first_expectations(entries: Entries, warned_share: float) -> Expectations:
    """As if the last `warned_share` of each life had been spent in warning."""
    life = np.cumsum(entries.is_fresh) - 1
    clock = np.cumsum(entries.gap)
    length = np.bincount(life, entries.gap)
    time_left = np.cumsum(length)[life] - clock
    is_late = (time_left <= warned_share * length[life])[entries.is_read]
    warned = np.where(is_late, 0.95, 0.05)
    failures = np.sum(entries.event == FAILED)
    return Expectations(
        moves=np.array([np.count_nonzero(length), 0.2 * failures, 0.8 * failures]),
        exposures=clock[-1] * np.array([1 - warned_share, 1 - warned_share, warned_share]),
        weights=np.array([1 - warned, warned]),
    )


def _laws(coordinates: Coordinates, top: Maximum) -> list[tuple[Floats, Floats, Floats]]:
    """Each of `_LAWS` with its intervals and its spread, by the delta method.

    The intervals of variances are on a log scale.
    """

    def laws_at(point: Floats) -> list[Floats]:
        chain = coordinates.chain(point)
        covariances = chain.factors @ chain.factors.transpose(0, 2, 1)
        return [chain.means[0], covariances[0], chain.means[1], covariances[1]]

    step = 1e-3
    nearby = [laws_at(top.point + step * column) for column in top.spread.T]
    laws = []
    for index, value in enumerate(laws_at(top.point)):
        spread = np.stack([each[index] - value for each in nearby], axis=-1) / step
        margin = Z95 * np.linalg.norm(spread, axis=-1)
        ends = np.stack([value - margin, value + margin], axis=-1)
        if value.ndim == 2:
            for at, variance in enumerate(value.diagonal()):
                ends[at, at] = variance * np.exp(np.array([-1, 1]) * margin[at, at] / variance)
        laws.append((value, ends, spread))
    return laws


def _covariance(
    rates: dict[str, float], laws: list[tuple[Floats, Floats, Floats]], top: Maximum
) -> Covariance:
    """That of the rates, the means, and each covariance matrix up to its diagonal."""
    estimates, rows = dict(rates), list(top.root_spread[: len(rates)])
    for name, (value, _, spread) in zip(_LAWS, laws, strict=True):
        for place in np.ndindex(value.shape):
            if place[-1] <= place[0]:
                estimates[name + "".join(f"[{index}]" for index in place)] = float(value[place])
                rows.append(spread[place])
    scales: list[Scale] = ["sqrt" if name in rates else "linear" for name in estimates]
    return covariance_of(estimates, scales, np.array(rows))


def _schedule(log: TwoUnitLog, entries: Entries, params: TwoUnitParams) -> dict[str, float]:
    """The log's own interval between samples, and an age limit that its units did not pass."""
    ages, life = log.age[entries.is_read], np.cumsum(entries.is_fresh)[entries.is_read]
    waits = np.where(np.diff(life, prepend=0) > 0, ages, np.diff(ages, prepend=0.0))
    if not waits.any():
        return {}
    interval = float(f"{np.median(waits[waits > 0]):.9g}")
    schedule = {"sampling_interval": interval}
    oldest = float(log.age.max())
    if not interval < params.age_limit < 1000 * interval or oldest > params.age_limit * (1 + 1e-9):
        schedule["age_limit"] = float(f"{interval * (oldest // interval + 1):.9g}")
    return schedule


MONITORING = Kind(
    "TwoUnit",
    TwoUnitParams,
    (*_RATES, *_LAWS),
    TWO_UNIT_ROLES,
    MonitoringOptions,
    _estimate,
)
