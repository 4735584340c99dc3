"""Plans and decision trees as tables and plots."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maintenv.core import BLUE, IDLE, ORANGE, Floats, Table, number, printable
from maintenv.envs.mission_inspection import Picks, Study

from .policy import Stage
from .solver.nodes import certainties

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STAGES_SHOWN = 3
_MOST_BRANCHES_SHOWN = 30


def by_scenario(name: str, values: Floats) -> dict[str, float]:
    return {f"{name}_{index}": float(value) for index, value in enumerate(values, 1)}


def plan_table(study: Study, plan: Picks) -> Table:
    rows: list[tuple[str, int, float]] = [
        (study.sites[pick.site].name, int(pick.technique), float(pick.cost))
        for pick in study.actions[plan[plan > 0]]
    ]
    note = f"It costs {number(study.cost(plan))} of a budget of {number(study.params.budget)}."
    note = note if rows else "Inspect nothing."
    return Table("Plan", ("site", "technique", "cost"), rows, note)


def scenario_table(
    study: Study, metrics: Floats, bests: Floats | None, mean_cost: float | None = None
) -> Table:
    scenarios = study.params.scenarios
    columns: dict[str, Iterable[float]] = {
        "scenario": range(1, len(scenarios) + 1),
        "duration": [scenario.duration for scenario in scenarios],
        "threshold": [scenario.threshold for scenario in scenarios],
        "chance fit": study.prior_fit.round(6).tolist(),
        "metric": metrics.round(6).tolist(),
    }
    if bests is None:
        columns["weight"] = study.weights.tolist()
    else:
        columns["best metric"] = bests.round(6).tolist()
        columns["regret"] = np.maximum(bests - metrics, 0.0).round(6).tolist()
    note = "The metric is the chance that a verdict drawn from the posterior is right."
    if mean_cost is not None:
        note += f" The policy costs {number(mean_cost, 5)} on average."
    return Table("Scenarios", tuple(columns), list(zip(*columns.values(), strict=True)), note)


class _Branch(NamedTuple):
    path: tuple[tuple[str, int], ...]  # each site's name, and its reading from 1
    chance: float
    fit_chance: float
    pick: int


def _first_branches(study: Study, stages: Iterable[Stage]) -> list[_Branch]:
    """The likeliest branches of the first stages, each followed by its own."""
    branches: list[_Branch] = []
    before: list[_Branch] = []
    for stage in islice(stages, _STAGES_SHOWN):
        found = []
        for row, parent in enumerate(stage.parents):
            path: tuple[tuple[str, int], ...] = ()
            if before:
                site = study.actions["site"][before[parent].pick]
                reading = (study.sites[site].name, int(stage.readings[row, site]) + 1)
                path = (*before[parent].path, reading)
            fit_chance = float(stage.fit_chances[row] @ study.weights)
            found.append(_Branch(path, float(stage.chances[row]), fit_chance, stage.picks[row]))
        branches += found
        before = found
    # Rounded, so that a sure reading does not outrank the branch that it follows.
    branches.sort(key=lambda branch: -round(branch.chance, 9))
    shown = {branch.path: branch for branch in branches[:_MOST_BRANCHES_SHOWN]}
    return [shown[path] for path in sorted(shown) if path[:-1] in shown]


def _instruction(study: Study, pick: int, separator: str) -> str:
    action = study.actions[pick]
    name = study.sites[action.site].name
    return f"{name}{separator}{action.technique}" if pick else "stop"


def tree_table(study: Study, stages: Iterable[Stage]) -> Table:
    rows = [
        (
            ", ".join(f"{name} reads {state}" for name, state in branch.path) or "(start)",
            round(branch.chance, 4),
            round(branch.fit_chance, 4),
            _instruction(study, branch.pick, " by technique "),
        )
        for branch in _first_branches(study, stages)
    ]
    note = (
        f"The first {_STAGES_SHOWN} decisions, on at most the {_MOST_BRANCHES_SHOWN} likeliest "
        "branches. The chance of being fit is the mean over scenarios."
    )
    return Table("Decision tree", ("readings so far", "chance", "chance fit", "next"), rows, note)


def plot_plan(
    figure: Figure, study: Study, plan: Picks, metrics: Floats, bests: Floats | None
) -> None:
    spending, scores = figure.subplots(1, 2)
    picks = plan[plan > 0]
    names = [printable(_instruction(study, pick, ", technique ")) for pick in picks]
    spending.barh(range(len(picks)), study.actions["cost"][picks], color=BLUE)
    spending.set_yticks(range(len(picks)), names)
    spending.invert_yaxis()
    spending.set(title="What to inspect" if names else "Inspect nothing", xlabel="cost (money)")
    numbers = np.arange(1, len(metrics) + 1)
    scores.plot(numbers, certainties(study.prior_fit), "s", color="0.5", label="no inspection")
    scores.plot(numbers, metrics, "o", color=BLUE, label="this plan")
    if bests is not None:
        style = {"markersize": 18, "markeredgewidth": 2, "color": ORANGE, "zorder": 1}
        scores.plot(numbers, bests, "_", label="best for the scenario", **style)
    scores.set_xticks(numbers[:: 1 + len(numbers) // 16])
    scores.set(title="What it tells", xlabel="scenario (number)", ylabel="metric (probability)")
    scores.set(xlim=(0.5, len(metrics) + 0.5), ylim=(0.48, 1.02))
    figure.legend(loc="outside lower right", ncols=3)


def plot_tree(figure: Figure, study: Study, stages: Iterable[Stage]) -> None:
    branches = _first_branches(study, stages)
    heights: dict[tuple[tuple[str, int], ...], float] = {}
    leaves = 0
    for branch in reversed(branches):  # a branch sits level with the middle of its own
        below = [height for path, height in heights.items() if path and path[:-1] == branch.path]
        leaves += not below
        heights[branch.path] = float(np.mean(below)) if below else -leaves
    axes = figure.subplots()
    for branch in branches:
        depth, height = len(branch.path), heights[branch.path]
        if depth:
            start = heights[branch.path[:-1]]
            line = (depth - 1, depth - 0.65, depth), (start, height, height)
            axes.plot(*line, color="0.6", linewidth=0.5 + 5 * branch.chance)
            label = f"reads {branch.path[-1][1]} ({branch.chance:.1%})"
            place = (depth - 0.63, height)
            axes.annotate(label, place, (0, 3), textcoords="offset points", fontsize=8)
        box = {"boxstyle": "round", "facecolor": BLUE if branch.pick else IDLE, "linewidth": 0}
        text = printable(_instruction(study, branch.pick, ", technique "))
        colour = "white" if branch.pick else "black"
        axes.text(depth, height, text, ha="center", va="center", color=colour, bbox=box, fontsize=8)
    axes.set(title="What to inspect next (with the chance of each branch)", yticks=[])
    axes.set(xlabel="readings taken (count)", xticks=range(_STAGES_SHOWN))
    axes.set(xlim=(-0.3, _STAGES_SHOWN - 0.7), ylim=(-leaves - 0.6, -0.3))
    axes.spines["left"].set_visible(False)
