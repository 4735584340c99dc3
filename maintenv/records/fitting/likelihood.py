"""Maximum likelihood, and 95% intervals by the profile likelihood.

A coordinate's interval holds the values at which the log likelihood, maximised over the other
coordinates, is within 1.96² / 2 of its maximum (Wilks). Unlike an estimate plus or minus two
standard errors, it stays honest with a handful of failures, and at a rate of 0.

No coordinate is bounded. A positive number goes in as its logarithm, and a rate that may be 0 as
its square root. The search runs in units of standard errors, so scales do not matter.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from ..._errors import InputError
from ...core import Floats, Ints

Z95 = 1.959963984540054
LogLikelihood: TypeAlias = Callable[[Floats], tuple[float, Floats]]  # its value and its gradient

_MOST_RESTARTS = 4
_MOST_STEPS = 300
_MOST_TRIALS = 40  # in the search for one end of an interval
_FLAT = 1e-4  # a slope per standard error that counts as none, at the maximum
_FLAT_IN_PROFILE = 1e-2
_END_TOLERANCE = 2e-3  # of an interval's end, in standard errors
_LEAST_CURVATURE = 1e-6  # relative to that of the round before
_CONTOUR_POINTS = 36
_PRECISE = 40  # a root this many standard errors from 0 needs no profile


class Maximum(NamedTuple):
    """The top of a log likelihood."""

    point: Floats  # (coordinates,)
    value: float
    spread: Floats  # (coordinates, coordinates); spread @ spread.T is the estimate's covariance

    @property
    def errors(self) -> Floats:
        """Each coordinate's standard error."""
        return np.asarray(np.linalg.norm(self.spread, axis=1))

    @property
    def root_spread(self) -> Floats:
        """`spread` for coordinates that are square roots, which the climb may leave negative."""
        return np.asarray(np.where(self.point < 0, -1.0, 1.0)[:, None] * self.spread)


def unidentified(name: str, reason: str) -> InputError:
    return InputError(f"these records cannot identify {name}: {reason}")


def with_gradient(value_at: Callable[[Floats], float]) -> LogLikelihood:
    """Add central differences to a function of a few coordinates whose scale is about 1."""
    step = 1e-5

    def value_and_gradient(point: Floats) -> tuple[float, Floats]:
        shifts = step * np.eye(len(point))
        rises = [value_at(point + shift) - value_at(point - shift) for shift in shifts]
        return value_at(point), np.array(rises) / (2 * step)

    return value_and_gradient


def maximise(log_likelihood: LogLikelihood, start: Floats, spread: Floats) -> Maximum:
    """Climb from `start`, where `spread` is a rough guess at that of the result."""
    point = start
    for _ in range(_MOST_RESTARTS):
        point, value = _climb(log_likelihood, point, spread, _FLAT)
        if not math.isfinite(value):
            raise InputError("no parameters were found under which these records are possible")
        spread, slope = _measured_spread(log_likelihood, point, spread)
        if slope < 10 * _FLAT:
            break
    return Maximum(point, value, spread)


def contour_of(log_likelihood: LogLikelihood, top: Maximum) -> Floats:
    """(points, 2), all round the top of two coordinates, where it has fallen by 1.96² / 2.

    The range of any figure over them is that figure's interval by the profile likelihood.
    """

    def excess(radius: float, direction: Floats) -> float:
        with np.errstate(all="ignore"):
            value = log_likelihood(top.point + radius * direction)[0]
        return float(np.nan_to_num(top.value - value - Z95**2 / 2, nan=1e9, posinf=1e9))

    angles = np.linspace(0, 2 * math.pi, _CONTOUR_POINTS, endpoint=False)
    points = []
    for direction in np.column_stack([np.cos(angles), np.sin(angles)]) @ top.spread.T:
        far = next((each for each in (3, 6, 12) if excess(each, direction) > 0), None)
        radius = optimize.brentq(excess, 0, far, (direction,), xtol=1e-3) if far else 12
        points.append(top.point + radius * direction)
    return np.array(points)


def _climb(
    log_likelihood: LogLikelihood, start: Floats, directions: Floats, flat: float
) -> tuple[Floats, float]:
    """The best of the points `start + directions @ steps`, and its value."""

    def loss(steps: Floats) -> tuple[float, Floats]:
        value, gradient = log_likelihood(start + directions @ steps)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return math.inf, np.zeros(len(steps))
        return -value, -gradient @ directions

    steps = np.zeros(directions.shape[1])
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then taken back
        if not len(steps):
            return start, -loss(steps)[0]
        options = {"gtol": flat, "maxiter": _MOST_STEPS}
        best = optimize.minimize(loss, steps, jac=True, method="BFGS", options=options)
    return start + directions @ best.x, -float(best.fun)


def _measured_spread(
    log_likelihood: LogLikelihood, point: Floats, guess: Floats
) -> tuple[Floats, float]:
    """The spread that the curvature gives, and the slope per standard error that is left."""
    step = 1e-3
    with np.errstate(all="ignore"):
        gradient = log_likelihood(point)[1]
        nearby = np.array([log_likelihood(point + step * column)[1] for column in guess.T])
    curvature = (gradient - nearby) @ guess / step
    if not np.isfinite(curvature).all():
        return guess, 0.0
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    spread = guess @ axes / np.sqrt(np.maximum(np.abs(sizes), _LEAST_CURVATURE))
    return spread, float(np.linalg.norm(gradient @ spread))


def interval_end(
    log_likelihood: LogLikelihood, top: Maximum, index: int, limit: float
) -> float | None:
    """The end of a coordinate's interval that lies towards `limit`, or None if it lies beyond."""
    error = top.errors[index]
    side, reach = np.sign(limit - top.point[index]), abs(limit - top.point[index]) / error
    # `along` moves the coordinate by one standard error and the others as they correlate with it.
    # The columns of `across` move the others alone.
    own_axis = top.spread[index] / error
    along = side * top.spread @ own_axis
    across = top.spread @ np.linalg.svd(own_axis[None])[2][1:].T
    across[index] = 0.0

    def depth(distance: float) -> float:
        """The root of twice the fall from the top. In a large sample, it equals `distance`."""
        # A root of exactly 0 has no slope, so the climb starts a little to one side.
        starts = (top.point + distance * along, top.point.copy())
        for start in starts:
            start[index] = top.point[index] + distance * along[index]
            nudged = start + 0.05 * across.sum(axis=1) / math.sqrt(len(start))
            value = _climb(log_likelihood, nudged, across, _FLAT_IN_PROFILE)[1]
            fall = math.sqrt(2 * max(top.value - value, 0.0))
            if fall < 2 * Z95:  # otherwise the straight line may have led the others astray
                break
        return fall

    distance = _distance_at_depth(depth, reach)
    return None if distance is None else float(top.point[index] + side * distance * error)


def _distance_at_depth(depth: Callable[[float], float], reach: float) -> float | None:
    """Where `depth` is Z95, by false position. Each value costs a climb, and most need two."""
    inner, inner_depth = 0.0, 0.0
    outer, outer_depth = math.inf, math.inf
    distance = min(Z95, reach)
    for _ in range(_MOST_TRIALS):
        found = depth(distance)
        if abs(found - Z95) < _END_TOLERANCE or outer - inner < 1e-4 * distance:
            break
        if found < Z95 and distance == reach:
            return None
        if found < Z95:
            inner, inner_depth = distance, found
        else:
            outer, outer_depth = distance, found
        if math.isinf(outer):  # overshoot a little, so as to get a bracket
            distance = min(distance * min((Z95 / max(found, 1e-9)) ** 1.5, 3.0), reach)
        else:
            share = (Z95 - inner_depth) / (outer_depth - inner_depth)
            distance = inner + (outer - inner) * (min(max(share, 0.1), 0.9) if share else 0.5)
    return distance


def positive_interval(
    log_likelihood: LogLikelihood, top: Maximum, index: int, name: str
) -> list[float]:
    """The interval of a number whose logarithm is a coordinate."""
    ends = []
    for side, which in ((-1, "lower"), (1, "upper")):
        end = interval_end(log_likelihood, top, index, top.point[index] + side * math.log(1e9))
        if end is None:
            raise unidentified(name, f"its 95% interval has no {which} end")
        ends.append(math.exp(end))
    return ends


def rate_and_interval(
    log_likelihood: LogLikelihood, top: Maximum, index: int, name: str, fastest: float
) -> tuple[float, list[float]]:
    """A rate whose square root is a coordinate. Beyond `fastest`, all rates look alike."""
    root, error = abs(float(top.point[index])), float(top.errors[index])
    if root > _PRECISE * error:
        return root**2, [(root - Z95 * error) ** 2, (root + Z95 * error) ** 2]
    limit = math.copysign(math.sqrt(fastest), top.point[index])
    high = interval_end(log_likelihood, top, index, limit) if root**2 < fastest else None
    if high is None:
        raise unidentified(name, "its 95% interval has no upper end")
    if root < 0.01 * min(error, abs(high)):  # the climb stops just short of a top at 0
        return 0.0, [0.0, high**2]
    low = interval_end(log_likelihood, top, index, 1e-6 * top.point[index])
    return root**2, [(low or 0.0) ** 2, high**2]


class Pool(NamedTuple):
    """For a group's rows, the sum of f(time) is `weights[group] @ f(nodes)`."""

    nodes: Floats  # (nodes,)
    weights: Floats  # (groups, nodes); some may be negative


def pool(
    times: Floats,
    most_nodes: int,
    group: Ints | int = 0,
    groups: int = 1,
    counts: Floats | float = 1.0,
) -> Pool:
    """Pool positive `times`. Each row is in one of `groups`, and stands for `counts` alike.

    A log likelihood adds up a smooth function of each row's time. Cubic interpolation in the
    logarithm of time writes each term as a mix of the function at four fixed nodes. The mixes
    are added up once, and the function is then needed at the nodes alone. The error falls with
    the fourth power of their spacing. Where there are no more different times than nodes, the
    sum is exact.
    """
    nodes, node = np.unique(times, return_inverse=True)
    shares: dict[int, Floats] = {0: np.ones(len(times))}  # by the offset from a row's `node`
    if len(nodes) > most_nodes:
        logs, spacing = np.linspace(np.log(nodes[0]), np.log(nodes[-1]), most_nodes, retstep=True)
        position = (np.log(times) - logs[0]) / max(spacing, 1e-300)
        nodes, node = np.exp(logs), np.clip(position.astype(np.int64), 1, most_nodes - 3)
        x = position - node
        shares = {  # Lagrange's polynomials
            -1: -x * (x - 1) * (x - 2) / 6,
            0: (x + 1) * (x - 1) * (x - 2) / 2,
            1: -(x + 1) * x * (x - 2) / 2,
            2: (x + 1) * x * (x - 1) / 6,
        }
    weights = np.zeros(groups * len(nodes))
    for offset, share in shares.items():
        weights += np.bincount(group * len(nodes) + node + offset, share * counts, len(weights))
    return Pool(nodes, weights.reshape(groups, len(nodes)))
