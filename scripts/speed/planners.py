"""Planners beside the C++ SARSOP, and against their time targets."""

import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from maintenv.agents import pomdp_lines, solve
from maintenv.core import make_env

from .measure import Row, command_seconds, cpu_seconds, isolated

_GAP = 0.01
_PEER_LIMIT = 30  # seconds
_STRINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "default": ("PVString", {}),
    "Hard": ("PVStringHard", {}),
    "mixed": (
        "PVStringHard",
        {"maintenance_cost": [3000, 1000, 2000], "maintenance_time": [1, 0.5, 0.25]},
    ),
}
# Small cases that load the compiled code, and leave nothing in a cache that the timed case uses.
_WARM_UPS: dict[str, dict[str, Any]] = {
    "PVString": {"panels": 2},
    "PVStringHard": {"inspection_cost": 900, "discount": 0.9},
    "SignalSite": {"components": 3},
    "MachiningCenter": {"horizon": 3, "wear_rate": 1.0},
    "MissionInspection": {"budget": 150, "elapsed": 0.2},
    "MissionInspectionHard": {"budget": 150, "elapsed": 0.2},
    "TwoUnit": {"age_limit": 10},
}
_TIMED: list[tuple[str, str, dict[str, Any], float | None]] = [
    ("PV, five identical panels", "PVString", {"panels": 5}, 5),
    ("PV, six identical panels", "PVString", {"panels": 6}, 60),
    ("PLC sweep, budget 600, nothing cached", "MissionInspection", {}, 2),
    ("PLC adaptive optimum, budget 500", "MissionInspectionHard", {}, 2),
    (
        "site, 1000 components, 50 levels",
        "SignalSite",
        {"components": 1000, "failure_level": 50},
        1,
    ),
    ("machining center", "MachiningCenter", {}, None),
    ("two-unit system", "TwoUnit", {}, None),
]


def solve_seconds(
    name: str, params: dict[str, Any], options: dict[str, Any] | None = None
) -> tuple[float, bool]:
    """The time to make the env and solve it with nothing cached, and whether that converged."""
    planners = []
    with tempfile.TemporaryDirectory() as cache:
        os.environ["MAINTENV_CACHE"] = cache
        solve(make_env(name, _WARM_UPS[name]), **(options or {}))
        seconds = cpu_seconds(
            lambda: planners.append(solve(make_env(name, params), **(options or {})))
        )
    return seconds, planners[0].converged


def planner_rows() -> Iterator[Row]:
    for work, name, params, most in _TIMED:
        (seconds, converged), peak = isolated(solve_seconds, name, params)
        target, met = (f"≤ {most:g} s", converged and seconds <= most) if most else ("", None)
        yield Row(work, f"{seconds:.3g} s", target=target, met=met, peak_mb=peak)


def pomdp_rows(pomdpsol: Path | None) -> Iterator[Row]:
    methods: list[tuple[str, dict[str, Any], float]] = [
        ("SARSOP", {"method": "sarsop", "gap": _GAP, "time_limit": 600}, 1),
        ("tree", {"method": "tree"}, 0.1),
    ]
    for string, (name, params) in _STRINGS.items():
        peer, closed = _peer_seconds(pomdpsol, name, params) if pomdpsol else (None, False)
        for method, options, most in methods:
            (seconds, converged), peak = isolated(solve_seconds, name, params, options)
            work = f"{method}, {string} string" + ("" if converged else " (not converged)")
            if peer is None:
                yield Row(work, f"{seconds:.3g} s", "needs --pomdpsol", peak_mb=peak)
            else:
                row = Row.of_times(work, seconds, peer, most, peak)
                yield row if closed else replace(row, peer=f"{row.peer}, stopped unclosed")


def _peer_seconds(pomdpsol: Path, name: str, params: dict[str, Any]) -> tuple[float, bool]:
    """Its CPU time, and whether it closed the gap before its time limit."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "string.pomdp"
        model.write_text("".join(f"{line}\n" for line in pomdp_lines(make_env(name, params))))
        command = [
            str(pomdpsol.absolute()),
            "--precision",
            str(_GAP),
            "--timeout",
            str(_PEER_LIMIT),
        ]
        start = time.monotonic()
        seconds = command_seconds([*command, model.name], cwd=folder)
        return seconds, time.monotonic() - start < _PEER_LIMIT
