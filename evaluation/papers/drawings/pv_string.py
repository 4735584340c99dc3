"""Figs. 4 and 7 to 9 of Wei, Zhao and Cheng (2026): when to inspect, and in what state."""

from __future__ import annotations

import itertools
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from maintenv.agents import Planner, default_planner, make_agent
from maintenv.core import Floats, task
from maintenv.envs.pv_string import INSPECT, RUN, PVString, PVStringParams, PVStringVectorEnv

from ..figures import published

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import ContourSet
    from matplotlib.figure import Figure

_SOURCE = "Wei, Zhao and Cheng (2026)"
_SIDE_STEPS = 12  # between the beliefs along one side of a triangle
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(0.75)]])  # the worst level is on top
_POLICIES = ("optimal", "ticbm", "picbm", "pitbm", "tbma")
_LANES, _STEPS = 500, 100
_MOMENTS = {
    7: "the string is left to run",
    8: "the panels are inspected",
    9: "it is maintained",
}


def gain_from_inspecting(problem: PVString, planner: Planner, joint: Floats) -> Floats:
    """Q(inspect) - Q(run) for each row of `joint`, which has the shape (beliefs, joint states).

    The paper's beliefs leave the last reading open, which no observation of the env does. So this
    looks one step ahead, to where the levels or the next reading are known.
    """
    dynamics, params = problem.dynamics, problem.params
    known_levels = problem.encode(np.eye(dynamics.states), False)
    inspecting = joint @ planner.q_values(known_levels)[:, INSPECT]

    running = joint @ dynamics.step_revenue
    worn = dynamics.advance(dynamics.transitions, joint)
    for reading in range(dynamics.levels):
        with_reading = worn * (dynamics.readings == reading)
        chances = with_reading.sum(axis=1)
        possible = chances > 0
        if possible.any():
            then = problem.encode(with_reading[possible] / chances[possible, None], False)
            values = params.discount**params.reading_interval * planner.q_values(then).max(axis=1)
            running[possible] += chances[possible] * values
    gains: Floats = inspecting - running
    return gains


def inspection_regions(figure: Figure) -> None:
    """A triangle of panel 1's beliefs for each range of its levels and each case of the others."""
    problem, paper = PVString(PVStringParams()), published("pv_string")["inspection_regions"]
    planner, same_level = default_planner(problem), np.eye(problem.params.levels)
    counts = itertools.product(range(_SIDE_STEPS + 1), repeat=3)
    points = np.array([each for each in counts if sum(each) == _SIDE_STEPS]) / _SIDE_STEPS

    triangles = list(itertools.product(paper["panel_1_levels"], paper["other_panels"]))
    gains = []
    with task("Valuing the paper's beliefs", len(triangles)) as report:
        for levels, other_levels in triangles:
            first, other = points @ same_level[levels], same_level[other_levels].mean(axis=0)
            joint = np.kron(first, np.kron(other, other))
            gains.append(gain_from_inspecting(problem, planner, joint))
            report(len(gains), "")

    figure.set_size_inches(13, 6.5)
    grid = figure.subplots(len(paper["panel_1_levels"]), len(paper["other_panels"]))
    for axes, (levels, other_levels), gain in zip(grid.flat, triangles, gains, strict=True):
        shading = _draw_triangle(axes, points, gain, levels, float(np.abs(gains).max()))
        case = 1 + paper["other_panels"].index(other_levels)
        axes.set_title(f"Case {case}: others at {' or '.join(map(str, other_levels))}", size=11)
    figure.colorbar(shading, ax=grid, shrink=0.8, label="gain from inspecting now (money)")
    figure.suptitle(
        f"After Fig. 4 of {_SOURCE}: inspect where hatched, and otherwise run\n"
        "Each point is a belief about panel 1, and at a corner its level is certain"
    )


def _draw_triangle(
    axes: Axes, points: Floats, gains: Floats, levels: list[int], largest_gain: float
) -> ContourSet:
    """`points` are beliefs over the three `levels`, of shape (len(gains), 3)."""
    from matplotlib.ticker import MaxNLocator

    x, y = (points @ _CORNERS).T
    steps = MaxNLocator(20, symmetric=True).tick_values(-largest_gain, largest_gain)
    shading = axes.tricontourf(x, y, gains, levels=steps, cmap="RdBu")
    axes.tricontourf(x, y, gains, levels=[0, 2 * largest_gain], colors="none", hatches=["//"])
    if gains.min() < 0 < gains.max():
        axes.tricontour(x, y, gains, levels=[0], colors="black")
    axes.fill(*_CORNERS.T, fill=False, edgecolor="black")
    for (corner_x, corner_y), level in zip(_CORNERS, levels, strict=True):
        height = corner_y + (0.06 if corner_y else -0.07)
        axes.text(corner_x, height, f"level {level}", ha="center", va="center")
    axes.set(xlim=(-0.15, 1.15), ylim=(-0.15, 1.0), aspect="equal")
    axes.set_axis_off()
    return shading


@cache
def level_counts(policy: str) -> dict[int, Floats]:
    """By figure, how often panel 1 is at each level at that figure's moment, from all-new.

    The belief's chances are added up in place of the hidden level: the mean is the same.
    """
    params = PVStringParams(uninspected_maintenance=policy == "tbma")
    envs, problem = PVStringVectorEnv(_LANES, **params.as_json()), PVString(params)
    agent = make_agent(policy, envs)
    counts = {number: np.zeros(params.levels) for number in _MOMENTS}
    beliefs, _ = envs.reset(seed=0)
    for _ in range(_STEPS):
        actions = agent.predict(beliefs)[0]
        chances = problem.marginals(beliefs)[:, 0]
        counts[7] += chances[actions == RUN].sum(axis=0)
        counts[8] += chances[actions == INSPECT].sum(axis=0)
        counts[9] += chances[problem.dynamics.maintained[actions, 0]].sum(axis=0)
        beliefs = envs.step(actions)[0]
    return counts


def level_shares(number: int, figure: Figure) -> None:
    """Bars of panel 1's levels at the moment of Fig. `number`, for each policy."""
    policies = _POLICIES if number == 9 else _POLICIES[:-1]  # tbma only ever maintains
    axes, width = figure.subplots(), 0.8 / len(policies)
    for index, policy in enumerate(policies):
        counts = level_counts(policy)[number]
        levels = np.arange(len(counts))
        places = levels + (index - (len(policies) - 1) / 2) * width
        bars = axes.bar(places, 100 * counts / counts.sum(), width, label=policy)
        axes.bar_label(bars, fmt="%.0f", fontsize=8)
    axes.set(xlabel="level of panel 1 (0 is failed)", ylabel="share of those moments (%)")
    axes.set_xticks(levels)
    figure.legend(loc="outside lower center", ncols=len(policies))
    figure.suptitle(f"After Fig. {number} of {_SOURCE}: panel 1 when {_MOMENTS[number]}")


DRAWINGS = {4: inspection_regions, **{number: partial(level_shares, number) for number in _MOMENTS}}
