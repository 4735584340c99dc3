"""Fitting a million rows of each kind from a CSV file, beside a tenth of them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import simulated_records

from maintenv.records import fit

from .measure import Row, cpu_seconds, isolated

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


def _save(kind: str, divisor: int, path: Path) -> int:
    argument, size = _MILLION[kind]
    columns = getattr(simulated_records, kind)(0, **{argument: size // divisor})
    simulated_records.save(columns, path)
    return len(columns["time"])


def _fit_seconds(kind: str, path: Path) -> float:
    return cpu_seconds(lambda: fit(kind, path))


def fit_rows() -> Iterator[Row]:
    for kind in _MILLION:
        with tempfile.TemporaryDirectory() as folder:
            path, measured = Path(folder) / "records.csv", []
            for divisor in (10, 1):
                rows, _ = isolated(_save, kind, divisor, path)
                measured.append(isolated(_fit_seconds, kind, path))
        (tenth, tenth_peak), (whole, peak) = measured
        yield Row(
            f"{kind}, {rows:,} rows",
            f"{whole:.3g} s",
            f"{tenth:.3g} s, {tenth_peak:.0f} MB",
            f"{whole / tenth:.2g}x the time",
            f"≤ {_MOST_SECONDS} s, {_MOST_MEGABYTES} MB and {_MOST_GROWTH}x",
            whole <= min(_MOST_SECONDS, _MOST_GROWTH * tenth) and peak <= _MOST_MEGABYTES,
            peak,
        )
