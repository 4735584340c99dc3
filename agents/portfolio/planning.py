"""`plan`: from a register of assets to this period's work and a forecast, under a budget."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from maintenv.config.faults import blaming
from maintenv.core import Floats, InputError, Money, Params, Whole, number, parameter, task
from maintenv.envs.asset import INSPECT, Asset, Dynamics, Knowledge
from maintenv.envs.portfolio import Portfolio, PortfolioParams
from maintenv.records.reading import Source, counted, listed, source_name
from maintenv.records.register import Register, register_of

from ..advice.reading import check_time_unit, fit_table_of, read_log
from ..asset.advice import forms_for
from ..asset.solver import solved_exactly
from ..base import EnvOrId, problem_of
from ..solvers import TimeLimit
from ..toolkit import refuse_ranges
from . import presentation
from .planner import IndexPlanner
from .result import Plan
from .solver import Relaxation
from .solver.kinds import Beliefs

__all__ = ["Plan", "plan"]

if TYPE_CHECKING:
    from maintenv.config import FitTable
    from maintenv.records import Fit

MAX_PERIODS_SHOWN, MAX_BUDGETS = 1000, 20
_LEAST_BEYOND, _MOST_BEYOND = 10, 400  # periods, after those that are shown
_FADED = 0.02  # a discount beyond which there is no need to look
_SECONDS = 20


class _Request(Params):
    periods: Whole = parameter(..., "Those of the forecast", ge=1, le=MAX_PERIODS_SHOWN)
    budget: tuple[Money | None, ...] = parameter(..., "", min_length=1, max_length=MAX_BUDGETS)


def plan(
    env: EnvOrId,
    register: Source,
    columns: Mapping[str, str] | None = None,
    *,
    periods: int = 20,
    budget: float | Sequence[float | None] | None = None,
    fit: Fit | FitTable | str | os.PathLike[str] | None = None,
    **options: Any,
) -> Plan:
    """Choose the work that a budget should pay for now, and forecast what that budget leads to.

    Args:
        env: An `Asset` env, or a `Portfolio` env with a kind for each group. It gives the laws of
            wear, the costs, the period and the discount. The register gives the assets.
        register: A table as `advise` takes it for an `Asset`. It may have the columns `size`,
            which multiplies an asset's costs, and `group`, which names its kind.
        columns: For each role, the name of its column, unless that is the role's own name.
        periods: How many the forecast shows. The plan looks well beyond them.
        budget: For each period; None for no limit; or a list of budgets to compare.
        fit: As for `advise`.
        **options: Those of the table, such as `as_of="2026-01-01"`.

    Returns:
        The work, the forecast and their cost.

    Raises:
        InputError: If the register cannot be read, an argument is bad, or a limit is passed.
    """
    budgets = list(budget) if np.ndim(budget) else [budget]  # type: ignore[arg-type]
    request = _Request.parse({"periods": periods, "budget": budgets})
    common, kinds = _kinds_of(env)
    table, roles = fit_table_of(fit), ("size", "group")[: 1 + (len(kinds) > 1)]
    _, sheet = read_log(forms_for(kinds[0]), register, columns, options, table, roles)
    with blaming(source_name(register)):
        assets = register_of(sheet, kinds, [kind["name"] for kind in common["kinds"]])
        check_time_unit(assets.timeline, table)
    horizon, unit = _horizon(request.periods, kinds), assets.timeline.unit
    length = f"{number(common['period'])} {unit or 'time unit'}{'s' * (common['period'] != 1)}"
    notes = [*(table.warnings if table else ()), *sheet.notes]
    notes.append(f"A period is {length}, and the budget is for each; --set period changes that.")
    if "size" not in sheet and sheet.unused:
        notes.append(
            f"Every asset has the size 1. If one of {listed(sheet.unused)} is its size, give "
            "--column size=NAME."
        )

    by_asset = {"assets": len(assets.names), "kind": assets.kind, "size": assets.size}
    new = Portfolio(PortfolioParams.parse(common | by_asset | {"level": None, "horizon": horizon}))
    today, plans = (assets.status["known"], assets.status["since"], assets.chances), []
    with task("planning", len(request.budget)) as report:
        for each in request.budget:
            problem = new.starting_from(*today, budget=each)
            plans.append(_plan_for(problem, assets, request.periods, notes))
            report(len(plans), "")
    return replace(plans[0], budgets=plans) if len(plans) > 1 else plans[0]


def _kinds_of(env: EnvOrId) -> tuple[dict[str, Any], list[Dynamics]]:
    """A portfolio's `kinds`, `period` and `discount`, and the dynamics of each kind."""
    problem = problem_of(env)
    refuse_ranges(problem, "a plan")
    values = problem.params.as_json()
    common = {name: values.pop(name, None) for name in ("period", "discount")}
    if isinstance(problem, Asset):
        return common | {"kinds": [values | {"name": "asset"}]}, [problem.dynamics]
    if not isinstance(problem, Portfolio):
        raise InputError(f"a plan is for an Asset or a Portfolio, and not for {problem.type_name}")
    if len({forms_for(each)[0] for each in problem.kinds}) > 1:
        raise InputError("kinds: one register has one form, so all need the same law of wear")
    return common | {"kinds": values["kinds"]}, problem.kinds


def _horizon(periods: int, kinds: list[Dynamics]) -> int:
    """A mean life beyond the periods that are shown, unless the discount has faded before then."""
    beyond, discount = max(each.mean_life for each in kinds), kinds[0].period_discount
    if discount < 1:
        beyond = min(beyond, math.log(_FADED, max(discount, 1e-300)))
    return periods + math.ceil(min(max(beyond, _LEAST_BEYOND), _MOST_BEYOND))


def _wear_left(dynamics: Dynamics, beliefs: Beliefs) -> Floats:
    """What each belief is worth beside a new asset's, with no budget and with exact reports."""
    count, new = len(beliefs.level), np.eye(1, beliefs.chances.shape[1], dynamics.new)
    levels = np.append(beliefs.level, dynamics.new)
    known = Knowledge(np.vstack([beliefs.chances, new]), 0 * levels, 0 * levels, levels)
    values = solved_exactly(dynamics).action_values(known).max(axis=1)
    return np.asarray(values[:count] - values[count])


def _plan_for(problem: Portfolio, assets: Register, periods: int, notes: list[str]) -> Plan:
    limit, params = TimeLimit(_SECONDS), problem.params
    relaxation = Relaxation(problem, end_values=_wear_left)
    unaffordable = [assets.names[at] for at in _unaffordable(relaxation)]
    relaxation.find_prices(limit)
    planner = IndexPlanner(relaxation)
    work = [
        {
            "asset": assets.names[at],
            "kind": params.kinds[problem.kind[at]].name,
            "action": action,
            "cost": float(cost),
            "gain": float(gain),
        }
        for at, action, cost, gain in zip(*presentation.first_jobs(relaxation), strict=True)
    ]
    if unaffordable:
        notes = [
            f"Warning: for {counted(len(unaffordable), 'asset')}, every useful job costs more than "
            f"the whole budget, so it is never funded: {listed(unaffordable)}.",
            *notes,
        ]
    return Plan(
        budget=params.budget,  # type: ignore[arg-type]
        work=work,
        forecast=presentation.forecast_rows(planner.forecast, planner.prices, periods),
        cost=0.0 - planner.value,
        cost_margin=planner.forecast.margin,
        bound=0.0 - planner.upper,
        price=float(planner.prices[0]),
        unaffordable=unaffordable,
        level_names=list(problem.band_names),
        period=params.period,
        time_unit=assets.timeline.unit,
        horizon=params.horizon,
        read=assets.read,
        notes=notes
        + ["The search for prices was cut short, so the bound may be loose."]
        * (not planner.converged),
    )


def _unaffordable(free: Relaxation) -> list[int]:
    """The assets that can never be treated, or that need work now and can afford none of it."""
    treatments = slice(INSPECT + 1, None)
    is_useful = presentation.first_gains(free)[0][:, treatments] > 0
    fits = free.problem.spending[:, treatments] <= free.problem.budgets.max()
    is_stuck = is_useful.any(axis=1) & ~(is_useful & fits).any(axis=1)
    return np.flatnonzero(is_stuck | ~fits.any(axis=1)).tolist()
