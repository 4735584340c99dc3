"""The fleet's policy as tables and as a picture, for the manager of its crews."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from maintenv.core import BLUE, VERMILION, Table, number, printable, with_margin
from maintenv.envs.site_fleet import SiteFleet

from .solver import Distance, JointValues, Relaxation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 200
_MOST_CURVES = 7
_MOST_CREW_COUNTS = 40
_Z_95 = 1.96
_NEVER = "never"

Row = list[str | float | None]


def bound_summary(relaxation: Relaxation, crews: int) -> dict[str, float | str | None]:
    """The bound on the cost, its price, and how the bound moves with one crew more or fewer."""
    cost, price = relaxation.bound(crews)
    return {
        "bound": cost,
        "price": price,
        "one_crew_more": relaxation.bound(crews + 1).cost - cost,
        "one_crew_fewer": relaxation.bound(crews - 1).cost - cost if crews else None,
    }


def due_table(problem: SiteFleet, relaxation: Relaxation) -> Table:
    price = relaxation.price(problem.params.crews)
    rows: list[Row] = []
    for kind, site in enumerate(relaxation.sites[:_MOST_ROWS]):
        due = site.threshold_at(price) if problem.params.crews else None
        if site.give_up_price > price:
            on_red = "visit"
        else:
            on_red = "if a crew is spare" if site.give_up_price > 0 else "give up"
        rows.append(
            [
                problem.kinds.label(kind),
                int(relaxation.counts[kind]),
                due or _NEVER,
                int(site.spares[due]) if due else None,
                site.threshold_at(0.0) or _NEVER,
                on_red,
            ]
        )
    note = (
        f"The price of a crew's visit is {number(price, 6)}. A yellow site is due once a visit is "
        "worth that much, and may take a spare crew earlier. Both are in periods since green. "
        "When too many are due, those where a visit is worth most go first."
    )
    if len(relaxation.sites) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(relaxation.sites)} kinds."
    columns = ("kind of site", "sites", "due at", "spares", "spare crew from", "on red")
    return Table("When each kind of site is due", columns, rows, note)


def exact_due_table(problem: SiteFleet, joint: JointValues) -> Table:
    rows: list[Row] = []
    for site, chain in enumerate(joint.chains):
        alone = np.zeros((chain.red + 1, len(joint.chains)), np.int64)
        alone[:, site] = np.arange(chain.red + 1)
        is_visited = joint.best_visits(alone)[:, site]
        due = int(is_visited[:-1].argmax())
        rows.append(
            [
                site,
                problem.kinds.label(problem.kinds.of_site[site]),
                due or _NEVER,
                int(chain.cycle.spares[0, due - 1]) if due else None,
                "visit" if is_visited[-1] else "wait",
            ]
        )
    note = (
        "In periods since green, while all other sites are green. As others near their own turns, "
        "the planner moves a visit so that they do not clash."
    )
    return Table(
        "When each site is due", ("site", "kind", "due at", "spares", "on red"), rows, note
    )


def crews_table(
    relaxation: Relaxation, crews: int, distances: Mapping[int, Distance] | None = None
) -> Table:
    """`distances` are the index policy's from the bound, by the number of crews."""
    columns = ["crews", "price of a visit", "least possible cost", "change"]
    columns += ["this policy's cost", "± 95%", "change"] if distances else []
    present = relaxation.bound(crews).cost
    rows: list[Row] = []
    for count in range(max(crews - 1, 0), crews + 2):
        cost, price = relaxation.bound(count)
        rows.append([count, number(price, 6), cost, _change(cost - present)])
        if distances:
            mean, stderr, _ = distances[count]
            change = _change((cost + mean) - (present + distances[crews].mean))
            rows[-1] += [*with_margin(cost + mean, _Z_95 * stderr), change]
    note = "Costs are per period, and leave out what the crews themselves are paid."
    return Table("One crew more or fewer", columns, rows, note)


def _change(amount: float) -> str:
    return ("+" if amount > 0 else "") + number(amount, 4) if amount else ""


def plot_policy(figure: Figure, problem: SiteFleet, relaxation: Relaxation, cost: float) -> None:
    from matplotlib.ticker import MaxNLocator

    by_counter, by_crews = figure.subplots(1, 2)
    _plot_indices(by_counter, problem, relaxation)
    _plot_bounds(by_crews, relaxation, problem.params.crews, cost)
    for axes in (by_counter, by_crews):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    by_crews.legend()
    figure.legend(*by_counter.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _plot_indices(axes: Axes, problem: SiteFleet, relaxation: Relaxation) -> None:
    price = relaxation.price(problem.params.crews)
    sites = relaxation.sites[:_MOST_CURVES]
    shown = max(int((site.cycle.yellow > 0.5).sum()) + 2 for site in sites)
    for kind, site in enumerate(sites):
        counters = np.arange(1, min(shown, site.cycle.last) + 1)
        label = printable(f"kind {problem.kinds.label(kind)}")[:60]
        axes.plot(counters, site.indices[counters], marker="." * (shown < 60), label=label)
    axes.axhline(price, color="0.4", linestyle=":", label=f"price of a visit: {number(price, 4)}")
    top = 3 * max(price, *(site.costs[0] for site in sites))  # far higher ones would hide the rest
    if top > 0:
        axes.set_ylim(-0.15 * top, top)
    axes.set(
        title="What a visit on yellow is worth",
        xlabel="periods since green",
        ylabel="index (money per visit)",
    )


def _plot_bounds(axes: Axes, relaxation: Relaxation, crews: int, cost: float) -> None:
    most = max(math.ceil(relaxation.free_demand()), crews) + 1
    counts = np.unique(np.linspace(crews // 2, most, _MOST_CREW_COUNTS).round().astype(np.int64))
    bounds = [relaxation.bound(count).cost for count in counts.tolist()]
    axes.plot(counts, bounds, ".-", color=BLUE, label="no policy costs less")
    axes.plot(crews, cost, "o", color=VERMILION, label="this policy")
    axes.set(title="What crews save", xlabel="crews (count)", ylabel="cost (money per period)")
