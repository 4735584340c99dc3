"""The portfolio's planner and toolkit. `solver` has the maths and the proof."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import (
    Floats,
    Ints,
    Observations,
    Params,
    Positive,
    Table,
    Whole,
    number,
    parameter,
    with_margin,
)
from maintenv.envs.portfolio import Known, Portfolio

from ..joint import Cause, JointPlanner, Losses
from ..solvers import TimeLimit
from ..toolkit import Toolkit
from . import presentation
from .heuristics import HEURISTICS
from .solver import Forecast, Relaxation, forecast_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERANCE_ANEW, _SECONDS_ANEW, _RUNS_ANEW = 1e-5, 10, 6
_MANY_ASSETS = 10_000
_STOPPED = "The search for prices stopped at its time_limit, so a tighter bound may exist."


class _Options(Params):
    tolerance: Positive | None = parameter(..., "Of the bound, relative to it")
    time_limit: Positive = parameter(..., "For the search for prices", unit="seconds")
    resolution: Whole | None = parameter(..., "Of the grid of beliefs", ge=1, le=1000)
    reprice: bool = parameter(..., "Whether to find the prices anew at each decision")


def index(
    problem: Portfolio,
    tolerance: float | None = None,
    time_limit: float = 25,
    resolution: int | None = None,
    reprice: bool = False,
) -> IndexPlanner:
    """The method `index`: the bound, and the policy that funds the largest gains for the money.

    Args:
        problem: The portfolio.
        tolerance: How near the bound must be to the best that prices can prove, relative to it.
        time_limit: Seconds, after which the best prices so far are taken.
        resolution: Where reports err, that of the grid of beliefs. By default the prices are
            sought on a coarse grid, and the bound is proven on a finer one.
        reprice: Whether to find the prices anew at each decision. It costs a little less, and
            takes a thousand times as long.

    Returns:
        The planner.

    Raises:
        InputError: If an option is not valid, or a kind is past the planner's limit.
    """
    given = {"tolerance": tolerance, "time_limit": time_limit, "resolution": resolution}
    options = _Options.parse(given | {"reprice": reprice}, "option")
    limit = TimeLimit(options.time_limit)
    relaxation = Relaxation(problem, options.resolution)
    relaxation.find_prices(limit, options.tolerance)
    return (RepricingPlanner if options.reprice else IndexPlanner)(relaxation)


class IndexPlanner(JointPlanner):
    """`upper` is proven. `value` is simulated, and `lower` is the end of its 95% interval.

    Attributes:
        prices: For each period, what one more unit of its budget would save.
        stderr: The standard error of `value`.
        forecast: What the policy does in each period.
    """

    problem: Portfolio
    description = "The index policy: the budget goes to the largest gains for the money."
    scores_against_bound = True

    def __init__(self, relaxation: Relaxation) -> None:
        problem, self._relaxation, self.prices = relaxation.problem, relaxation, relaxation.prices
        self.forecast = self._simulated()
        self.stderr, value = self.forecast.stderr, relaxation.bound - self.forecast.distance
        is_ample = problem.budgets.min() >= problem.spending.max(axis=1).sum()
        super().__init__(
            problem,
            value=value,
            lower=value - self.forecast.margin,
            upper=relaxation.bound,
            certified=bool(is_ample) and all(each.errors is None for each in problem.kinds),
            exact_q=False,
            converged=relaxation.converged,
            note="" if relaxation.converged else _STOPPED,
        )

    def _simulated(self) -> Forecast:
        """Breaking ties by the relaxation's shares pays at large sizes, and not always at small."""
        relaxation = self._relaxation
        with_shares, shares = forecast_of(relaxation), relaxation.shares
        if not shares or relaxation.problem.params.assets > _MANY_ASSETS:
            return with_shares
        relaxation.shares = {}
        if (without := forecast_of(relaxation)).distance < with_shares.distance:
            return without
        relaxation.shares = shares
        return with_shares

    @property
    def upper_is_proven(self) -> bool:
        return True

    def computed_value(self) -> float | None:
        return self.value if self.certified else None

    def action_values(self, beliefs: Observations) -> Floats:
        """Each asset's own action values, when spending costs the prices too."""
        return self._relaxation.action_values(self.problem.decode(beliefs))

    def act(self, beliefs: Observations) -> Ints:
        known = self.problem.decode(beliefs)
        return self._relaxation.best_within_budget(known, self._relaxation.action_values(known))

    def losses(self, beliefs: Observations, actions: Ints) -> Losses:
        relaxation, known = self._relaxation, self.problem.decode(beliefs)
        funded = relaxation.funded(beliefs, known, actions)
        return relaxation.losses(known, relaxation.action_values(known), funded)

    def cause(self, number: int) -> Cause:
        if number == 0:
            return Cause("the budget", "left some unspent", "spend it")
        kind, band, *choices = map(int, np.unravel_index(number - 1, self._relaxation.cause_shape))
        problem, names = self.problem, self.problem.kinds[kind].action_names
        name, condition = problem.params.kinds[kind].name, problem.band_names[band]
        situation = f"kind: {name}; expected condition: {condition}"
        return Cause(situation, *(names[min(choice, len(names) - 1)] for choice in choices))

    def guarantee(self) -> str:
        if self.certified:
            return super().guarantee()
        distance, margin = with_margin(self.forecast.distance, self.forecast.margin)
        share = f", or {self.forecast.distance / abs(self.upper):.2%}" if self.upper else ""
        return (
            f"Not certified: the value is simulated. No policy does better than the proven bound "
            f"of {number(self.upper, 10)}, and this one is {distance} ± {margin} from it{share}. "
            f"The optimum lies between the two. {self.note}"
        ).strip()

    def summary(self) -> dict[str, float | str | None]:
        return {"cost": 0.0 - self.value, "bound": 0.0 - self.upper, "price": float(self.prices[0])}

    def tables(self) -> list[Table]:
        rows = presentation.forecast_rows(self.forecast, self.prices, self.problem.params.horizon)
        forecast = presentation.forecast_table(rows, self.problem.band_names)
        return [presentation.first_jobs_table(self._relaxation), forecast]

    def plot(self, figure: Figure) -> None:
        rows = presentation.forecast_rows(self.forecast, self.prices, self.problem.params.horizon)
        presentation.plot_forecast(figure, rows, self.problem.band_names)


class RepricingPlanner(IndexPlanner):
    """Each decision is the first of a portfolio that starts from today's beliefs."""

    def _simulated(self) -> Forecast:
        return forecast_of(self._relaxation, self._decide, _RUNS_ANEW)

    def act(self, beliefs: Observations) -> Ints:
        return self._decide(self.problem.decode(beliefs))

    def _decide(self, known: Known) -> Ints:
        problem, actions = self._relaxation.problem, np.zeros_like(known.level)
        for row, period in enumerate(np.minimum(known.period, problem.params.horizon - 1).tolist()):
            budgets = tuple(problem.budgets[period:].tolist())
            today = known.level[row], known.since[row], known.chances[row].astype(np.float64)
            rest = Relaxation(problem.starting_from(*today, horizon=len(budgets), budget=budgets))
            rest.find_prices(TimeLimit(_SECONDS_ANEW), _TOLERANCE_ANEW)
            actions[row] = presentation.first_gains(rest)[1]
        return actions


TOOLKIT = Toolkit(
    {"index": index},
    HEURISTICS,
    units={"cost": "money", "bound": "money", "price": "money per unit of budget"},
    run_to_failure="do-nothing",
    no_export="its joint states are too many to list",
    no_advice="its assets share a budget, so use `maintenv plan`",
)
