"""Importing, --help, and the cache of compiled code."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import maintenv

from .measure import Row, command_seconds

_REPEATS = 9
_FIRST_STEP = (
    "import gymnasium, maintenv; env = gymnasium.make('maintenv/SignalSite-v0'); "
    "env.reset(); env.step(0)"
)


def startup_rows() -> Iterator[Row]:
    commands = [["-c", "import gymnasium"], ["-c", "import maintenv"], ["-m", "maintenv", "--help"]]
    rounds = [[command_seconds([sys.executable, *c]) for c in commands] for _ in range(_REPEATS)]
    gymnasium, importing, helping = map(min, zip(*rounds, strict=True))
    yield Row.of_times("import maintenv, beside import gymnasium", importing, gymnasium, 1.2)
    yield Row.of_times("maintenv --help, beside the same", helping, gymnasium, 2.5)
    with tempfile.TemporaryDirectory() as folder:
        yield second_process(Path(folder) / "cache")
        yield read_only_install(Path(folder))


def second_process(cache: Path) -> Row:
    def first_step() -> tuple[float, dict[Path, int]]:
        settings = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
        seconds = command_seconds([sys.executable, "-c", _FIRST_STEP], env=settings)
        return seconds, {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}

    (first, compiled), (second, afterwards) = first_step(), first_step()
    figures = (f"{second:.3g} s", f"{first:.3g} s", f"{second / first:.2g}x the time")
    reused = bool(compiled) and afterwards == compiled
    return Row(
        "a second process's first step, beside the first's", *figures, "no compiling", reused
    )


def read_only_install(folder: Path) -> Row:
    """A file stands wherever a cache folder would go, which stops even the superuser."""
    copy = folder / "maintenv"
    shutil.copytree(maintenv.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    for package in copy.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(copy / "py.typed"))
    command = [sys.executable, "-c", _FIRST_STEP]
    seconds = command_seconds(command, cwd=folder, env={**os.environ, **blocked})
    return Row("the same, with nowhere to write", f"{seconds:.3g} s", target="works", met=True)
