"""One page for a manager: on a policy, a plan or a backtest."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from maintenv.agents import Planner, heuristic_names, make_agent
from maintenv.config import Curve, FitTable, Wording, draw_worded, table_worded
from maintenv.core import BLUE, GREEN, ORANGE, Table, number, write_atomically

from ..reports.pages import TEMPLATES, picture, rendered
from ..scoring.evaluate import gap_alone

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from maintenv.agents import Plan

    from .backtesting import Backtest

_EPISODES = 1000  # for a rule whose value cannot be computed
_MOST_JOBS = 40
_ROUNDING = 1e-7  # relative

Block = Table | str | tuple[str, str]  # a pair is a picture's heading and its source


def write_page(
    path: Path, title: str, lead: list[str], blocks: list[Block], notes: list[str]
) -> None:
    source = (TEMPLATES / "decision.html").read_text("utf-8")
    write_atomically(path, rendered(source, title=title, lead=lead, blocks=blocks, notes=notes))


def write_policy_page(
    path: Path,
    title: str,
    planner: Planner,
    fit: FitTable | None,
    how_sure: list[Table],
    notes: list[str],
    worded: Wording,
) -> None:
    """`worded` puts our own words into the records' unit of time."""
    plot = picture(partial(draw_worded, planner.plot, worded), 9.0, 4.2)
    blocks: list[Block] = [table_worded(each, worded) for each in planner.tables()]
    blocks += [
        ("The policy and its cost", plot),
        table_worded(_savings(planner), worded),
        *how_sure,
    ]
    warnings = [note for note in notes if note.startswith("Warning")]
    others = [planner.guarantee(), *(note for note in notes if note not in warnings)]
    lead = [worded(_headline(planner)), *warnings]
    write_page(path, f"The best policy for {title}", lead, blocks + _records_picture(fit), others)


def _savings(planner: Planner) -> Table:
    """What each plain rule costs or earns, and what the policy gains on it."""
    what = "cost" if planner.value <= 0 else "value"
    sign = -1 if what == "cost" else 1
    rows = [("the policy", number(abs(planner.value), 5), "", "", planner.description)]
    for name in heuristic_names(planner.problem):
        rule = make_agent(name, planner.problem)
        if (value := rule.computed_value()) is None:
            value = planner.target - gap_alone(rule, planner, _EPISODES, seed=0)
        gain = planner.value - value if planner.value - value > _ROUNDING * abs(value) else 0.0
        share = f"{gain / abs(value):.1%}" if value else ""
        rows.append((name, number(sign * value, 5), number(gain, 3), share, rule.description))
    unit = planner.objective.unit
    columns = ("rule", f"{what} ({unit})", "the policy saves", "as a share", "what it is")
    return Table("The saving over the plain rules", columns, rows)


def _headline(planner: Planner) -> str:
    age, law = planner.summary().get("replace_at", ""), getattr(planner.problem.params, "law", "")
    worth = f"{'costs' if planner.value <= 0 else 'earns'} {number(abs(planner.value), 4)}"
    total = " in all, discounted" * (planner.objective.kind == "discounted")
    result = f"The best policy {worth} ({planner.objective.unit}{total})."
    if law == "chain" and isinstance(age, float):
        level = planner.problem.dynamics.label(int(age))  # type: ignore[attr-defined]
        return f"Replace it once its level is known to be {level}. {result}"
    if law not in ("life", "wear"):
        return result
    if not isinstance(age, float):
        return f"Run it to failure: no earlier replacement pays. {result}"
    at = (
        f"the age of {number(age, 5)} time units"
        if law == "life"
        else f"a wear of {number(age, 4)}"
    )
    return f"Replace at {at}. {result}"


def _records_picture(table: FitTable | None) -> list[Block]:
    curves = [fit.curve for fit in (table.fits if table else ()) if fit.curve]
    return [
        ("The records against the fit", picture(partial(_draw_curve, each), 9.0, 3.6))
        for each in curves
    ]


def _draw_curve(curve: Curve, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(curve.x, curve.records, "o", color=BLUE, markersize=4, label="records")
    axes.plot(curve.x, curve.fitted, color=ORANGE, linewidth=2, label="fitted")
    axes.set(xlabel=curve.x_label, ylabel=curve.y_label, ylim=(0, None))
    if all(each % 1 == 0 for each in curve.x):
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend()


def write_plan_page(path: Path, plan: Plan) -> None:
    *comparison, work, forecast = plan.tables(_MOST_JOBS)
    blocks: list[Block] = [*comparison]
    if plan.budgets:
        blocks.append(
            ("What each budget leads to", picture(partial(_draw_budgets, plan), 9.0, 3.4))
        )
    blocks += [("The forecast", picture(plan.plot, 9.0, 5.2)), work, forecast]
    warnings = [note for note in plan.notes if note.startswith("Warning")]
    others = [*plan.read, *(note for note in plan.notes if note not in warnings)]
    write_page(path, "Maintenance plan", [plan.headline(), *warnings], blocks, others)


def _draw_budgets(plan: Plan, figure: Figure) -> None:
    measures: dict[str, Callable[[dict[str, Any]], float]] = {
        "spending": itemgetter("spending"),
        "failures": itemgetter("failures"),
        "share in the two worst conditions": lambda row: sum(row["levels"][:2]),
    }
    if not any(row["failures"] for each in plan.budgets for row in each.forecast):
        del measures["failures"]
    for axes, (name, of) in zip(figure.subplots(1, len(measures)), measures.items(), strict=True):
        for each in plan.budgets:
            label = "no limit" if each.budget is None else number(each.budget, 8)
            axes.plot(range(1, len(each.forecast) + 1), list(map(of, each.forecast)), label=label)
        axes.set(xlabel="period", ylabel=name, ylim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True)
    figure.legend(*axes.get_legend_handles_labels(), title="budget", loc="outside right upper")


def write_backtest_page(path: Path, result: Backtest) -> None:
    blocks: list[Block] = [
        ("The cost of each rule", picture(partial(_draw_rules, result), 9.0, 2.8)),
        result.table(),
        ("The records against the fit", picture(result.fit.plot, 9.0, 4.2)),
    ]
    write_page(path, "Backtest", [result.verdict], blocks, [*result.read, *result.notes])


def _draw_rules(result: Backtest, figure: Figure) -> None:
    axes = figure.subplots()
    names = sorted(result.rules, key=lambda name: -result.rules[name]["cost_rate"])
    for place, name in enumerate(names):
        rule, colour = result.rules[name], GREEN if name == "policy" else BLUE
        axes.plot(rule["interval"], [place, place], color=colour, linewidth=2)
        axes.plot(rule["cost_rate"], place, "o", color=colour)
    axes.set_yticks(range(len(names)), names)
    label = f"cost per {result.time_unit or 'time unit'}, with its 95% interval"
    axes.set(xlabel=label, xlim=(0, None), ylim=(-0.5, len(names) - 0.5))
