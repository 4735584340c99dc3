"""What each kind of records provides."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...config import Covariance, Curve, Scale
from ...core import Floats, Params
from ..reading import Overview, ReadOptions, Roles, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_CURVE_POINTS = 50


@dataclass(frozen=True)
class Estimate:
    """What one kind's fit found. Its notes are on the sheet.

    Attributes:
        values: The fitted parameters, as the env takes them.
        intervals: For each, the same nesting of lists, with a pair in place of each number.
        covariance: That of the fitted numbers.
        log_likelihood: At `values`.
        overview: What was read.
        time_unit: The unit of time in `values`, or None for that of the table's numbers.
        oldest: The greatest age in the records, or the longest span of one asset.
        checked: What the check of fit looked at, as the object of a sentence.
        faults: What each check found amiss, or None.
        events: The number of failures, moves or rises on which the fit rests.
        draw: Draws the records against the fit.
        implied: Other parameters that the records settle, unless the user has.
        curve: The records against the fit, for a config to keep.
        usual_gap: The median time between two readings of an asset, where there are readings.
        level_names: For a table of states, what it calls each level.
        unknowns: The numbers that were fitted beside those of `covariance`.
    """

    values: dict[str, Any]
    intervals: dict[str, Any]
    covariance: Covariance
    log_likelihood: float
    overview: Overview
    time_unit: str | None
    oldest: float
    checked: str
    faults: list[str | None]
    events: float
    draw: Callable[[Figure], None]
    implied: Mapping[str, Any] = field(default_factory=dict)
    curve: Curve | None = None
    usual_gap: float = 0.0
    level_names: list[str] = field(default_factory=list)
    unknowns: int = 0


@dataclass(frozen=True)
class Kind:
    """A kind of records.

    Attributes:
        env: The short id whose parameters it fits.
        params: That problem's parameters.
        fitted: The names of the numbers that it fits.
        roles: Its columns.
        options: Its options, which the sheet carries.
        estimate: Fits a sheet, given the parameters that the user set.
        other_laws: For a problem that takes one of several laws, the parameters of the others. The
            given parameters then make sense only together with the fitted ones.
    """

    env: str
    params: type[Params]
    fitted: tuple[str, ...]
    roles: Roles
    options: type[ReadOptions]
    estimate: Callable[[Sheet, Mapping[str, Any]], Estimate]
    other_laws: tuple[str, ...] = ()


def covariance_of(
    estimates: Mapping[str, float],
    scale: Scale | list[Scale],
    spread: Floats,
    contour: Floats | None = None,
) -> Covariance:
    """`spread` has a row for each of the `estimates`, on its `scale`, as in `Maximum`."""
    return Covariance(
        names=list(estimates),
        estimates=list(estimates.values()),
        scales=[scale] * len(estimates) if isinstance(scale, str) else scale,
        matrix=(spread @ spread.T).tolist(),
        contour=[] if contour is None else [_short(point) for point in contour],
    )


def curve_of(labels: tuple[str, str], x: Floats, records: Floats, fitted: Floats) -> Curve:
    """At most `_CURVE_POINTS` of the points, evenly spread."""
    kept = np.unique(np.linspace(0, len(x) - 1, _CURVE_POINTS).round().astype(int))
    across, seen, expected = (_short(each[kept]) for each in (x, records, fitted))
    return Curve(x_label=labels[0], y_label=labels[1], x=across, records=seen, fitted=expected)


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def axis_label(name: str, unit: str | None) -> str:
    return f"{name} ({unit}s)" if unit else name
