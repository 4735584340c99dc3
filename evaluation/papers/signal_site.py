"""Tables 4 to 8 of Karabağ et al. (2024), under the planner's "published" reading."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from maintenv.agents import make_agent, solve
from maintenv.core import task
from maintenv.envs.signal_site import SignalSiteEnv

from .figures import Figure, PaperTable, published

_HEURISTICS = ("h1", "h2", "h3", "h4", "h5", "h6")
_LABELS = (
    *(f"{statistic} {name}" for name in ("z*", "n*", "UP") for statistic in ("mean", "min", "max")),
    *(f"mean gap of {name} (%)" for name in _HEURISTICS),
)
_HALF_A_DIGIT = 0.005 + 1e-9
_READING = 'Recomputed with reading="published", which differs from the process in the env.'


class _Case(NamedTuple):
    params: dict[str, float]
    optimal: list[Any]  # cost rate, threshold and up time
    gaps: list[float]


def tables() -> Iterator[PaperTable]:
    paper = published("signal_site")
    grid = paper["grid"]
    settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    cases = []
    with task("Solving the paper's grid", len(settings)) as report:
        for params in settings:
            cases.append(_solved(params))
            report(len(cases), "")
    for effect in paper["effects"]:
        figures = _effect(effect, grid[effect["factor"]], cases, paper["reasons"])
        note = f"{_READING} {effect.get('note', '')}".strip()
        yield PaperTable(effect["title"], list(figures), note)
    yield _truncation_levels(paper["truncation"])


def _solved(params: dict[str, Any]) -> _Case:
    env = SignalSiteEnv(**params)
    planner = solve(env, reading="published")
    summary = planner.summary()
    values = [make_agent(name, env, reading="published").computed_value() for name in _HEURISTICS]
    gaps = 100 * (np.array(values, float) / planner.value - 1)
    return _Case(params, [-planner.value, summary["visit_at"], summary["up_time"]], gaps.tolist())


def _effect(
    effect: dict[str, Any], levels: list[float], cases: list[_Case], reasons: dict[str, str]
) -> Iterator[Figure]:
    factor = effect["factor"]
    for level, optimal, gaps in zip(levels, effect["optimal"], effect["gaps"], strict=True):
        chosen = [case for case in cases if case.params[factor] == level]
        measures = np.transpose([case.optimal for case in chosen])
        ours = [statistic(measure) for measure in measures for statistic in (np.mean, min, max)]
        ours += list(np.mean([case.gaps for case in chosen], axis=0))
        for name, theirs, figure in zip(_LABELS, optimal + gaps, ours, strict=True):
            label = f"{factor} {level}: {name}"
            yield Figure(label, theirs, float(figure), _HALF_A_DIGIT, reasons.get(label, ""))


def _truncation_levels(table: dict[str, Any]) -> PaperTable:
    wear, figures = table["wear_probability"], []
    for row in table["levels"]:
        level = row["failure_level"]
        for components, theirs in enumerate(row["counters"], start=2):
            env = SignalSiteEnv(components=components, failure_level=level, wear_probability=wear)
            ours: Any = solve(env, reading="published").summary()["forced_visit_at"]
            figures.append(
                Figure(f"U at failure_level {level}, components {components}", theirs, ours)
            )
    note = (
        f"These match at a wear probability of {wear} and a cut-off of 0.1. "
        "The paper's text suggests 0.2 and 0.01."
    )
    return PaperTable("Table 8: truncation level", figures, note)
