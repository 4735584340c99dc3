"""Nodes in time, in unit 2's age and in the belief, chosen from the parameters."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats, InputError, jitable
from maintenv.envs.two_unit import TwoUnitParams, odds_growth

MAX_TABLE_BYTES = 2**29
_NEGLIGIBLE = 1e-12  # the grid stops where either unit's chance of lasting so long is this small
STENCIL = 4  # unit 2's age is interpolated by cubics

# At resolution 1. The budgets hold a sweep to about a second, whatever the parameters.
_BELIEF_NODES, _AGE_NODES = 120, 32
_LEAST_STEPS, _STEPS_TO_AGE_LIMIT, _MOST_STEPS = 4, 200, 384
_STEPS_PER_TRANSITION, _STEPS_PER_LIFE_SPREAD = 25, 8
_TABLE_BUDGET = 12e6  # entries
_RENEWAL_BUDGET = 1.5e8  # terms in the sums over unit 2's failures
_LOWEST_LOG_ODDS = -30.0


class AgeNodes(NamedTuple):
    """`size` ages of unit 2 from 0 to `oldest`, evenly spaced in age ** (1 / `power`)."""

    size: int
    oldest: float
    power: float

    @property
    def ages(self) -> Floats:
        return self.oldest * np.linspace(0.0, 1.0, self.size) ** self.power

    def weights(self, ages: Floats) -> Floats:
        """The matrix that interpolates from the nodes to `ages`."""
        matrix = np.zeros((len(ages), self.size))
        for row, age in zip(matrix, ages, strict=True):
            first, weights = age_stencil(self, age)
            row[first : first + STENCIL] = weights
        return matrix


@jitable
def age_stencil(nodes: AgeNodes, age: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four neighbouring nodes, and their Lagrange weights at `age`."""
    place = min(age / nodes.oldest, 1.0) ** (1.0 / nodes.power) * (nodes.size - 1)
    first = min(max(int(place) - 1, 0), nodes.size - STENCIL)
    a, b, c, d = place - first, place - first - 1, place - first - 2, place - first - 3
    return first, (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)


class Grid:
    """Nodes for one sampling interval; every interval has the same.

    Between epochs the belief moves along a known curve, a *line*. One line starts at each belief
    node when the interval starts, and one at 0 at each later time node, for an inspection that
    finds unit 1 healthy there. In rising order of belief, the line that starts at time node j has
    the index `steps - j`, and those of the belief nodes follow from `steps` on.

    Values depend on unit 1's age only through the time left to the age limit, and not even on that
    once unit 1 cannot last so long. So only the last `intervals` before the limit are kept.

    `limits` are beliefs that the nodes must resolve, beside those that the parameters call for.
    `blind` says that samples hardly move the belief, so that it keeps to one path from 0.
    """

    def __init__(
        self, params: TwoUnitParams, resolution: float, limits: tuple[float, ...], blind: bool
    ) -> None:
        decay = _unit1_decay(params)
        reach = float(special.gammainccinv(2, _NEGLIGIBLE)) / decay if decay > 0 else math.inf
        span = min(params.sampling_interval, reach)
        self.intervals = math.ceil(min(reach / span, params.intervals))
        age_nodes = _age_nodes(params, span * self.intervals)
        excess = self.intervals * age_nodes.size * _BELIEF_NODES / _TABLE_BUDGET
        belief_count = _BELIEF_NODES / max(excess, 1.0) ** 0.25
        age_count = age_nodes.size / max(excess, 1.0) ** 0.75
        steps = _steps(params, span, self.intervals, belief_count)

        self.times = _time_nodes(params, span, math.ceil(steps * resolution))
        self.steps = len(self.times) - 1
        self.age_nodes = age_nodes._replace(size=max(math.ceil(age_count * resolution), STENCIL))
        count = math.ceil(belief_count * resolution)
        self.beliefs = _belief_nodes(
            params, count, limits, min(self.intervals, count) if blind else 1
        )
        rows = self.age_nodes.size + self.steps + 1
        if 8 * self.intervals * rows * (len(self.beliefs) + self.steps) > MAX_TABLE_BYTES:
            raise InputError(
                f"resolution: {resolution:g} needs too large a grid for this age_limit "
                f"(the limit is {MAX_TABLE_BYTES >> 20} MB)"
            )
        born = np.append(self.times[:0:-1], np.zeros(len(self.beliefs)))
        start = np.append(np.zeros(self.steps), self.beliefs)
        # (time nodes, lines); 0 before a line starts
        self.lines = _after_running(params, start, (self.times[:, None] - born).clip(min=0.0))


def _after_running(params: TwoUnitParams, beliefs: Floats | float, times: Floats) -> Floats:
    exponents = odds_growth(params) * times
    with np.errstate(divide="ignore"):
        fresh = np.log(params.warning_rate * times * special.exprel(-np.abs(exponents)))
    log_odds = np.logaddexp(special.logit(beliefs) + exponents, fresh + exponents.clip(min=0.0))
    moved: Floats = special.expit(log_odds)
    return moved


def _unit1_decay(params: TwoUnitParams) -> float:
    """The rate at which unit 1's chance of lasting falls in the long run."""
    leaving = params.warning_rate + params.sudden_failure_rate
    return min(leaving, params.worn_failure_rate) if params.warning_rate > 0 else leaving


def _transition_rate(params: TwoUnitParams) -> float:
    return params.warning_rate + params.sudden_failure_rate + params.worn_failure_rate


def _time_nodes(params: TwoUnitParams, span: float, steps: int) -> Floats:
    # If even steps would pass over unit 1's fastest transition, spend a third of them early on.
    transitions = _transition_rate(params) * span
    early = steps // 3 if transitions > steps else 0
    shares = np.linspace(0.0, 1.0, steps - early + 1)
    if params.life_shape < 1:  # failures come in bursts, so values are steep before a sample
        shares = 1 - (1 - shares) ** 2
    thinning = _unit1_decay(params) * span / 4
    if thinning > 1e-3:  # fewer nodes where unit 1 seldom gets
        shares = np.log1p(shares * math.expm1(-thinning))
        shares = np.abs(shares / shares[-1])
    if early:
        powers = np.arange(1, early + 1) / (early + 1)
        shares = np.append(shares, np.expm1(powers * math.log1p(transitions)) / transitions)
    times: Floats = np.unique(span * shares)
    return times


def _age_nodes(params: TwoUnitParams, horizon: float) -> AgeNodes:
    shape, scale = params.life_shape, params.life_scale
    oldest = min(horizon, scale * float(special.gammainccinv(shape, _NEGLIGIBLE)))
    if shape < 1:  # the hazard is infinite at age 0
        return AgeNodes(_AGE_NODES, oldest, 4.0)
    # A life that is nearly fixed leaves features as narrow as its spread, at every age.
    spreads = oldest / (scale * math.sqrt(shape))
    power = 2.0 if shape < 9 else 1.0
    return AgeNodes(max(_AGE_NODES, math.ceil(3 * spreads)), oldest, power)


def _steps(params: TwoUnitParams, span: float, intervals: int, belief_count: float) -> int:
    """Into how many steps to cut a sampling interval."""
    life_spread = min(params.unit2_mean_life, params.life_scale * math.sqrt(params.life_shape))
    wanted = max(
        span * _transition_rate(params) * _STEPS_PER_TRANSITION,
        span / life_spread * _STEPS_PER_LIFE_SPREAD,
        _STEPS_TO_AGE_LIMIT / intervals,
    )
    choices = np.arange(_MOST_STEPS + 1)
    terms = intervals * choices**2 / 2 * (belief_count + choices / 3)
    affordable = int(choices[terms <= _RENEWAL_BUDGET][-1])
    return max(math.ceil(min(wanted, affordable)), _LEAST_STEPS)


def _belief_nodes(
    params: TwoUnitParams, count: int, limits: tuple[float, ...], path_nodes: int
) -> Floats:
    """Even in the log odds wherever a decision may turn, and closer about even odds.

    The belief's first `path_nodes` values without samples are nodes too.
    """
    path = _after_running(
        params, 0.0, params.sampling_interval * np.arange(1, path_nodes + 1, dtype=float)
    )
    least_inspection = params.inspection_cost + params.planned_setup_cost + params.adjustment_cost
    failure = params.corrective_cost + params.downtime_cost * params.corrective_time
    break_even = least_inspection / failure if failure > 0 else 0.0
    marks = (min(path[0], 0.5), min(break_even, 0.5), 0.5, *limits)
    turning = special.logit([mark for mark in marks if 0 < mark < 1])
    low, high = max(turning.min() - 3, _LOWEST_LOG_ODDS), turning.max() + 3
    log_odds = np.linspace(low - 8, high + 10, 2000)
    outside = np.maximum(low - log_odds, log_odds - high).clip(min=0.0)
    density = 1 / (1 + outside) ** 1.5 + 1 / np.cosh(log_odds / 2) ** 2
    shares = np.cumsum(density)
    nodes = special.expit(np.interp(np.linspace(shares[0], shares[-1], count), shares, log_odds))
    nodes = np.unique(np.concatenate([[0.0, 1.0], nodes, path[path > nodes[0]]]))
    distinct = np.diff(nodes, append=np.inf) > 1e-6 * nodes * (1 - nodes) + 1e-14 * nodes
    kept: Floats = nodes[distinct]
    return kept
