"""A benchmark's folder: whose it is, and the runs that have finished. See docs/formats.md."""

import json
from pathlib import Path
from typing import Any

import maintenv
from maintenv.core import InputError, json_text, write_atomically

from ..folders import is_clutter
from .card import checked_run
from .learners import Learner
from .settings import settings_of
from .tracks import Track
from .trial import Trial

FORMAT_VERSION = 1
MANIFEST_FILE = "benchmark.json"


class Folder:
    """It is read as it is made, and refused unless it is empty or holds this very benchmark."""

    def __init__(self, path: Path, learner: Learner, tracks: list[Track]) -> None:
        self.path, self._learner = path, learner
        self._settings = settings_of(learner.function)
        self._manifest = {
            "format_version": FORMAT_VERSION,
            "learner": learner.name,
            "digest": learner.digest,
            "tracks": {track.name: track.version for track in tracks},
        }
        self.check()

    def check(self) -> None:
        file = self.path / MANIFEST_FILE
        if not file.exists():
            if self.path.is_file() or not all(map(is_clutter, self.path.glob("*"))):
                raise InputError(f"{self.path} holds no benchmark, and is never overwritten")
            return
        stored, ours = _read(file), self._manifest
        if not stored or not stored.keys() >= ours.keys():
            raise InputError(f"{file} is damaged")
        if stored["learner"] != ours["learner"]:
            self._refuse(f"the runs of another learner, {stored['learner']}")
        if stored["tracks"] != ours["tracks"]:
            self._refuse(f"other tracks or versions of them, {json.dumps(stored['tracks'])}")
        if not any(self.path.glob("runs/*.json")):
            return
        if stored["digest"] != ours["digest"]:
            self._refuse("the runs of another learner of this name, whose code or values differ")
        earlier = stored.get("settings")
        if isinstance(earlier, dict):
            self._settings = {name: own for name, own in self._settings.items() if name in earlier}
            if changed := [name for name, own in self._settings.items() if own != earlier[name]]:
                self._refuse(f"the runs of this learner before a change to {', '.join(changed)}")

    def _refuse(self, content: str) -> None:
        raise InputError(f"{self.path} holds {content}; choose another folder")

    def claim(self) -> None:
        """Call it as the sole writer."""
        self.check()  # another process may have been quicker
        self._write_manifest()

    def drop_what_runs_change(self) -> None:
        """What the learner itself writes to, such as a list of its calls, is no setting."""
        now = settings_of(self._learner.function)
        self._settings = dict(sorted(self._settings.items() & now.items()))
        self._write_manifest()

    def _write_manifest(self) -> None:
        manifest = self._manifest | {"settings": self._settings}
        write_atomically(self.path / MANIFEST_FILE, json_text(manifest, indent=2) + "\n")

    def row_of(self, trial: Trial) -> dict[str, Any] | None:
        """The row of a finished run; None if it has to be made."""
        row = checked_run(_read(self._file(trial)))
        return row if row and row.items() >= trial.place.items() else None

    def store(self, trial: Trial, result: dict[str, Any]) -> None:
        stored = {"format_version": FORMAT_VERSION, **result, "maintenv": maintenv.__version__}
        write_atomically(self._file(trial), json_text(stored, indent=2) + "\n")

    def _file(self, trial: Trial) -> Path:
        return self.path / "runs" / f"{trial.name}.json"


def _read(file: Path) -> dict[str, Any] | None:
    """The file's object, or None if it is missing or damaged."""
    try:
        stored: dict[str, Any] = json.loads(file.read_bytes())
        is_newer = stored["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if is_newer:
        raise InputError(f"{file} has a newer format; upgrade maintenv")
    return stored
