"""The portfolio's first jobs and its forecast, as tables and as a plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from maintenv.core import BLUE, RESET, VERMILION, Floats, Ints, Lanes, Table, number

from .solver import Forecast, Relaxation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_MOST_ROWS = 30


class Jobs(NamedTuple):
    """The first period's funded work, from the largest gain for the money."""

    asset: Ints
    action: list[str]
    cost: Floats
    gain: Floats


def first_gains(relaxation: Relaxation) -> tuple[Floats, Ints]:
    """(assets, choices) gains in the first period, and the (assets,) choices that are funded."""
    problem = relaxation.problem
    known = problem.decode(Lanes(problem, 1, "belief").run(np.array([RESET]))[0])
    values = relaxation.action_values(known)
    return relaxation.gains(known, values)[0], relaxation.best_within_budget(known, values)[0]


def first_jobs(relaxation: Relaxation) -> Jobs:
    problem, (gains, choices) = relaxation.problem, first_gains(relaxation)
    asset = np.flatnonzero(choices)
    cost, gain = problem.spending[asset, choices[asset]], gains[asset, choices[asset]]
    order = np.argsort(cost / gain, kind="stable")
    names = (problem.kinds[kind].action_names for kind in problem.kind[asset[order]])
    actions = [
        own[min(at, len(own) - 1)] for own, at in zip(names, choices[asset[order]], strict=True)
    ]
    return Jobs(asset[order], actions, cost[order], gain[order])


def first_jobs_table(relaxation: Relaxation) -> Table:
    problem, jobs = relaxation.problem, first_jobs(relaxation)
    totals: dict[tuple[str, str], Floats] = {}
    for asset, action, cost, gain in zip(*jobs, strict=True):
        key = problem.params.kinds[problem.kind[asset]].name, action
        totals[key] = totals.get(key, 0.0) + np.array([1, cost, gain])
    rows = [(*key, *(number(each, 5) for each in sums)) for key, sums in totals.items()]
    note = "A gain is what the jobs save over waiting, after their cost."
    return Table("The first period's work", ("kind", "job", "assets", "cost", "gain"), rows, note)


def forecast_rows(forecast: Forecast, prices: Floats, periods: int) -> list[Row]:
    return [
        {
            "period": period + 1,
            **{name: float(means[period]) for name, means in forecast.measures.items()},
            "levels": forecast.shares[period].tolist(),
            "price": float(prices[period]),
        }
        for period in range(periods)
    ]


def forecast_table(forecast: list[Row], bands: Sequence[str]) -> Table:
    measures = ("spending", "replacements", "failures", "price")
    rows = [
        (
            row["period"],
            *(number(row[name], 4) for name in measures),
            *(f"{x:.0%}" for x in row["levels"]),
        )
        for row in forecast[:: -(-len(forecast) // _MOST_ROWS)]
    ]
    note = (
        "Means of a simulation. The price is what one more unit of that period's budget would "
        "save, beyond its own cost. Then come the assets' shares by condition, from the worst."
    )
    return Table("Forecast", ("period", *measures, *bands), rows, note)


def plot_forecast(figure: Figure, forecast: list[Row], bands: Sequence[str]) -> None:
    from matplotlib import colormaps

    (spending, prices), (failures, shares) = figure.subplots(2, 2, sharex=True)
    series = {name: np.array([row[name] for row in forecast]) for name in forecast[0]}
    periods = series["period"]
    spending.bar(periods, series["spending"], color=BLUE)
    spending.set_ylabel("spending")
    prices.plot(periods, series["price"], ".-", color=BLUE)
    prices.set(ylabel="worth of one more\nunit of budget", ylim=(0, None))
    for name, colour in (("replacements", BLUE), ("failures", VERMILION)):
        failures.plot(periods, series[name], ".-", color=colour, label=name)
    failures.set(xlabel="period", ylabel="assets", ylim=(0, None))
    failures.legend()
    colours = colormaps["RdYlBu"](np.linspace(0.05, 0.95, len(bands)))
    below = np.cumsum(series["levels"], axis=1) - series["levels"]
    for band, name in enumerate(bands):
        label = name[:24].replace("$", r"\$")
        shares.bar(
            periods, series["levels"][:, band], 1, below[:, band], color=colours[band], label=label
        )
    shares.set(xlabel="period", ylabel="share of the assets", ylim=(0, 1))
    shares.xaxis.get_major_locator().set_params(integer=True)
    shares.legend(
        title="condition",
        reverse=True,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize="small",
    )
