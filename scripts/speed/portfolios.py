"""`plan` on a large register, beside a tenth of it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import simulated_records

from maintenv.agents import plan
from maintenv.core import make_env
from maintenv.envs.asset.params import example_kind

from .measure import Row, cpu_seconds, isolated

_KINDS, _ASSETS = 10, 100_000
_MOST_SECONDS, _MOST_MEGABYTES, _MOST_GROWTH = 60, 2000, 13


def _plan_seconds(assets: int) -> float:
    generator = np.random.default_rng(0)
    kinds = [
        example_kind(
            generator.uniform(0.1, 0.25, 4).tolist(), [8, 35, 100], 1, level_costs=[40, 10, 2, 0, 0]
        )
        | {"name": f"kind {number}"}
        for number in range(_KINDS)
    ]
    register = {
        "asset": np.arange(assets),
        "group": [f"kind {number}" for number in generator.integers(_KINDS, size=assets)],
        "time": generator.integers(2018, 2026, assets),
        "state": generator.integers(1, 5, assets),
        "size": generator.lognormal(size=assets).round(2),
    }
    with tempfile.TemporaryDirectory() as folder:
        simulated_records.save(register, path := Path(folder) / "register.csv")
        env = make_env("Portfolio", {"kinds": kinds})
        return cpu_seconds(lambda: plan(env, path, budget=4 * assets, time_unit="year"))


def plan_rows() -> Iterator[Row]:
    isolated(_plan_seconds, 100)  # compiles
    (tenth, tenth_peak), (whole, peak) = (isolated(_plan_seconds, _ASSETS // n) for n in (10, 1))
    yield Row(
        f"plan, {_ASSETS:,} assets of {_KINDS} kinds",
        f"{whole:.3g} s",
        f"{tenth:.3g} s, {tenth_peak:.0f} MB",
        f"{whole / tenth:.2g}x the time",
        f"≤ {_MOST_SECONDS} s, {_MOST_MEGABYTES} MB and {_MOST_GROWTH}x",
        whole <= min(_MOST_SECONDS, _MOST_GROWTH * tenth) and peak <= _MOST_MEGABYTES,
        peak,
    )
