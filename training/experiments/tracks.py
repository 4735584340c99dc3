"""The tracks: on which envs a learner runs, and for how many steps. Ours, and a user's own."""

import hashlib
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from maintenv.config import located, normalise_keys, read_config, with_file_located
from maintenv.core import (
    InputError,
    Params,
    Whole,
    brief,
    holder_of,
    id_for_file,
    id_of,
    make_env,
    parameter,
    resolve_id,
    short_name,
    unknown_name,
)
from maintenv.evaluation import gaps_of

from .plan import Names

VERSION = 2
FORMAT_VERSION = 1  # of a user's file
_TRIAL_EPISODES = 200

TrackNames = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None


class Member(NamedTuple):
    """One env of a track."""

    env_id: str
    arguments: dict[str, Any]  # of `gym.make`
    module: str = ""  # the one that registers the id, if it is a user's


@dataclass(frozen=True)
class Track:
    """One of ours has the fields of its table in tracks.toml.

    Attributes:
        envs: What a card calls each env: its id, or its file.
        apart: Whether our learners let the parts of a problem decide apart.
        logged: On an offline track, the heuristic that each env's log follows.
        epsilon: The chance that this explores.
        own: On a user's track, each of `envs`.
    """

    name: str
    version: int
    question: str
    steps: int
    envs: list[str]
    episodes: int = 1000
    observation: str = "belief"
    ranges: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    apart: bool = False
    logged: dict[str, str] = field(default_factory=dict)
    epsilon: float = 0.0
    own: dict[str, Member] = field(default_factory=dict)

    def member(self, env: str) -> Member:
        if self.own:
            return self.own[env]
        ranges = {"ranges": self.ranges[env]} if self.ranges else {}
        return Member(env, {"observation": self.observation, **ranges})

    @property
    def digest(self) -> str:
        """Empty for our tracks. A user's has no versions, so this tells its editions apart."""
        members = sorted((env, each.env_id, _without_paths(each)) for env, each in self.own.items())
        definition = json.dumps([self.steps, self.episodes, members])
        return hashlib.sha256(definition.encode()).hexdigest()[:16] if self.own else ""


def _without_paths(member: Member) -> str:
    """Its arguments as text. A model's file counts by its contents, wherever it lies."""
    text = json.dumps(member.arguments, sort_keys=True)
    file = member.arguments.get("file")
    return text.replace(json.dumps(file), "") if file else text


@cache
def all_tracks(version: int = VERSION) -> dict[str, Track]:
    file = "tracks.toml" if version == VERSION else f"tracks-{version}.toml"
    tables = tomllib.loads((resources.files(__package__) / file).read_text("utf-8"))
    return {name: Track(name, **table) for name, table in tables.items()}


def chosen_envs(
    tracks: TrackNames, envs: str | Iterable[str] | None, version: int, is_offline: bool
) -> list[tuple[Track, list[str]]]:
    """The tracks to run, each with its envs.

    With no track named, those of ours count that have any of `envs`, and that the learner can
    take: those with a log if it `is_offline`, and else those without.
    """
    known = all_tracks(version)
    if tracks is None:
        asked = [track for track in known.values() if bool(track.logged) == is_offline]
    else:
        asked = [_track(name, known) for name in dict.fromkeys(_names("tracks", tracks))]
        asked.sort(key=lambda track: [*known, track.name].index(track.name))
    if len({track.name for track in asked}) < len(asked):
        raise InputError("tracks: two of them have the same name")
    if envs is None:
        return [(track, track.envs) for track in asked]

    offered = dict.fromkeys(env for track in asked for env in track.envs)
    wanted = [name if name in offered else resolve_id(name) for name in _names("envs", envs)]
    for env in (env for env in wanted if env not in offered):
        raise InputError(
            f"envs: {short_name(env)} is not in the track {' or '.join(t.name for t in asked)}, "
            f"whose ids are {', '.join(map(short_name, offered))}"
        )
    chosen = [(track, [env for env in track.envs if env in wanted]) for track in asked]
    for track in (track for track, own in chosen if not own and tracks is not None):
        raise InputError(f"envs: the track {track.name} has none of these ids")
    return [(track, own) for track, own in chosen if own]


def _track(name: str, known: dict[str, Track]) -> Track:
    if name in known:
        return known[name]
    if not Path(name).suffix:
        raise unknown_name("track", name, known)
    path = Path(name).expanduser()
    values = read_config(path)
    try:
        return _own_track(_TrackFile.parse(values, "key"), path)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


class _TrackFile(Params):
    format_version: Whole = parameter(1, "Of this file", ge=1, le=FORMAT_VERSION)
    name: str
    envs: Names
    steps: Whole = parameter(..., "Each run's budget", ge=1, le=10**12)
    params: dict[str, Any] = parameter({}, "Parameters, and `observation`, for every env")
    episodes: Whole = parameter(1000, "Episodes on which each run is scored", ge=2, le=10**6)


def _own_track(file: _TrackFile, path: Path) -> Track:
    title = unicodedata.normalize("NFC", file.name)  # it becomes part of files' names
    if not re.fullmatch(r"\w[\w -]{0,39}", title):
        raise InputError(
            f"name: should be up to 40 letters, digits, - or _ (got {brief(file.name)})"
        )
    if file.name.lower() in all_tracks():
        raise InputError(f"name: {file.name} is one of maintenv's own tracks")
    params = with_file_located(normalise_keys(file.params, "params"), path)
    members: dict[str, Member] = {}
    for name in file.envs:
        try:
            member = _member(name, params, path)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        label = name if id_for_file(name) else member.env_id
        if run_label(label).lower() in [run_label(each).lower() for each in members]:
            raise InputError(f"envs: {name} has the same name as an earlier one")
        members[label] = member
    question = "It is one of your own."
    return Track(title, VERSION, question, file.steps, [*members], file.episodes, own=members)


def _member(name: str, params: dict[str, Any], path: Path) -> Member:
    is_file = bool(id_for_file(name))
    env = make_env(located(name, path) if is_file else name, params)
    if gaps_of("random", env, _TRIAL_EPISODES, 0).relative_gap is None:
        raise InputError("running to failure is as good as optimal here, so a gap has no scale")
    holder = holder_of(env)
    arguments = holder.problem.arguments | {"observation": holder.observation}
    if "max_episode_steps" in params:
        arguments["max_episode_steps"] = params["max_episode_steps"]
    return Member(id_of(holder) or name, arguments, "" if is_file else name.rpartition(":")[0])


def run_label(env: str) -> str:
    """One of a track's `envs`, as part of a file's name."""
    return re.sub(r"[^\w.]+", "-", short_name(env)).strip("-.")


def _names(argument: str, given: object) -> list[str]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    names: list[Any] = list(given) if is_many else [given]  # type: ignore[call-overload]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"{argument}: should be one or more names (got {brief(given)})")
    return [os.fspath(name) for name in names]
