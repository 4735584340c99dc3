"""Gamma wear, from readings at uneven intervals.

Over a time t, wear rises by a gamma variable of shape `wear_shape * t` and rate `wear_rate`,
whatever came before. So the likelihood is the product of the densities of the rises. For
readings on a coarse gauge, `gauge.py` has it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from ...config import Curve
from ...core import BLUE, ORANGE, Bools, Floats, InputError, Ints, number
from ...envs.machining_center import MachiningCenterParams
from ..reading import Roles, Sheet, Timeline, counted, timeline_of, times_of
from ..wear_log import WearOptions, treated_steps, wear_of
from . import checks
from .gauge import Gauge, resolution_of
from .kind import Estimate, Kind, axis_label, covariance_of, curve_of
from .likelihood import contour_of, maximise, pool, positive_interval, unidentified, with_gradient

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = ("wear_shape", "wear_rate")
_NODES = 1024
_MOST_LEFT_OUT = 0.1  # the share of steps without a rise, beyond which the fit is in doubt
_MOST_LEVEL = 0.05  # the share of steps with no change, beyond which the gauge is coarse
_MOST_PATHS, _MOST_POINTS = 60, 2000  # that are drawn


class Rises(NamedTuple):
    """The steps from one reading to the next that the fit rests on. Each array is (rises,)."""

    asset: Ints
    duration: Floats
    size: Floats
    before: Floats  # the wear at the step's start
    continues: Bools  # whether the step starts where the one before it ended
    without_rise: int  # the steps left out in which wear stood still or fell a little
    resolution: float | None  # that of the gauge, if steps with no change are among them


def _estimate(sheet: Sheet, given: Mapping[str, Any]) -> Estimate:
    assets, times = sheet.assets(), times_of(sheet)
    wear = wear_of(sheet, assets[1], times)
    # Of two readings at one moment, the higher is taken as the one before a repair.
    timeline = timeline_of(sheet, times, [-wear], {"wear": np.isnan(wear)}, assets)
    wear = wear[timeline.rows]
    rises = _rises(timeline, wear, assets[1], given)
    count = int(np.count_nonzero(rises.size))
    if count < 2:
        reason = f"wear rises {counted(count, 'time')} from one reading of an asset to its next"
        raise unidentified(" or ".join(_NAMES), reason)

    total_time, total_wear = rises.duration.sum(), rises.size.sum()
    speed = total_wear / total_time
    variance = np.sum((rises.size - speed * rises.duration) ** 2) / total_time  # per unit of time
    if variance * total_time / count < (1e-5 * total_wear / count) ** 2:
        raise unidentified(" or ".join(_NAMES), "wear rises at one exact speed, with no scatter")

    gauge = _gauge_of(rises, sheet)
    value_at = gauge.log_likelihood if gauge else _density_of(rises)
    log_likelihood = with_gradient(lambda logs: value_at(*np.exp(logs)))
    by_moments = np.log([speed**2 / variance, speed / variance])
    top = maximise(log_likelihood, by_moments, np.eye(2) / np.sqrt(count))
    shape, rate = np.exp(top.point).tolist()
    sheet.notes.append(
        f"The fit rests on {counted(gauge.steps if gauge else count, 'step')} between readings. "
        f"Wear grows by {shape / rate:.4g} per {timeline.unit or 'unit of time'} on average."
    )
    values = {"wear_shape": shape, "wear_rate": rate}
    if gauge:
        chances = gauge.places(shape, rate)
    else:
        chances = special.gammainc(shape * rises.duration, rate * rises.size)
    return Estimate(
        values=values,
        intervals={
            name: positive_interval(log_likelihood, top, index, name)
            for index, name in enumerate(_NAMES)
        },
        covariance=covariance_of(
            values, "log", top.spread, np.exp(contour_of(log_likelihood, top))
        ),
        log_likelihood=top.value,
        overview=timeline.overview(None),
        time_unit=timeline.unit,
        oldest=timeline.longest,
        checked="the sizes of the rises, and whether they depend on the wear or the rise before",
        faults=_faults(rises, chances),
        events=count,
        draw=partial(_draw, timeline, wear, chances, shape, rate),
        curve=_curve(rises, shape / rate, timeline.unit),
        usual_gap=float(np.median(rises.duration)),
    )


def _curve(rises: Rises, speed: float, unit: str | None) -> Curve:
    """At each reading, the wear that its asset has gained against the time that this took."""
    is_first = np.diff(rises.asset, prepend=-1) != 0

    def so_far(steps: Floats) -> Floats:
        totals = np.cumsum(steps)
        return np.asarray(totals - np.maximum.accumulate((totals - steps) * is_first))

    times, gained = so_far(rises.duration), so_far(rises.size)
    order = np.argsort(times, kind="stable")
    labels = axis_label("time watched", unit), "wear gained"
    return curve_of(labels, times[order], gained[order], speed * times[order])


def _density_of(rises: Rises) -> Callable[[float, float], float]:
    """The log likelihood of the shape and the rate, for exact readings."""
    durations, (weights,) = pool(rises.duration, _NODES)
    total_time, total_wear = rises.duration.sum(), rises.size.sum()
    log_sizes = np.log(rises.size)
    log_sum, timed_log_sum = log_sizes.sum(), rises.duration @ log_sizes

    def value_at(shape: float, rate: float) -> float:
        log_gammas = weights @ special.gammaln(shape * durations)
        powers = shape * (total_time * np.log(rate) + timed_log_sum) - log_sum
        return float(powers - rate * total_wear - log_gammas)

    return value_at


def _gauge_of(rises: Rises, sheet: Sheet) -> Gauge | None:
    if rises.resolution is None:
        return None
    sheet.notes.append(
        f"The readings are taken as rounded to {number(rises.resolution)}, so the "
        f"{counted(np.sum(rises.size == 0), 'step')} with no change count as evidence."
    )
    sheet.settled["resolution"] = rises.resolution
    return Gauge(rises.duration, rises.size, rises.continues, rises.resolution)


def _resolution(sheet: Sheet, sizes: Floats) -> float | None:
    """The gauge's step, if the user gave it or the steps with no change are many."""
    assert isinstance(sheet.options, WearOptions)
    if given := sheet.options.resolution:
        if not np.allclose(sizes / given, np.rint(sizes / given), rtol=0, atol=0.01):
            raise InputError(f"the readings do not all change by multiples of {number(given)}")
        return given
    if "resolution" in sheet.fallbacks:  # the whole table, of which this is a part, has none
        return None
    level = np.sum(sizes == 0)
    return resolution_of(sizes) if level > max(_MOST_LEVEL * len(sizes), 2) else None


def _rises(timeline: Timeline, wear: Floats, asset: Ints, given: Mapping[str, Any]) -> Rises:
    follows = ~timeline.is_first
    duration, size = np.diff(timeline.time, prepend=0.0), np.diff(wear, prepend=0.0)
    timed = follows & (duration > 0) & ~treated_steps(timeline, asset, follows & (size < 0), given)
    resolution = _resolution(timeline.sheet, size[timed & (size >= 0)])
    used = timed & (size >= 0 if resolution else size > 0)
    timeline.note(
        "Took {} at the same time as a higher one as the wear after a repair",
        follows & (duration == 0),
        "reading",
    )
    timeline.note("Left out {} in which wear falls", timed & (size < 0), "step")
    timeline.note(
        "Left out {} in which wear does not change; if the gauge is coarse, give its step with "
        "--option resolution",
        timed & ~used & (size == 0),
        "step",
    )
    timeline.note("Found no second reading for {}", timeline.is_first & timeline.is_last, "asset")
    rose = timed & (size > 0)
    # A fall larger than the usual rise is a repair. A smaller one is an error of measurement.
    usual = np.median(size[rose]) if rose.any() else 0.0
    without_rise = int(np.sum(timed & ~used & (size > -usual) & (wear > -size)))
    before, continues = np.roll(wear, 1)[used], np.roll(used, 1)[used]
    assets = timeline.asset[used]
    return Rises(assets, duration[used], size[used], before, continues, without_rise, resolution)


def _faults(rises: Rises, chances: Floats) -> list[str | None]:
    """`chances` holds each rise's place in its fitted law, from 0 to 1."""
    faults: list[str | None] = []
    scores = checks.normal_scores(chances)
    if checks.are_not_uniform(chances):
        faults.append("The sizes of the rises do not follow a gamma law.")
    if trend := checks.telling_correlation(scores, rises.before):
        faults.append(
            f"Wear grows {'faster' if trend > 0 else 'more slowly'} where it is already high "
            f"(correlation {trend:.2f}), but the model has one speed for all assets and ages."
        )
    same_asset = np.diff(rises.asset) == 0
    echo = checks.telling_correlation(scores[1:][same_asset], scores[:-1][same_asset])
    if echo and (echo > 0 or not rises.resolution):  # rounding up in one step takes from the next
        cause = "assets differ" if echo > 0 else "readings have errors"
        faults.append(f"One rise predicts the next (correlation {echo:.2f}), as when {cause}.")
    share = rises.without_rise / (rises.without_rise + len(chances))
    if share > _MOST_LEFT_OUT and rises.without_rise >= 5:
        faults.append(
            f"In {share:.0%} of the steps, wear stands still or falls a little, which gamma wear "
            "never does. Leaving them out overstates its speed; try readings further apart."
        )
    return faults


def _draw(
    timeline: Timeline, wear: Floats, chances: Floats, shape: float, rate: float, figure: Figure
) -> None:
    paths, sizes = figure.subplots(1, 2, width_ratios=(3, 2))
    # A path runs from an asset's first reading, or from a fall, to the next fall.
    starts = np.flatnonzero(timeline.is_first | (np.diff(wear, prepend=0.0) < 0))
    spans = np.column_stack([starts, np.append(starts[1:], len(wear))])
    spans = spans[spans[:, 1] - spans[:, 0] > 1]
    longest = 0.0
    for start, end in spans[:: -(-len(spans) // _MOST_PATHS)]:
        elapsed = timeline.time[start:end] - timeline.time[start]
        (line,) = paths.plot(elapsed, wear[start:end] - wear[start], color=BLUE, lw=0.7, alpha=0.6)
        longest = max(longest, elapsed[-1])
    line.set_label("records")
    times = np.linspace(longest / 1000, longest, 100)
    low, high = (special.gammaincinv(shape * times, chance) / rate for chance in (0.025, 0.975))
    paths.fill_between(times, low, high, color=ORANGE, alpha=0.2, lw=0, label="95% of fitted wear")
    paths.plot(times, shape * times / rate, color=ORANGE, lw=2, label="fitted mean")
    paths.set(xlabel=axis_label("time since a first reading or a fall", timeline.unit))
    paths.set(ylabel="wear gained", title="Wear over time")
    paths.legend(loc="upper left")

    stride = -(-len(chances) // _MOST_POINTS)
    shares = (np.arange(len(chances)) + 0.5) / len(chances)
    sizes.plot([0, 1], [0, 1], color=ORANGE, lw=2, label="a perfect fit")
    sizes.plot(np.sort(chances)[::stride], shares[::stride], ".", color=BLUE, ms=3, label="records")
    sizes.set(xlabel="fitted chance of a smaller rise", ylabel="share of the rises below it")
    sizes.set(title="Sizes of the rises")
    sizes.legend(loc="upper left")


WEAR = Kind(
    "MachiningCenter",
    MachiningCenterParams,
    _NAMES,
    Roles(("asset", "time", "wear"), ("event",), wide="wear"),
    WearOptions,
    _estimate,
)
