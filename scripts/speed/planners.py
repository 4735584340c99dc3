"""Planners beside the C++ SARSOP, and against their time targets."""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from maintenv.agents import pomdp_lines, solve
from maintenv.core import make_env

from .measure import Row, command_seconds, cpu_seconds, isolated

_GAP = 0.01
_PEER_LIMIT = 30  # seconds
_FILE_SECONDS, _FINEST_GAP = 10, 1e-7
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
    "PVStringLong": {"panels": 3},
    "KOutOfN": {"components": 2},
    "SiteFleet": {"sites": 5, "wear_probability": 0.3},
    "Asset": {},
    "Portfolio": {"assets": 3, "horizon": 3, "budget": 10},
    "PortfolioHard": {"assets": 3, "horizon": 3, "budget": 10},
}
_COSTS = {"replacement_cost": 1000, "failure_cost": 5000}
_LIFE = {"life_distribution": "weibull", "life_shape": 3.5, "life_scale": 80, **_COSTS}
_WEAR = {"wear_shape": 0.5, "wear_rate": 1, "failure_level": 30, "inspection_cost": 20, **_COSTS}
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
    ("long string, 20 panels", "PVStringLong", {}, 60),
    ("long string, 30 panels", "PVStringLong", {"panels": 30}, None),
    ("k-out-of-n, nothing stored", "KOutOfN", {"failure_cost": 750.001}, 120),
    ("fleet, 10,000 sites", "SiteFleet", {"sites": 10_000, "crews": 500}, 1),
    ("asset, a life of 200 ages", "Asset", _LIFE, 1),
    ("asset, wear in 200 bins", "Asset", _WEAR | {"levels": 200}, 1),
    ("portfolio", "Portfolio", {}, 30),
    ("portfolio whose reports err", "PortfolioHard", {}, 30),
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
        start = time.monotonic()
        seconds = command_seconds(_peer_command(pomdpsol, model, _GAP, _PEER_LIMIT), cwd=folder)
        return seconds, time.monotonic() - start < _PEER_LIMIT


def _peer_command(pomdpsol: Path, model: Path, gap: float, seconds: float) -> list[str]:
    options = ["--precision", str(gap), "--timeout", str(seconds)]
    return [str(pomdpsol.absolute()), *options, str(model.absolute())]


def _our_bounds(file: Path) -> tuple[float, float]:
    planner = solve(file, "sarsop", time_limit=_FILE_SECONDS)
    return planner.lower, planner.upper


def _peer_bounds(pomdpsol: Path, file: Path) -> tuple[float, float, float]:
    """Its last bounds, which it rounds, and the distance between them."""
    command = _peer_command(pomdpsol, file, _FINEST_GAP, _FILE_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    lower, upper, gap = re.findall(r"^ [\d.]+ +\d+ +\d+ +(\S+) +(\S+) +(\S+)", log, re.MULTILINE)[
        -1
    ]
    return float(lower), float(upper), float(gap)


def file_rows(pomdpsol: Path | None, files: Sequence[Path]) -> Iterator[Row]:
    for file in files:
        (lower, upper), peak = isolated(_our_bounds, file)
        ours = f"{lower:.7g} to {upper:.7g}"
        if pomdpsol is None:
            yield Row(file.stem, ours, "needs --pomdpsol", peak_mb=peak)
            continue
        *theirs, gap = _peer_bounds(pomdpsol, file)
        ratio = (upper - lower) / gap
        peer = "{:g} to {:g}".format(*theirs)
        yield Row(file.stem, ours, peer, f"{ratio:.2g}x as far apart", "≤ 1x", ratio <= 1, peak)
