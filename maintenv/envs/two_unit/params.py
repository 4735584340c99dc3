"""Parameters of the two-unit system."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...core import ROUNDING_TOLERANCE, Floats, Money, Params, Real, parameter
from .life import LIVES, Life

MAX_SAMPLES = 5000  # intervals up to the age limit; the planner keeps a table for each
MAX_DIMENSION = 100
MAX_UNIT2_LIVES = 1e6  # in one life of unit 1; each is a step of the env
MIN_LIFE_SHAPE, MAX_LIFE_SHAPE = 0.01, 10_000.0
MAX_MAGNITUDE = 1e15  # of rates, times, means and standard deviations; its inverse is the least

_SINGULAR = 2 * float(np.finfo(float).eps)  # per dimension, the least eigenvalue above rounding
_WHOLE = 1e-12  # so that an age limit of 0.9 is three intervals of 0.3, not four


def _listed(value: object) -> object:
    """A lone number stands for a list of one. A list's length is checked before its entries."""
    if not isinstance(value, list | tuple):
        return [value]
    if not 1 <= len(value) <= MAX_DIMENSION:
        raise ValueError(f"should have from 1 to {MAX_DIMENSION} entries (got {len(value)})")
    return value


def _not_minute(value: float) -> float:
    if value < 1 / MAX_MAGNITUDE:
        raise ValueError(f"should be at least {1 / MAX_MAGNITUDE:g} (got {value:g})")
    return value


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def symmetrised(matrix: ArrayLike) -> Floats:
    """The mean of a covariance and its transpose, which rounding may have made differ."""
    array = np.asarray(matrix, np.float64)
    return (array + array.T) / 2


def _positive_definite(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError(f"should be a square matrix, with {len(rows)} entries in each row")
    matrix = np.array(rows)
    variances = matrix.diagonal()
    if variances.min() <= 0:
        raise ValueError(f"should be positive definite, but has the variance {variances.min():g}")
    if variances.min() < MAX_MAGNITUDE**-2:
        raise ValueError(f"has a variance below the limit of {MAX_MAGNITUDE**-2:g}")
    correlations = matrix / np.sqrt(np.outer(variances, variances))
    asymmetry = np.abs(correlations - correlations.T)
    if asymmetry.max() > ROUNDING_TOLERANCE:
        row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise ValueError(
            f"should be symmetric, but [{row}][{column}] is {matrix[row, column]:g} and "
            f"[{column}][{row}] is {matrix[column, row]:g}"
        )
    if np.linalg.eigvalsh(symmetrised(correlations))[0] <= _SINGULAR * len(rows):
        raise ValueError(
            "should be positive definite, but is singular or has a negative direction; "
            "if its entries were rounded, give more digits"
        )
    return rows


_Law = Annotated[Literal["gamma", "weibull"], BeforeValidator(_lower_case)]
_Size = Annotated[Real, Field(ge=0, le=MAX_MAGNITUDE)]
_Span = Annotated[Real, Field(gt=0, le=MAX_MAGNITUDE), AfterValidator(_not_minute)]
_Entry = Annotated[Real, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
_Moment = Annotated[Real, Field(ge=-(MAX_MAGNITUDE**2), le=MAX_MAGNITUDE**2)]
_Mean = Annotated[tuple[_Entry, ...], BeforeValidator(_listed)]
_Row = Annotated[tuple[_Moment, ...], BeforeValidator(_listed)]
_Covariance = Annotated[
    tuple[_Row, ...], BeforeValidator(_listed), AfterValidator(_positive_definite)
]


class TwoUnitParams(Params):
    """Both units' laws, and the times and costs of work. Each field is a keyword of `gym.make`."""

    warning_rate: _Size = parameter(
        0.15, "Unit 1 goes from healthy to warning", unit="per time unit", symbol="lambda01"
    )
    sudden_failure_rate: _Size = parameter(
        0.02, "Unit 1 fails while healthy", unit="per time unit", symbol="lambda02"
    )
    worn_failure_rate: _Size = parameter(
        0.2, "Unit 1 fails while in warning", unit="per time unit", symbol="lambda12"
    )
    healthy_mean: _Mean = parameter(
        (0.21, -0.01), "Mean of a sample while healthy", unit="reading", symbol="mu0"
    )
    healthy_cov: _Covariance = parameter(
        ((1.5, 0.61), (0.61, 1.9)),
        "Covariance of a sample while healthy",
        unit="reading squared",
        symbol="Sigma0",
    )
    warning_mean: _Mean = parameter(
        (0.75, 0.54), "Mean of a sample while in warning", unit="reading", symbol="mu1"
    )
    warning_cov: _Covariance = parameter(
        ((1.81, 1.97), (1.97, 2.22)),
        "Covariance of a sample while in warning",
        unit="reading squared",
        symbol="Sigma1",
    )
    life_distribution: _Law = parameter("gamma", "The law of unit 2's life: gamma or weibull")
    life_shape: Real = parameter(
        2, "Shape of unit 2's life", symbol="k", ge=MIN_LIFE_SHAPE, le=MAX_LIFE_SHAPE
    )
    life_scale: _Span = parameter(20, "Scale of unit 2's life", unit="time units", symbol="theta")
    sampling_interval: _Span = parameter(
        2, "Running time between samples of unit 1", unit="time units", symbol="Delta"
    )
    age_limit: _Span = parameter(
        50,
        "Unit 1 is replaced at the first sampling time at or past this age",
        unit="time units",
        symbol="M",
    )
    inspection_time: _Size = parameter(1, "Inspecting unit 1", unit="time units", symbol="TI")
    preventive_time: _Size = parameter(
        3, "Replacing unit 1 before it fails", unit="time units", symbol="TP"
    )
    corrective_time: _Size = parameter(
        10, "Replacing unit 1 after it fails", unit="time units", symbol="TF"
    )
    sample_cost: Money = parameter(1, "Taking a sample", unit="money", symbol="Cs")
    inspection_cost: Money = parameter(10, "Inspecting unit 1", unit="money", symbol="CI")
    setup_cost: Money = parameter(50, "Stopping the system, once a stop", unit="money", symbol="K")
    downtime_cost: Money = parameter(
        20, "Production lost while stopped", unit="money per time unit", symbol="CLP"
    )
    preventive_cost: Money = parameter(
        500, "Replacing unit 1 before it fails", unit="money", symbol="CP1"
    )
    corrective_cost: Money = parameter(
        1200, "Replacing unit 1 after it fails", unit="money", symbol="CF1"
    )
    adjustment_cost: Money = parameter(
        50, "Renewing a working unit 2, at any stop for unit 1", unit="money", symbol="CP2"
    )
    unit2_failure_cost: Money = parameter(
        100, "Replacing unit 2 after it fails", unit="money", symbol="CF2"
    )
    setup_at_planned_stops: bool = parameter(
        True, "Whether chart alarms and the age limit pay the setup cost, as failures do"
    )

    @property
    def intervals(self) -> int:
        """The sampling intervals that unit 1 runs before the age limit replaces it."""
        return math.ceil(self.age_limit / self.sampling_interval * (1 - _WHOLE))

    @property
    def horizon(self) -> float:
        """The age at which the age limit takes effect."""
        return self.intervals * self.sampling_interval

    @property
    def planned_setup_cost(self) -> float:
        """The setup cost of an inspection at a sample, and of the age limit."""
        return self.setup_cost if self.setup_at_planned_stops else 0.0

    @property
    def unit2_life(self) -> Life:
        """The law of the running time from a new unit 2 to its failure."""
        return LIVES[self.life_distribution](self.life_shape, self.life_scale)

    @property
    def unit2_mean_life(self) -> float:
        """The mean running time from a new unit 2 to its failure."""
        return self.unit2_life.mean

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        dimension = len(self.healthy_mean)
        for name in ("healthy_cov", "warning_mean", "warning_cov"):
            if (size := len(getattr(self, name))) != dimension:
                raise ValueError(
                    f"{name}: has dimension {size}, but healthy_mean has dimension {dimension}; "
                    "both means and both covariances must be of one size"
                )
        if self.intervals > MAX_SAMPLES:
            raise ValueError(
                f"age_limit: {self.age_limit:g} is {self.intervals:.6g} times the "
                f"sampling_interval, which needs too large a grid (the limit is {MAX_SAMPLES})"
            )
        leaving_rates = [self.warning_rate + self.sudden_failure_rate]
        leaving_rates += [self.worn_failure_rate] if self.warning_rate > 0 else []
        unit1_life = sum(1 / rate if rate > 0 else math.inf for rate in leaving_rates)
        lives = min(self.horizon, unit1_life) / self.unit2_mean_life
        if lives > MAX_UNIT2_LIVES:
            raise ValueError(
                f"life_scale: unit 2 would fail about {lives:.3g} times in one life of unit 1 "
                f"(the limit is {MAX_UNIT2_LIVES:g})"
            )
        return self
