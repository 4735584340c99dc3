"""The run folder as it is stored: format 1, described in docs/formats.md. Nothing is unpickled."""

import csv
import io
import json
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from maintenv.core import InputError, brief, write_atomically

FORMAT_VERSION = 1
RECORD_FILE, POLICY_FILE, PROGRESS_FILE = "run.json", "policy.safetensors", "progress.csv"
FILES_BEFORE_RECORD = (POLICY_FILE, PROGRESS_FILE)  # what `Run.write` has written if cut short
_MAX_RECORD_BYTES = 2**29  # the parameters can hold the text of a model's file

Tensors = dict[str, NDArray[Any]]


class RunRecord(BaseModel):
    """What run.json holds."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    env_id: str
    params: dict[str, Any]
    observation: str
    step_limit: int | None
    algo: str
    settings: dict[str, Any]
    seed: int = Field(ge=0)
    steps: int = Field(ge=0)
    finished: bool
    cpu_seconds: float
    command: str
    versions: dict[str, str]


class ProgressRow(NamedTuple):
    """`value` is the objective as the learner met it since the last row, exploring included."""

    steps: int
    cpu_seconds: float
    value: float


class ScoredRow(NamedTuple):
    """The same, in a run that logs its gap. `value` is NaN if no episode has ended meanwhile."""

    steps: int
    cpu_seconds: float
    value: float
    gap: float
    gap_stderr: float
    relative_gap: float


def progress_row(steps: Any, *figures: Any) -> ProgressRow | ScoredRow:
    """From the numbers of either kind of row, or from their text."""
    kind = ScoredRow if len(figures) == len(ScoredRow._fields) - 1 else ProgressRow
    return kind(int(steps), *map(float, figures))


class Run(NamedTuple):
    """The contents of a run folder: its record, the acting network and the learning curve."""

    record: RunRecord
    policy: Tensors
    progress: list[ProgressRow | ScoredRow]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        record = _read_record(folder)
        policy, _ = cls.read_tensors(folder / POLICY_FILE)
        return cls(record, policy, _read_progress(folder / PROGRESS_FILE))

    def write(self, folder: Path) -> None:
        """Each file is replaced whole, and the record last, so the folder loads at any moment."""
        write_atomically(folder / POLICY_FILE, save(self.policy))
        table = io.StringIO()
        header = max((row._fields for row in self.progress), key=len, default=ProgressRow._fields)
        rows = (row + ("",) * (len(header) - len(row)) for row in self.progress)
        csv.writer(table, lineterminator="\n").writerows([header, *rows])
        write_atomically(folder / PROGRESS_FILE, table.getvalue())
        write_atomically(folder / RECORD_FILE, self.record.model_dump_json(indent=2) + "\n")

    @staticmethod
    def read_tensors(path: Path) -> tuple[Tensors, dict[str, str]]:
        """A safetensors file's arrays and its metadata."""
        if not path.is_file():
            raise InputError(f"{path} is missing")
        try:
            with safe_open(path, "numpy") as file:
                names = file.keys()
                return {name: file.get_tensor(name) for name in names}, file.metadata() or {}
        except (SafetensorError, OSError, TypeError) as error:
            raise InputError(f"{path} is truncated or damaged: {error}") from None


def _read_record(folder: Path) -> RunRecord:
    path = folder / RECORD_FILE
    if not path.is_file():
        cause = f"it holds no {RECORD_FILE}" if folder.is_dir() else "there is no such folder"
        cause = "it is a file" if folder.is_file() else cause
        raise InputError(f"{folder} is not a run folder: {cause}")
    try:
        if path.stat().st_size > _MAX_RECORD_BYTES:
            raise ValueError(f"larger than the limit of {_MAX_RECORD_BYTES >> 20} MB")
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError, OSError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from None
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is not a maintenv run: its format_version is {brief(version)}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "maintenv reads; upgrade maintenv"
        )
    try:
        return RunRecord.model_validate(stored)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path} is damaged: {fault['loc'][0]}: {fault['msg']}") from None


def _read_progress(path: Path) -> list[ProgressRow | ScoredRow]:
    if not path.exists():  # the policy is whole without it
        return []
    try:
        rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
        kinds = ((row, ScoredRow if row.get("gap") else ProgressRow) for row in rows)
        return [progress_row(*(row[name] for name in kind._fields)) for row, kind in kinds]
    except (ValueError, KeyError, TypeError, OSError, csv.Error) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from None
