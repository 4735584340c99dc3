"""Importing, --help, and the cache of compiled code."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import maintenv
from maintenv.core import short_name

from .measure import Row, command_seconds

_REPEATS = 9
_SITE = "maintenv/SignalSite-v0"
_FIRST_STEP = (
    "import sys, gymnasium, maintenv; env = gymnasium.make(sys.argv[1]); "
    "env.reset(); env.step(0 * env.action_space.sample())"
)


def startup_rows() -> Iterator[Row]:
    commands = [["-c", "import gymnasium"], ["-c", "import maintenv"], ["-m", "maintenv", "--help"]]
    rounds = [[command_seconds([sys.executable, *c]) for c in commands] for _ in range(_REPEATS)]
    gymnasium, importing, helping = map(min, zip(*rounds, strict=True))
    yield Row.of_times("import maintenv", importing, gymnasium, 1.2)
    yield Row.of_times("maintenv --help", helping, gymnasium, 2.5)
    with tempfile.TemporaryDirectory() as folder:
        yield read_only_install(Path(folder))


def compile_rows() -> Iterator[Row]:
    for env_id in maintenv.env_ids():
        with tempfile.TemporaryDirectory() as folder:
            cold, warm, _ = first_steps(env_id, Path(folder))
        yield Row.of_times(short_name(env_id), cold, warm, 4)


def first_steps(env_id: str, cache: Path) -> tuple[float, float, bool]:
    """The times of two processes that share `cache`, and whether the second compiled nothing."""

    def first_step() -> tuple[float, dict[Path, int]]:
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "MAINTENV_CACHE"), str(cache))
        command = [sys.executable, "-c", _FIRST_STEP, env_id]
        seconds = command_seconds(command, env={**os.environ, **caches})
        return seconds, {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}

    (first, compiled), (second, afterwards) = first_step(), first_step()
    return first, second, bool(compiled) and afterwards == compiled


def read_only_install(folder: Path) -> Row:
    """A file stands wherever a cache folder would go, which stops even the superuser."""
    copy = folder / "maintenv"
    shutil.copytree(maintenv.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    for package in copy.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(copy / "py.typed"))
    command = [sys.executable, "-c", _FIRST_STEP, _SITE]
    seconds = command_seconds(command, cwd=folder, env={**os.environ, **blocked})
    return Row(
        "the site's first step, with nowhere to write", f"{seconds:.3g} s", target="works", met=True
    )
