"""Fitting a million rows, and advising 10,000 assets, from a CSV file; beside a tenth of that."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import simulated_records

from maintenv.agents import advise
from maintenv.core import make_env
from maintenv.records import fit

from .measure import Row, command_seconds, cpu_seconds, isolated

_MOST_SECONDS, _MOST_MEGABYTES = 30, 1000
_MOST_GROWTH = 13

# For each kind, the argument that sets its size, and that argument's value for a million rows.
_MILLION = {
    "wear": ("assets", 91_000),
    "states": ("assets", 100_000),
    "lives": ("units", 1_000_000),
    "monitoring": ("assets", 6_100),
    "signals": ("assets", 6_700),
}
# For each id, the kind of records that serves as its log, and that kind's arguments.
_LOGS = {
    "SignalSite": ("signals", {"rows": 100}),
    "SiteFleet": ("signals", {"rows": 100}),
    "TwoUnit": ("monitoring", {"steps": 90}),
    "MachiningCenter": ("wear", {"rows": 100, "wear_rate": 90}),
    "Asset": ("wear", {"rows": 100, "wear_rate": 90}),
}
_ASSETS = 10_000
_COSTS = {"replacement_cost": 1000, "failure_cost": 5000}
_LIMIT = {"failure_level": 5, "levels": 200, "inspection_cost": 20}
_PARAMS = {"Asset": {"wear_shape": 0.1, "wear_rate": 90, "period": 30, **_LIMIT, **_COSTS}}


def _save(kind: str, arguments: dict[str, int], path: Path) -> int:
    columns = getattr(simulated_records, kind)(0, **arguments)
    simulated_records.save(columns, path)
    return len(columns["time"])


def _fit_seconds(kind: str, path: Path) -> float:
    return cpu_seconds(lambda: fit(kind, path))


def _advice_seconds(name: str, path: Path) -> float:
    return cpu_seconds(lambda: advise(make_env(name, _PARAMS.get(name, {})), path))


def _row(
    work: str, kind: str, sizes: list[dict[str, int]], measure: Callable[[Path], float]
) -> Row:
    """`sizes` are the arguments of the records: for a tenth, and then for the whole."""
    with tempfile.TemporaryDirectory() as folder:
        path, measured = Path(folder) / "records.csv", []
        for arguments in sizes:
            rows, _ = isolated(_save, kind, arguments, path)
            if not measured:
                isolated(measure, path)  # compiles
            measured.append(isolated(measure, path))
    (tenth, tenth_peak), (whole, peak) = measured
    return Row(
        f"{work}, {rows:,} rows",
        f"{whole:.3g} s",
        f"{tenth:.3g} s, {tenth_peak:.0f} MB",
        f"{whole / tenth:.2g}x the time",
        f"≤ {_MOST_SECONDS} s, {_MOST_MEGABYTES} MB and {_MOST_GROWTH}x",
        whole <= min(_MOST_SECONDS, _MOST_GROWTH * tenth) and peak <= _MOST_MEGABYTES,
        peak,
    )


def records_rows() -> Iterator[Row]:
    for kind, (argument, size) in _MILLION.items():
        sizes = [{argument: size // divisor} for divisor in (10, 1)]
        yield _row(f"fit {kind}", kind, sizes, partial(_fit_seconds, kind))
    for name, (kind, arguments) in _LOGS.items():
        sizes = [{"assets": _ASSETS // divisor, **arguments} for divisor in (10, 1)]
        yield _row(
            f"advise {name}, {_ASSETS:,} assets", kind, sizes, partial(_advice_seconds, name)
        )


def uncertainty_rows() -> Iterator[Row]:
    for kind, given in (("lives", _COSTS), ("wear", _COSTS | _LIMIT | {"failure_level": 100})):
        with tempfile.TemporaryDirectory() as folder:
            config, records = Path(folder) / "asset.toml", getattr(simulated_records, kind)(0)
            config.write_text(fit(kind, records, params=given, problem="Asset").config())
            command = [sys.executable, "-m", "maintenv", "solve", "Asset", "--config", str(config)]
            plain, whole = (command_seconds(command + more) for more in ([], ["--uncertainty"]))
        figures = f"{whole:.3g} s", f"{plain:.3g} s", f"{whole / plain:.2g}x the time"
        yield Row(
            f"an asset, from {kind}", *figures, f"≤ {_MOST_SECONDS} s", whole <= _MOST_SECONDS
        )
