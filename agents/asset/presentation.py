"""The asset's policy as a crew follows it, and its plot."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from maintenv.core import BLUE, GREEN, ORANGE, Ints, Observations, Table, number
from maintenv.envs.asset import INSPECT, WAIT, Asset, Dynamics, Knowledge

from ..base import Planner
from .solver import rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NextWork = Callable[[Observations], tuple[Ints, Ints]]

_MOST_ROWS = 30
_RARE = 0.005  # of a report's decisions
_HEADROOM = 2.0  # the top of a cost axis, over the best plain rule's cost


def due_in(dynamics: Dynamics, waits: int, action: int) -> str:
    """Such as "inspect after 3 time units". An inspection reports at the end of its period."""
    if action == WAIT:
        return "nothing more"
    time = (waits + (action == INSPECT)) * dynamics.period
    return f"{dynamics.action_names[action]} after {number(time, 5)} time unit{'s' * (time != 1)}"


def policy_table(problem: Asset, actions: Ints, next_work: NextWork) -> Table:
    """`actions` has the action at each level, just as it has become known."""
    dynamics, name = problem.dynamics, problem.dynamics.law.measure_name
    levels = np.arange(dynamics.new, dynamics.can_fail - 1, -1)
    steps = [(dynamics.action_names[action],) for action in actions[levels].tolist()]
    columns, note = (name, "do"), ""
    if dynamics.is_life:
        note = "Replace it at a failure too."
    elif dynamics.always_reports:
        note = "Every period ends with a report, which this takes to be free."
    else:
        left = dynamics.to[actions[levels], levels]
        waits, later = next_work(problem.at_levels(left))
        is_treated = actions[levels] > INSPECT
        waits = np.maximum(waits, is_treated)  # a treatment takes its period
        steps = [
            (dynamics.action_names[now] if now > INSPECT else "nothing", due_in(dynamics, *plan))
            for now, *plan in zip(
                actions[levels].tolist(), waits.tolist(), later.tolist(), strict=True
            )
        ]
        columns, note = (f"{name} found", "do now", "and then"), "After a failure, start from new."  # type: ignore[assignment]
        note = note if dynamics.can_fail else ""
    if dynamics.errors is not None:
        note = (
            "Reports err, so a level is this sure only after a treatment; `advise` weighs them all."
        )
    rows = []
    for step, group in groupby(zip(steps, levels.tolist(), strict=True), key=lambda pair: pair[0]):
        own = [level for _, level in group]
        rows.append((_span(dynamics, own[0], own[-1]), *step))
    if len(rows) > _MOST_ROWS:
        kept = np.unique(np.linspace(0, len(rows) - 1, _MOST_ROWS).round().astype(int))
        rows, note = [rows[at] for at in kept], f"{note} Between two rows, take the later.".strip()
    return Table(f"What to do at each {name}", columns, rows, note)


def _span(dynamics: Dynamics, best: int, worst: int) -> str:
    if dynamics.kind.law == "wear":
        start = number(dynamics.law.least(best), 4)
        return (
            f"{start} to {number(dynamics.law.least(worst - 1), 4)}"
            if worst
            else f"{start} and over"
        )
    if best == worst:
        return dynamics.label(best)
    if dynamics.kind.level_names:  # which may be spans themselves
        return "; ".join(map(dynamics.label, range(best, worst - 1, -1)))
    if dynamics.is_life and worst == 1:
        return f"{dynamics.label(best)} and over"
    return f"{dynamics.label(best)} to {dynamics.label(worst)}"


def report_table(problem: Asset, known: Knowledge, actions: Ints) -> Table:
    """What the policy did on each report, in a sample of its decisions."""
    dynamics, rows = problem.dynamics, []
    for report in np.argsort(-rules.report_ranks(dynamics)).tolist():
        taken = actions[known.report == report]
        shares = np.bincount(taken, minlength=1) / max(len(taken), 1)
        usual = [action for action in np.argsort(-shares).tolist() if shares[action] > _RARE]
        words = [f"{dynamics.action_names[action]} {shares[action]:.0%}" for action in usual]
        if usual:
            rows.append((report, ", ".join(words)))
    merged = []
    for done, group in groupby(rows, key=lambda row: row[1]):
        first, *rest = (str(report) for report, _ in group)
        merged.append((" to ".join([first, *rest[-1:]]), done))
    note = "From a simulation. The choice also rests on the earlier reports."
    return Table("What follows each report, from the best", ("report", "done next"), merged, note)


def plot_policy(
    figure: Figure, problem: Asset, planner: Planner, summary: Mapping[str, Any]
) -> None:
    """The cost of each plain rule against its age or threshold, beside that of the policy."""
    dynamics, unit = problem.dynamics, planner.objective.unit
    panels = figure.subplots(1, 1 if dynamics.is_life else 2, sharey=True, squeeze=False)[0]
    costs, idle = -rules.age_values(dynamics), -rules.idle_value(dynamics)
    ages = dynamics.period * np.arange(1, len(costs) + 1)
    shown = ages <= max(2 * dynamics.mean_life * dynamics.period, 1.5 * ages[costs.argmin()])
    shown &= ages <= 4 * dynamics.mean_life * dynamics.period
    panels[0].plot(ages[shown], costs[shown], color=BLUE, label="replacing at a fixed age")
    panels[0].set(xlabel="age at replacement (time units)", ylabel=f"cost ({unit})")
    if not dynamics.is_life:
        _plot_thresholds(panels[1], dynamics)
    elif summary["replace_at"] is not None:
        panels[0].plot(summary["replace_at"], -planner.value, "o", color=GREEN)
    top = _HEADROOM * min(costs.min(), idle)
    for axes in panels:
        axes.axhline(-planner.value, color=GREEN, label="the policy")
        if idle < 2 * top:
            axes.axhline(idle, color="black", linestyle=":", label="running to failure")
        axes.set_ylim(0, (max(top, 1.1 * idle) if idle < 2 * top else top) or 1.0)
        axes.legend(loc="lower right")


def _plot_thresholds(axes: Axes, dynamics: Dynamics) -> None:
    tried = rules.rules_to_try(dynamics)
    values = rules.interval_values(dynamics, tried)
    best = tried[int(values.argmax())]
    alike = [at for at, rule in enumerate(tried) if rule._replace(threshold=best.threshold) == best]
    thresholds = np.array([tried[at].threshold for at in alike])
    is_exact = dynamics.errors is None
    label = "acting at a threshold"
    if not dynamics.always_reports:
        label += f", inspecting every {number(best.interval * dynamics.period, 4)}"
    places = dynamics.law.measures[thresholds] if is_exact else thresholds
    axes.plot(
        places, -values[alike], color=ORANGE, marker="." if len(alike) < 30 else "", label=label
    )
    axes.set_xlabel(
        f"threshold ({dynamics.law.measure_name if is_exact else 'report, from the worst'})"
    )
    axes.xaxis.get_major_locator().set_params(integer=dynamics.kind.law == "chain")  # type: ignore[call-arg]
