"""Nodes in time, in unit 2's age and in the belief, chosen from the parameters."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from maintenv.core import Floats, InputError, jitable
from maintenv.envs.two_unit import TwoUnitParams

from .beliefs import after_running, belief_nodes

MAX_TABLE_BYTES = 2**29
_NEGLIGIBLE = 1e-12  # the grid stops where either unit's chance of lasting so long is this small
STENCIL = 4  # unit 2's age is interpolated by cubics

# At resolution 1. The two budgets hold a backward pass to about a second, whatever the parameters.
_BELIEF_NODES, _AGE_NODES, _MOST_AGE_NODES = 120, 32, 400
_LEAST_STEPS, _MOST_STEPS = 4, 384  # in a sampling interval
_STEPS_TO_AGE_LIMIT = 200
_STEPS_PER_TRANSITION = 25  # in the mean time between changes of unit 1's state
_STEPS_PER_LIFE_SPREAD = 8  # see `Life.spread`
_AGE_NODES_PER_LIFE_SPREAD = 3
_TABLE_BUDGET = 12e6  # entries
_RENEWAL_BUDGET = 1.5e8  # terms in the sums over unit 2's failures
_BELIEFS_PART_OF_CUT = 0.25  # as a power of the excess over the table's budget; ages take the rest

_NARROW_LIFE = 1 / 3  # with a life that varies no more than this, unit 2 hardly ever fails young
_DECAY_PER_THINNING = 4  # time nodes thin out as this root of unit 1's chance of lasting
_LEAST_THINNING = 1e-3  # less is not worth uneven steps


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
    # The distances from the four nodes, in spacings.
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

    Args:
        params: The system's parameters.
        resolution: Multiplies the nodes on each axis.
        limits: Beliefs that the nodes must resolve, beside those that the parameters call for.
        blind: Whether samples hardly move the belief, so that it keeps to one path from 0.
        beliefs: Belief nodes, rising from 0, in place of those that the grid would choose.

    Attributes:
        intervals: How many sampling intervals are kept.
        times: The time nodes, from 0 to the interval's end or as far as unit 1 can last.
        steps: The number of steps between the time nodes.
        age_nodes: The nodes in unit 2's age.
        beliefs: The belief nodes.
        lines: The belief by time node and line; 0 before a line starts.
    """

    def __init__(
        self,
        params: TwoUnitParams,
        resolution: float,
        limits: tuple[float, ...],
        blind: bool,
        beliefs: Floats | None = None,
    ) -> None:
        longest_life = _unit1_longest_life(params)
        span = min(params.sampling_interval, longest_life)  # the part of an interval that counts
        self.intervals = math.ceil(min(longest_life / span, params.intervals))

        # The sizes at resolution 1. With many intervals, ages and beliefs get fewer nodes.
        age_nodes = _age_nodes(params, span * self.intervals)
        excess = max(self.intervals * age_nodes.size * _BELIEF_NODES / _TABLE_BUDGET, 1.0)
        belief_count = _BELIEF_NODES / excess**_BELIEFS_PART_OF_CUT
        age_count = age_nodes.size / excess ** (1 - _BELIEFS_PART_OF_CUT)
        steps = _steps(params, span, self.intervals, belief_count)

        self.times = _time_nodes(params, span, math.ceil(steps * resolution))
        self.steps = len(self.times) - 1
        self.age_nodes = age_nodes._replace(size=max(math.ceil(age_count * resolution), STENCIL))
        count = math.ceil(belief_count * resolution)
        path_nodes = min(self.intervals, count) if blind else 1  # the first always gets a node
        self.beliefs = (
            belief_nodes(params, count, limits, path_nodes) if beliefs is None else beliefs
        )
        self._check_size(resolution)

        first_times = np.append(self.times[:0:-1], np.zeros(len(self.beliefs)))  # of each line
        first_beliefs = np.append(np.zeros(self.steps), self.beliefs)
        time_on_line = (self.times[:, None] - first_times).clip(min=0.0)
        self.lines = after_running(params, first_beliefs, time_on_line)

    def _check_size(self, resolution: float) -> None:
        starts = len(self.times) + self.age_nodes.size
        lines = len(self.beliefs) + self.steps
        if np.float64().itemsize * self.intervals * starts * lines > MAX_TABLE_BYTES:
            raise InputError(
                f"resolution: {resolution:g} needs too large a grid for this age_limit "
                f"(the limit is {MAX_TABLE_BYTES >> 20} MB)"
            )


def _unit1_longest_life(params: TwoUnitParams) -> float:
    """An age that unit 1 hardly ever reaches: its life is at most two stays at the slower rate."""
    decay = _unit1_decay(params)
    return float(special.gammainccinv(2, _NEGLIGIBLE)) / decay if decay > 0 else math.inf


def _unit1_decay(params: TwoUnitParams) -> float:
    """The rate at which unit 1's chance of lasting falls in the long run."""
    leaving = params.warning_rate + params.sudden_failure_rate
    return min(leaving, params.worn_failure_rate) if params.warning_rate > 0 else leaving


def _transition_rate(params: TwoUnitParams) -> float:
    return params.warning_rate + params.sudden_failure_rate + params.worn_failure_rate


def _time_nodes(params: TwoUnitParams, span: float, steps: int) -> Floats:
    """The moments that cut `span` into `steps`. They are even, but for three cases."""
    # If even steps would pass over unit 1's fastest transition, spend a third of them early on.
    transitions = _transition_rate(params) * span
    early_steps = steps // 3 if transitions > steps else 0
    places = np.linspace(0.0, 1.0, steps - early_steps + 1)  # as shares of the span

    if params.life_shape < 1:  # failures come in bursts, so values are steep before a sample
        places = 1 - (1 - places) ** 2

    thinning = _unit1_decay(params) * span / _DECAY_PER_THINNING
    if thinning > _LEAST_THINNING:  # fewer nodes where unit 1 seldom gets
        places = np.log1p(places * math.expm1(-thinning))  # quantiles of an exponential law
        places = np.abs(places / places[-1])

    if early_steps:  # these grow geometrically, from the time of one transition
        powers = np.arange(1, early_steps + 1) / (early_steps + 1)
        places = np.append(places, np.expm1(powers * math.log1p(transitions)) / transitions)
    times: Floats = np.unique(span * places)
    return times


def _age_nodes(params: TwoUnitParams, horizon: float) -> AgeNodes:
    """Nodes up to the oldest that unit 2 gets, closest where its hazard changes most."""
    life = params.unit2_life
    oldest = min(horizon, float(life.age_reached(_NEGLIGIBLE)))
    if life.shape < 1:  # the hazard is infinite at age 0
        return AgeNodes(_AGE_NODES, oldest, power=4.0)
    # A life that is nearly fixed leaves features as narrow as its spread, at every age.
    wanted = math.ceil(_AGE_NODES_PER_LIFE_SPREAD * oldest / life.spread)
    size = min(max(wanted, _AGE_NODES), _MOST_AGE_NODES)
    return AgeNodes(size, oldest, power=2.0 if life.variation > _NARROW_LIFE else 1.0)


def _steps(params: TwoUnitParams, span: float, intervals: int, belief_count: float) -> int:
    """Into how many steps to cut a sampling interval."""
    wanted = max(
        span * _transition_rate(params) * _STEPS_PER_TRANSITION,
        span / params.unit2_life.spread * _STEPS_PER_LIFE_SPREAD,
        _STEPS_TO_AGE_LIMIT / intervals,
    )
    # The renewal equation has a term for each pair of time nodes and each line that has begun.
    choices = np.arange(_MOST_STEPS + 1)
    pairs, mean_lines = choices**2 / 2, belief_count + choices / 3
    affordable = int(choices[intervals * pairs * mean_lines <= _RENEWAL_BUDGET][-1])
    return max(math.ceil(min(wanted, affordable)), _LEAST_STEPS)
