"""From a command's flags to an env, or a place to write."""

import os
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from ..agents import Run
from ..config import (
    Config,
    FitTable,
    Wording,
    load_config,
    parse_assignments,
    with_file_located,
    wording_for,
)
from ..core import InputError, brief, holder_of, id_for_file, make_env, printable, resolve_id
from .output import bullets


class Setup(NamedTuple):
    """An env, and what its config remembers of a fit."""

    env: gym.Env[Any, Any]
    fit: FitTable | None
    notes: list[str]  # the fit's warning and unit, and the values that are still the paper's

    @property
    def wording(self) -> Wording:
        return wording_for(self.fit, holder_of(self.env).objective.time_unit)


def config_from(path: Path | None, sets: list[str] | None) -> Config:
    """The config's parameters, and then those of --set, which count as given."""
    params, fit = load_config(path) if path else Config({})
    given = parse_assignments(sets or [], "--set")
    located = with_file_located(params, path) if path else {}
    return Config({**located, **given}, fit and fit.with_given(given))


def parameters(config: Path | None, sets: list[str] | None) -> dict[str, Any]:
    return config_from(config, sets).params


def env_from(name: str, config: Path | None, sets: list[str] | None) -> gym.Env[Any, Any]:
    """The env of `setup_from`. The notes of a fitted config are printed before any long work."""
    setup = setup_from(name, config, sets)
    for note in bullets(setup.notes):
        print("\n".join(map(printable, note.split("\n"))), file=sys.stderr)
    return setup.env


def setup_from(name: str, config: Path | None, sets: list[str] | None, **varied: Any) -> Setup:
    """The env of a name, a config and --set. A fault in the config names its file."""
    if ":" in name:
        look_in_working_folder()
    name, stored = _resolved(name)
    params, fit = config_from(config, sets)
    try:
        env = make_env(name, {**stored, **params, **varied})
    except InputError as error:
        overridden = {*parse_assignments(sets or [], "--set"), *varied}
        named = set(re.findall(r"\w+", str(error).partition(";")[0]))
        is_in_own_file = id_for_file(name) and str(error).startswith("file ")
        if config and not overridden & named and not is_in_own_file:
            raise InputError(f"{config}: {error}") from None
        raise
    if fit is None:
        return Setup(env, None, [])
    holder = holder_of(env)
    fit = fit.with_given([*varied, *holder.ranges])
    return Setup(env, fit, fit.notes(holder.params))


def _resolved(name: str) -> tuple[str, dict[str, Any]]:
    """A name that `make_env` takes, and the arguments of a run's env if `name` is a run folder."""
    try:
        return name if id_for_file(name) else resolve_id(name), {}
    except InputError:
        folder = Path(os.path.expanduser(name))  # noqa: PTH111  (never raises)
        if not os.path.isfile(folder / "run.json"):  # noqa: PTH113  (nor does this)
            raise
    record = Run.read(folder).record
    settings = {"observation": record.observation, "max_episode_steps": record.step_limit or -1}
    return resolve_id(record.env_id), {**record.params, **settings}


def options_from(options: list[str] | None) -> dict[str, Any]:
    return parse_assignments(options or [], "--option")


def columns_from(items: list[str] | None) -> dict[str, str]:
    """The ROLE=NAME items of `--column`. A name stays text, whatever it looks like."""
    columns: dict[str, str] = {}
    for item in items or []:
        role, _, name = (part.strip() for part in item.partition("="))
        if not role or not name:
            raise InputError(f"--column: expected ROLE=NAME (got {brief(item)})")
        if role.lower() in columns:
            raise InputError(f"--column: the role {brief(role)} is given twice")
        columns[role.lower()] = name
    return columns


def check_new(out: Path | None, suffix: str) -> None:
    """Refuse an `--out` that exists, or that could not be written."""
    if out and os.path.lexists(out):
        raise InputError(f"--out: {out} exists, and is never overwritten; choose another name")
    if out and out.suffix.lower() != suffix:
        raise InputError(f"--out: {out} should end in {suffix}")
    check_writable(out, suffix)


def check_writable(path: Path | None, *suffixes: str) -> None:
    """Refuse before long work what would fail after it, or would replace another kind of file."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and path.suffix.lower() not in suffixes:
        raise InputError(f"{path} exists, and only a {suffixes[0]} file would be replaced")
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write {path}: {nearest} is not a folder")


def look_in_working_folder() -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
