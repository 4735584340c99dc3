"""The policy and the rankings in Section 6 of Li et al. (2026)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maintenv.agents import make_agent, solve
from maintenv.core import Floats
from maintenv.envs.machining_center import (
    NOTHING,
    OVERHAUL,
    REPAIR,
    MachiningCenter,
    MachiningCenterParams,
    MachiningCenterVectorEnv,
)

from .figures import Figure, PaperTable, published

_HALF_A_CELL = 0.1
_MEASURES = ("profit", "quality", "availability")


def tables() -> Iterator[PaperTable]:
    paper = published("machining_center")
    problem = MachiningCenter(
        MachiningCenterParams.parse({"discount": paper["policy"]["discount"]})
    )
    for key, figures in (
        ("policy", _landmarks(problem, paper["policy"])),
        ("thresholds", _thresholds(problem, paper["thresholds"])),
        ("rankings", _rankings(paper["rankings"])),
    ):
        yield PaperTable(paper[key]["title"], list(figures), paper[key]["note"])


def _landmarks(problem: MachiningCenter, policy: dict[str, Any]) -> Iterator[Figure]:
    grid = np.linspace(0, problem.params.failure_level, policy["health_cells"] + 1)
    healths = grid.round(9).tolist()
    delays = range(policy["most_delay"] + 1)
    beliefs = [problem.belief_at(health, delay) for health in healths for delay in delays]
    actions = solve(problem).predict(beliefs)[0].reshape(len(healths), len(delays))
    ours: dict[str, float | str] = {
        "always_maintain": healths[(actions != NOTHING).all(axis=1).argmax()],
        "always_overhaul": healths[(actions == OVERHAUL).all(axis=1).argmax()],
    }
    for action in (REPAIR, OVERHAUL):
        row = (actions == action).any(axis=1).argmax()
        least, most = np.flatnonzero(actions[row] == action)[[0, -1]]
        name = f"first_{problem.action_names[action]}"
        ours[f"{name}_health"] = healths[row]
        ours[f"{name}_delay"] = str(least) if least == most else f"{least} to {most}"
    for key, figure in policy["figures"].items():
        yield Figure(recomputed=ours[key], tolerance=_HALF_A_CELL, **figure)


def _thresholds(problem: MachiningCenter, thresholds: dict[str, Any]) -> Iterator[Figure]:
    summary = solve(problem).summary()
    for action in ("repair", "overhaul"):
        label, ours = f"{action.title()} above health", summary[f"{action}_from"] or "never"
        yield Figure(label, thresholds[action], ours, _HALF_A_CELL, thresholds["reason"])


def _rankings(rankings: dict[str, Any]) -> Iterator[Figure]:
    theirs = rankings["published"]
    runs = {name: simulated(name, rankings["episodes"]) for name in theirs}
    for measure in _MEASURES:
        ours = sorted(theirs, key=lambda name: -runs[name][measure].mean())
        reason = rankings["reasons"].get(measure, "")
        yield Figure(measure.title(), " > ".join(theirs), " > ".join(ours), reason=reason)


def simulated(name: str, episodes: int) -> dict[str, Floats]:
    """A policy's profit, quality and availability, each of shape (periods, episodes)."""
    envs = MachiningCenterVectorEnv(episodes)
    agent = make_agent(name, envs, **({"action": "repair"} if name == "tbm" else {}))
    periods = envs.problem.params.horizon
    measures = {key: np.zeros((periods, episodes)) for key in _MEASURES}
    observations, _ = envs.reset(seed=0)
    for period in range(periods):
        observations, profits, _, _, info = envs.step(agent.predict(observations)[0])
        for key, values in measures.items():
            values[period] = profits if key == "profit" else info[key]
    return measures
