"""The tracks: on which envs a learner runs, and for how many steps."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any

from maintenv.core import InputError, brief, resolve_id, short_name, unknown_name


@dataclass(frozen=True)
class Track:
    name: str
    version: int
    question: str
    steps: int
    envs: list[str]
    episodes: int = 1000
    observation: str = "belief"
    ranges: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    def arguments(self, env_id: str) -> dict[str, Any]:
        """The keywords of `gym.make` for one of its ids."""
        ranges = {"ranges": self.ranges[env_id]} if self.ranges else {}
        return {"observation": self.observation, **ranges}


@cache
def all_tracks() -> dict[str, Track]:
    tables = tomllib.loads((resources.files(__package__) / "tracks.toml").read_text("utf-8"))
    return {name: Track(name, **table) for name, table in tables.items()}


def chosen_envs(
    tracks: str | Iterable[str] | None, envs: str | Iterable[str] | None
) -> dict[str, list[str]]:
    """The ids to run, by track. With no track named, those count that have any of `envs`."""
    known = all_tracks()
    names = list(known) if tracks is None else _names("tracks", tracks)
    for name in (name for name in names if name not in known):
        raise unknown_name("track", name, known)
    chosen = {name: track.envs for name, track in known.items() if name in names}
    if envs is None:
        return chosen
    wanted = [resolve_id(name) for name in _names("envs", envs)]
    offered = dict.fromkeys(env_id for ids in chosen.values() for env_id in ids)
    for env_id in (env_id for env_id in wanted if env_id not in offered):
        raise InputError(
            f"envs: {short_name(env_id)} is not in the track {' or '.join(chosen)}, whose ids are "
            f"{', '.join(map(short_name, offered))}"
        )
    chosen = {name: [each for each in ids if each in wanted] for name, ids in chosen.items()}
    for name in (name for name, ids in chosen.items() if not ids and tracks is not None):
        raise InputError(f"envs: the track {name} has none of these ids")
    return {name: ids for name, ids in chosen.items() if ids}


def _names(argument: str, given: object) -> list[str]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    names: list[Any] = list(given) if is_many else [given]  # type: ignore[call-overload]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument}: should be one or more names (got {brief(given)})")
    return names
